"""What the two learners have in common: rounds that can be saved and resumed exactly."""

import abc

import numpy as np
import torch

from sis_gym.engine import Purpose, stream_key
from sis_gym.support.storage import Arrays

from .graph_net import Weights


class Learner(abc.ABC):
    """Improves a policy in rounds. A round depends on `state()`, the seed and its number alone."""

    steps_per_round: int
    module: torch.nn.Module  # all the parameters
    optimizer: torch.optim.Optimizer

    def __init__(self, seed: int) -> None:
        self._key = stream_key(seed, Purpose.FITTING)

    @abc.abstractmethod
    def improve(self, number: int, rounds: int) -> None:
        """Carry out round `number` of `rounds`, counted from zero."""

    @abc.abstractmethod
    def weights(self) -> Weights:
        """A copy of the policy's weights."""

    def state(self) -> Arrays:
        tensors = {f"module/{name}": value for name, value in self.module.state_dict().items()}
        for index, moments in self.optimizer.state_dict()["state"].items():
            tensors |= {f"optimizer/{index}/{name}": value for name, value in moments.items()}
        return {name: np.array(value.numpy(force=True)) for name, value in tensors.items()}

    def restore(self, state: Arrays) -> None:
        names = self.module.state_dict()
        self.module.load_state_dict({name: torch.tensor(state[f"module/{name}"]) for name in names})
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for path, array in state.items():
            if path.startswith("optimizer/"):
                _, index, name = path.split("/")
                moments.setdefault(int(index), {})[name] = torch.tensor(array)
        self.optimizer.load_state_dict({**self.optimizer.state_dict(), "state": moments})

    def _generator(self, number: int) -> np.random.Generator:
        """The random stream of a round; that of round −1 draws the initial weights."""
        return np.random.default_rng([self._key, number + 1])


def fading(number: int, rounds: int) -> float:
    """The factor on the learning rate: 1 for half of the run, then falling towards zero."""
    return min(1.0, 2 * (1 - number / rounds))
