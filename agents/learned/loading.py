"""The agent behind a path, and the one that ships with the package."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from sis_gym.envs.config import EnvConfig, check_layout
from sis_gym.evaluation.results.record import FilePath
from sis_gym.problem import COSTS, DISEASE_KEYWORDS, RATES, Problem
from sis_gym.support.errors import InputError, KeywordError, notify, suggest
from sis_gym.support.workers import Workers

from . import archive
from .agent import GraphAgent
from .extra import require_rl
from .folder import AGENT_FILE
from .graph_net import RATIO_RANGES, Design, Weights, ratios

_SHIPPED = Path(__file__).with_name("learned.npz")
_KINDS = "a saved agent, its run folder, or a Stable-Baselines3 zip"


def learned(config: EnvConfig, workers: Workers, transfer: bool = True) -> GraphAgent:
    """The shipped weights, which `imitation` fits to the planner across graphs and settings."""
    config.problem._require_paper_model("the shipped agent 'learned'", "train one for it")
    return _graph_agent("learned", *archive.read(_SHIPPED, archive.AGENT), config, transfer)


def load_agent(path: FilePath, config: EnvConfig, transfer: bool = True, **unknown: Any) -> Any:
    """The agent at `path`. A graph policy from another problem is announced, or else refused."""
    for option in unknown:
        hint = suggest(option, ["transfer"])
        raise KeywordError(f"unknown option {option!r} of a saved agent: {hint}")
    name, file = os.fspath(path), Path(path)
    if file.is_dir():
        file /= AGENT_FILE
        if not file.exists():
            raise InputError(f"the folder {name} has no {AGENT_FILE}: give {_KINDS}")
    members = _members(file)
    if "record.npy" in members:
        agent: Any = _graph_agent(name, *archive.read(file, archive.AGENT), config, transfer)
    elif {"data", "policy.pth"} <= members:
        agent = _from_zip(name, config, transfer)
    else:
        raise InputError(f"{file} is damaged, or is no agent: give {_KINDS}")
    vars(agent)["name"] = name
    return agent


def _members(file: Path) -> set[str]:
    try:
        with zipfile.ZipFile(file) as bundle:
            return set(bundle.namelist())
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return set()


def _from_zip(name: str, config: EnvConfig, transfer: bool) -> Any:
    require_rl("reading a Stable-Baselines3 zip")
    from .policy import GraphPolicy
    from .zips import ZipAgent, read_zip

    policy, data = read_zip(name)
    if not isinstance(policy, GraphPolicy) or policy.reads_belief:
        return ZipAgent(name, policy, data, config)
    record = archive.describe(policy.problem, {"steps": data.get("num_timesteps")})
    return _graph_agent(name, record, policy.weights(), config, transfer)


def _graph_agent(
    name: str, record: archive.Record, weights: Weights, config: EnvConfig, transfer: bool
) -> GraphAgent:
    check_layout(name, record, config.problem)
    shapes = {layer: array.shape for layer, array in weights.items()}
    if shapes != Design.of(weights, config.problem).shapes() or not all(
        array.dtype == np.float32 and np.isfinite(array).all() for array in weights.values()
    ):
        raise InputError(f"{name} is damaged: its weights are not those of a graph policy")
    if changes := _misfits(record, weights, config.problem):
        misfit = f"{name} was trained with {'; '.join(changes)}"
        if not transfer:
            raise InputError(f"{misfit}: train it for this problem, or pass transfer=True")
        notify(f"{misfit}: its weights are used as they are")
    training = record["training"]
    if training.get("steps") != training.get("planned_steps", training.get("steps")):
        notify(f"{name} is from an unfinished run: repeat its training command to resume")
    return GraphAgent(config, weights, record)


def _misfits(record: archive.Record, weights: Weights, problem: Problem) -> list[str]:
    """In words, where the problem is not what the weights were trained for."""
    if "settings" not in weights:
        return archive.differences(record, problem, (*DISEASE_KEYWORDS, *RATES, *COSTS, "capacity"))
    found = ratios(problem)
    return [
        f"{name} from {least:g} to {most:g}, not {found[name]:.3g}"
        for name, (least, most) in RATIO_RANGES.items()
        if not least <= found[name] <= most
    ]
