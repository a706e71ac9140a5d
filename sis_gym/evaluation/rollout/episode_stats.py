"""What some episodes came to, however they were played."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import repack_fields
from numpy.typing import NDArray

from ...support.arrays import Floats, Ints, Records

# Played again to reject a copy or a stored result that is not the agent in hand.
REPLAY_EPISODES = 8

_KEPT = [
    *("infection_cost", "treatment_cost", "coverage", "gap", "control_variate", "first_value"),
    *("treatments", "events", "clipped", "n_infected", "final_size", "peak", "moves"),
]


class EpisodeStats(NamedTuple):
    """The sums are integers, so their order cannot matter."""

    episodes: Records  # (episodes,) the engine's state at the end of each
    curve_sums: Ints  # (2, points) of the infected count, and of its square
    state_sums: Ints  # (K, points) of the nodes in each state
    node_treatments: Ints  # (N,) by any control
    paired: bool = True  # whether they are the seed's own episodes, from the problem's starts
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, ends: Records, curves: NDArray[np.int32], state_sums: Ints, treated: NDArray[Any]
    ) -> "EpisodeStats":
        """The rows of `treated`, (·, N), are added up."""
        counts = curves.astype(np.int64)
        sums = np.stack([counts.sum(0), (counts * counts).sum(0)])
        return cls(repack_fields(ends[_KEPT]), sums, state_sums, treated.sum(0, np.int64))

    @classmethod
    def joined(cls, parts: Iterable["EpisodeStats"]) -> "EpisodeStats":
        ends, curve_sums, state_sums, treatments, *_ = zip(*parts, strict=True)
        sums = np.sum(curve_sums, 0), np.sum(state_sums, 0)
        return cls(np.concatenate(ends), *sums, total_by_node(treatments))

    @property
    def cost(self) -> Floats:
        return np.asarray(self.episodes["infection_cost"] + self.episodes["treatment_cost"])


def total_by_node(counts: Iterable[NDArray[Any]]) -> Ints:
    total = np.zeros(0, np.int64)
    for part in counts:
        if len(part) > len(total):  # drawn networks may differ in size
            total = np.pad(total, (0, len(part) - len(total)))
        total[: len(part)] += part
    return total


def same_costs(ours: Floats, theirs: Floats, tolerance: float = 1e-6) -> bool:
    """Whether two runs begin alike. A network's last digits may vary between machines."""
    count = min(len(ours), len(theirs))
    return bool(np.allclose(ours[:count], theirs[:count], rtol=tolerance, atol=0))
