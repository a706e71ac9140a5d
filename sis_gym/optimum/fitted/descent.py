"""One fit of Φ, from its first guess through any number of rounds of learning."""

from collections.abc import Callable

import numpy as np

from ...engine import Purpose, stream_key
from ...support.arrays import Floats
from .chains import Chains, blank_chains
from .layout import dense_layout
from .learning import GAUGES, Learner, Lesson, learn
from .model import Model
from .simd import WIDTH, zero_rows
from .terms import Terms, blank_terms

Advance = Callable[[float], None]

_CHAINS, _BATCH = 2048, 128
_STEPS_PER_CALL = 50
_TREATED_WEIGHT = 0.6  # of an untreated node's, at the start
_REACHES = np.array(
    [0.5, 1.5, 4.0, 12.0]
)  # in free places, over which a capacity makes itself felt


def _profiles(model: Model) -> Floats:
    if model.capacity >= len(model.q):
        return np.ones((1, 1))
    free = np.arange(model.capacity, -1, -1.0)
    return np.column_stack([np.ones(len(free)), 0.3 * np.exp(-free[:, None] / _REACHES)])


def _rough_value(model: Model) -> float:
    """Of the state where all are infected: between stamping each node out and doing nothing."""
    alone = 1 + np.sqrt(2 * model.big_q.mean())
    offspring = model.beta * model.links.sum() / len(model.q)
    return float(len(model.q) / (model.eta + 1 / (alone * (1 + offspring))))


def fitting_chains(terms: Terms, count: int, *numbers: int) -> Chains:
    """Chains whose stream no scoring seed gives, and no other `numbers`."""
    return blank_chains(terms, count, stream_key(0, Purpose.FITTING), *numbers)


class Descent:
    def __init__(self, model: Model, blocks: int, seed: int) -> None:
        layout, profiles = (
            dense_layout(model, blocks, np.random.default_rng(seed)),
            _profiles(model),
        )
        self.model = model
        self.terms = blank_terms(layout.first, layout.block, len(profiles))
        self._chains = fitting_chains(self.terms, _CHAINS, seed)
        blocks, weights = self.terms.n_blocks, len(self.terms.weights)
        parameters = zero_rows(weights + profiles.shape[1] * blocks)
        parameters[:weights] = np.sqrt(
            np.vstack([layout.weights, _TREATED_WEIGHT * layout.weights])
        )
        parameters[weights : weights + blocks] = (1 + model.q[layout.centres]) / 2
        gauges = np.zeros(1, GAUGES)
        gauges["scale"] = gauges["miss"] = _rough_value(model) / (WIDTH * blocks)
        slopes = zero_rows(weights), zero_rows(len(self.terms.coefficients))
        self._learner = Learner(
            parameters, zero_rows(2 * len(parameters)), profiles, *slopes, gauges
        )

    def learn(self, steps: int, step_size: float, advance: Advance, kappa: float = 0.0) -> None:
        """A round, in which the step size falls to zero. `advance` gets the share just done."""
        calls = -(-steps // _STEPS_PER_CALL)
        for call in range(calls):
            size = step_size * (1 - call / calls)
            lesson = Lesson(_STEPS_PER_CALL, _BATCH, size, 5.0, kappa, 3.0, 0.05, 0.1, 10.0)
            learn(self.model, self.terms, self._chains, self._learner, lesson)
            advance(1 / calls)
