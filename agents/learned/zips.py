"""Stable-Baselines3 and sb3-contrib zips as agents. Importing this needs the `rl` extra."""

import inspect
import pickle
import re
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from sis_gym.envs.config import EnvConfig, layout_in, origin_of
from sis_gym.evaluation.adapters import adapt
from sis_gym.evaluation.adapters.predict import ObservationPolicy
from sis_gym.evaluation.adapters.sb3 import normalizer_in
from sis_gym.loading import statistics_beside
from sis_gym.support.errors import InputError, explain, notify
from sis_gym.support.snapshot import shared_generators_kept

_REMEMBERED = ("gamma", "_last_obs", "_last_original_obs")


def read_zip(path: str) -> tuple[BasePolicy, dict[str, Any]]:
    """The policy and the model's attributes. This unpickles the file.

    Loading the whole model would need its class, allocate its buffers, and reseed torch and numpy.
    """
    try:
        with open(path, "rb") as file:
            data, parameters, _ = load_from_zip_file(file, device="cpu")
        assert data is not None
        options = {**({"use_sde": True} if data.get("use_sde") else {}), **data["policy_kwargs"]}
        kind, spaces = data["policy_class"], (data["observation_space"], data["action_space"])
        scheduled = list(inspect.signature(kind).parameters)[2:3] != ["net_arch"]  # ARS's is not
        with shared_generators_kept():
            policy: BasePolicy = kind(*spaces, *[lambda _: 0.0] * scheduled, **options)
            policy.load_state_dict(parameters["policy"])  # type: ignore[arg-type]
            if data.get("use_sde"):  # the noise that it was built with is not of the learned size
                policy.reset_noise()  # type: ignore[operator]
                vars(policy)["_draws_sde_noise"] = True
    except Exception as error:  # unpickling runs the file's code, which may raise anything
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"cannot load {path} as a Stable-Baselines3 model: {cause:.200}") from None
    return policy, data


class ZipAgent:
    """A saved policy. Its `predict` sees and acts as on the env that it was made for."""

    def __init__(
        self, name: str, policy: BasePolicy, data: dict[str, Any], config: EnvConfig
    ) -> None:
        shape = (policy.observation_space.shape or ())[-1:]
        origin = origin_of(policy.observation_space)
        if origin and shape != (layout_in(origin).features * config.problem.n_nodes,):
            raise InputError(
                f"{name} takes observations {shape}, which are not those of this network's "
                f"{config.problem.n_nodes} nodes: only a GraphPolicy fits any graph"
            )
        # With these the policy answers all that evaluation asks of a model.
        normalizer = _normalizer(Path(name), data)
        vars(policy).update({key: data.get(key) for key in _REMEMBERED})
        vars(policy)["get_vec_normalize_env"] = lambda: normalizer
        self._model, self._config, self._env = policy, config, None

    def _made_for(self, env: Any) -> None:
        self._env = env

    @cached_property
    def _bound(self) -> ObservationPolicy:
        return cast(
            ObservationPolicy,
            adapt(
                self._model, self._config, self._env, True, self._env and normalizer_in(self._env)
            ),
        )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        **masks: Any,
    ) -> tuple[Any, Any]:
        seen = observation if self._bound.prepare is None else self._bound.prepare(observation)
        action, state = self._model.predict(seen, state, episode_start, deterministic, **masks)
        return self._bound.in_env_units(action).astype(action.dtype), state


def _normalizer(path: Path, data: dict[str, Any]) -> Any:
    """The `VecNormalize` that was saved beside a zip whose model was trained behind one."""
    if data.get("_last_original_obs") is None:
        return None
    files = statistics_beside(path)
    # model.pkl, model_vecnormalize.pkl, and CheckpointCallback's model_vecnormalize_10_steps.pkl
    named = [file for file in files if _bare_name(file) == _bare_name(path)]
    candidates = named or [file for file in files if not _bare_name(file)] or files
    owned = {_bare_name(other) for other in path.parent.glob("*.zip")} - {_bare_name(path)}
    candidates = [file for file in candidates if _bare_name(file) not in owned]
    if len(candidates) > 1:
        raise InputError(
            f"{' and '.join(file.name for file in candidates[:2])} may both hold the VecNormalize "
            f"of {path}: name the right one {path.stem}.pkl"
        )
    if not candidates:
        return None
    try:
        normalizer = pickle.loads(candidates[0].read_bytes())
    except Exception as error:  # unpickling runs the file's code, which may raise anything
        raise InputError(f"cannot load {candidates[0]}: {explain(error)}") from None
    notify(f"{path} is scored with the VecNormalize statistics in {candidates[0]}")
    return normalizer


def _bare_name(path: Path) -> str:
    return re.sub(r"vec_?normalize|[\W_]", "", path.stem.lower())
