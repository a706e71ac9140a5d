"""What some episodes came to, however they were played."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import repack_fields
from numpy.typing import NDArray

from ..support.arrays import Floats, Ints, Records

Advance = Callable[[float], None]

# Played again wherever it is in doubt whether an agent, or a way of running it, is the same.
TRIAL_EPISODES = 8

_KEPT = [
    *("infection_cost", "treatment_cost", "coverage", "gap", "control_variate", "first_value"),
    *("treatments", "events", "clipped", "n_infected"),
]


class Tally(NamedTuple):
    """The sums are integers, so their order cannot matter."""

    clocks: Records  # (episodes,) of each one's last clock
    curve_sums: Ints  # (2, points) of the infected count, and of its square
    node_treatments: Ints  # (N,)
    paired: bool = True  # whether they are the seed's own episodes, from the problem's starts
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, clocks: Records, curves: NDArray[np.int32], treated: NDArray[Any]) -> "Tally":
        counts = curves.astype(np.int64)
        sums = np.stack([counts.sum(0), (counts * counts).sum(0)])
        return cls(repack_fields(clocks[_KEPT]), sums, treated.sum(0, np.int64))

    @classmethod
    def joined(cls, parts: Iterable["Tally"]) -> "Tally":
        clocks, curve_sums, treatments, *_ = zip(*parts, strict=True)
        total = np.zeros(max(map(len, treatments)), np.int64)
        for part in treatments:  # drawn networks may differ in size
            total[: len(part)] += part
        return cls(np.concatenate(clocks), np.sum(curve_sums, 0), total)

    @property
    def cost(self) -> Floats:
        return np.asarray(self.clocks["infection_cost"] + self.clocks["treatment_cost"])


def same_costs(ours: Floats, theirs: Floats) -> bool:
    """Whether two runs begin alike. A network's last digits may vary between machines."""
    count = min(len(ours), len(theirs))
    return bool(np.allclose(ours[:count], theirs[:count], rtol=1e-6, atol=0))
