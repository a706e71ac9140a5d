"""Plain Stable-Baselines3 zips as agents. Importing this needs the `rl` extra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from sis_gym.agent import Agent
from sis_gym.engine import action_to_rate
from sis_gym.envs.observation import observe
from sis_gym.envs.setup import Setup
from sis_gym.evaluation.fit import filter_from_memory, is_normalized
from sis_gym.support.errors import InputError, notify

from .graph_net import Status


def read_zip(path: str) -> tuple[BasePolicy, dict[str, Any]]:
    """The policy and the model's attributes. This unpickles the file.

    Loading the whole model would need its class, allocate its buffers, and reseed torch and numpy.
    """
    try:
        with open(path, "rb") as file:
            data, parameters, _ = load_from_zip_file(file, device="cpu")
        assert data is not None
        options = {**({"use_sde": True} if data.get("use_sde") else {}), **data["policy_kwargs"]}
        spaces = data["observation_space"], data["action_space"]
        policy: BasePolicy = data["policy_class"](*spaces, lambda _: 0.0, **options)
        policy.load_state_dict(parameters["policy"])  # type: ignore[arg-type]
    except Exception as error:  # unpickling runs the file's code, which may raise anything
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise InputError(f"cannot load {path} as a Stable-Baselines3 model: {cause:.200}") from None
    if hasattr(policy, "lstm_actor"):
        raise InputError(f"{path} is recurrent: load the model yourself, and pass it to evaluate")
    return policy, data


class ZipAgent(Agent):
    """A policy of fixed size, which says nothing of the problem that it was trained on."""

    def __init__(self, name: str, policy: BasePolicy, data: dict[str, Any], setup: Setup) -> None:
        super().__init__(setup)
        n = setup.problem.n_nodes
        shapes = policy.observation_space.shape, policy.action_space.shape
        if shapes != ((4 * n,), (n,)):
            raise InputError(
                f"{name} maps observations {shapes[0]} to actions {shapes[1]}, but this network "
                f"of {n} nodes has {(4 * n,)} and {(n,)}: only a GraphPolicy fits any graph"
            )
        self._policy, self._prepare = policy, filter_from_memory(name, data.get("_last_obs"), setup)
        self._normalized = is_normalized(policy.action_space)
        units = "normalize_actions=True" if self._normalized else "physical actions"
        notify(
            f"{name} records no graph or settings: it is taken to be trained for this problem, "
            f"with {units} and no action wrapper"
        )

    def rates(self, status: Status) -> NDArray[np.float64]:
        obs = observe(status, self.problem.network)
        obs = obs if self._prepare is None else self._prepare(obs)
        actions, _ = self._policy.predict(obs, deterministic=True)
        return action_to_rate(actions, self.problem) if self._normalized else actions.astype(float)
