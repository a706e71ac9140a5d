"""Training a graph policy, with progress, a log of the true objective, and checkpoints."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sis_gym.envs.config import EnvConfig, config_of, resolve_id
from sis_gym.envs.wrapper_types import Effect, wrappers_of
from sis_gym.evaluation.results.record import FilePath
from sis_gym.problem import Problem
from sis_gym.support.errors import InputError, check_count, notify, suggest
from sis_gym.support.progress import progress_bar

from . import archive
from .agent import GraphAgent
from .extra import require_rl
from .folder import RunFolder
from .graph_net import usual_dt
from .objective import measure

if TYPE_CHECKING:
    from .learner import Learner

DEFAULT_STEPS = {"value": 1_000_000, "ppo": 800_000}
_FORMER_PPO_STEPS = 500_000  # the same command still resumes a run that began with this default
WITHOUT_WRAPPERS = "train takes only the problem and the settings of this env, and not its wrappers"
_MOST_NODES = 10_000
_MEASUREMENTS, _EPISODES = 10, 200


def train(
    target: Any,
    *,
    learner: str | None = None,
    steps: int | None = None,
    seed: int = 0,
    out: FilePath | None = None,
    progress: bool | None = None,
) -> GraphAgent:
    """Train a graph neural network to choose treatment rates.

    All nodes share the network's weights, so the trained agent runs on other graphs too. Training
    uses one core, and needs the `rl` extra.

    Args:
        target: A `Problem`, an env or a registered id, with at most 10,000 nodes. The agent's
            actions are in that env's units. Its wrappers are not used.
        learner: The algorithm. "value" is policy iteration with a fitted value function, which
            uses its knowledge of the model. "ppo" is Stable-Baselines3's PPO, on the shaped reward
            that `reward="steady"` gives. The default is "value" for the paper's model, and "ppo"
            for any other disease, which "value" does not know.
        steps: How many decisions to simulate, rounded up to whole rounds of training. The default
            is 1,000,000 for "value" and 800,000 for "ppo". Zero gives the untrained agent, which
            treats every node at rate sqrt(q/Q): a baseline that shows what training added.
        seed: The random seed of the whole run. No seed trains on episodes that `evaluate` scores.
        out: A folder for the agent, a log of its cost, and a checkpoint. If the same run was
            interrupted there it is resumed, and ends just as it would have without the
            interruption. By default nothing is written.
        progress: Whether to show a progress bar. By default it is shown only on a terminal.

    Returns:
        The agent as it is at the end of training, which need not be the best in the log.

    Example:
        >>> import sis_gym
        >>> from sis_agents.learned import train
        >>> problem = sis_gym.Problem("kite", infection_cost=100, horizon=1)
        >>> agent = train(problem, steps=0)  # leave out steps to really train it
        >>> sis_gym.evaluate(agent, problem, episodes=5).cost.shape
        (5,)
    """
    config = config_of(target)
    plan = plan_for(config, learner, steps, seed)
    learner = plan["learner"]
    folder = None if out is None else RunFolder(out)
    if steps is None and learner == "ppo" and folder and folder.asked_steps() == _FORMER_PPO_STEPS:
        plan["asked_steps"] = _FORMER_PPO_STEPS
    saved = folder and folder.resume(config.problem, plan)
    if wrappers_of(resolve_id(target), Effect.NONE):  # those that change the reward count too
        notify(WITHOUT_WRAPPERS)
    if config.problem.hidden:
        notify(
            "this graph policy has no memory, which hidden infections call for: train a "
            "GraphPolicy on envs inside BeliefObservation instead"
        )
    with _one_thread():
        run = _Run(config, plan, folder)
        if saved:
            run.restore(*saved)
        return run.finish(progress)


def plan_for(
    config: EnvConfig, learner: str | None, steps: int | None, seed: int
) -> archive.Record:
    """All that decides a run, apart from the problem. Bad input is refused here."""
    if learner is None:
        learner = "value" if config.problem.is_paper_model else "ppo"
    if not isinstance(learner, str) or learner not in DEFAULT_STEPS:
        raise InputError(f"unknown learner {learner!r}: {suggest(learner, DEFAULT_STEPS)}")
    steps = DEFAULT_STEPS[learner] if steps is None else check_count("steps", steps)
    seed, problem = check_count("seed", seed), config.problem
    if learner == "value":
        problem._require_paper_model("the value learner", "use the learner ppo")
    if not problem.disease.controls:
        raise InputError("this disease has no controls, so there is nothing to learn")
    if learner == "value" and problem.discount_rate == 0:
        raise InputError("the value learner needs a discount_rate above zero: set one, or use ppo")
    if config.treatment_cap is not None:
        raise InputError("a graph policy cannot count treatments: train without treatment_cap")
    if problem.initial_count == 0:
        raise InputError("nobody is infected at the start: set initial_infected above zero")
    if problem.capacity == 0 and len(problem.disease.controls) == 1:
        raise InputError("nobody can be treated, so there is nothing to learn: raise the capacity")
    if problem.n_nodes > _MOST_NODES:
        raise InputError(
            f"training takes at most {_MOST_NODES:,} nodes, not {problem.n_nodes:,}: train on a "
            "smaller graph of the same kind, whose agent then runs on this one"
        )
    require_rl("training")
    return {"learner": learner, "asked_steps": steps, "seed": seed, "dt": _held_for(config)}


def _held_for(config: EnvConfig) -> float:
    """The dt of PPO and of the log: the env's, or else the usual one, rounded."""
    return config.dt or float(f"{usual_dt(config.problem):.2g}")


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """The layers are too small to gain from threads, whose number would change the result."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _make_learner(problem: Problem, plan: archive.Record) -> "Learner":
    from .ppo import PPOLearner
    from .value import ValueLearner

    if plan["learner"] == "ppo":
        return PPOLearner(problem, plan["seed"], plan["dt"])
    return ValueLearner(problem, plan["seed"])


class _Run:
    def __init__(self, config: EnvConfig, plan: archive.Record, folder: RunFolder | None) -> None:
        self._config, self._folder = config, folder
        self._learner = _make_learner(config.problem, plan)
        self._size = self._learner.steps_per_round
        self._rounds = math.ceil(plan["asked_steps"] / self._size)
        counts = {"steps": 0, "planned_steps": self._rounds * self._size}
        self._record = archive.describe(config.problem, {**plan, **counts})

    @property
    def _done(self) -> int:
        return int(self._record["training"]["steps"]) // self._size

    def restore(self, record: archive.Record, state: dict[str, Any]) -> None:
        self._learner.restore(state)
        self._record = record
        if self._done < self._rounds:
            notify(f"resuming after round {self._done} of {self._rounds}")
        else:
            notify("this run is complete already, so its agent is used as it is")

    def finish(self, progress: bool | None) -> GraphAgent:
        self._keep()
        first = self._done
        with progress_bar("Training", max(self._rounds - first, 1), progress) as advance:
            for number in range(first, self._rounds):
                self._learner.improve(number, self._rounds)
                self._record["training"]["steps"] += self._size
                self._keep()
                advance(1)
        return self._agent()

    def _agent(self) -> GraphAgent:
        return GraphAgent(self._config, self._learner.weights(), self._record)

    def _keep(self) -> None:
        """Measure the objective if that is due, and bring the folder up to date."""
        agent, training, history = self._agent(), self._record["training"], self._record["history"]
        due = self._done % math.ceil((self._rounds or 1) / _MEASUREMENTS) == 0
        known = history and history[-1]["steps"] == training["steps"]
        if (due or self._done == self._rounds) and not known:
            held = replace(self._config, dt=training["dt"])
            history.append(measure(agent, held, _EPISODES, training["seed"], training["steps"]))
        if self._folder is not None:
            self._folder.checkpoint(self._record, self._learner.state())
            self._folder.publish(agent)
