"""Anderson acceleration of a fixed-point iteration on long vectors."""

import numpy as np

from ...support.arrays import Floats
from ...support.workers import Spread

_PIECE = 3**10


class Anderson:
    """Extrapolates x → g(x) from the last `depth` steps, to the least change g(x) − x.

    Sums are taken piece by piece in a fixed order, and not by BLAS, so that the result does not
    depend on the number of threads.
    """

    def __init__(self, size: int, depth: int, spread: Spread) -> None:
        self._spread = spread
        self._pieces = [slice(start, start + _PIECE) for start in range(0, size, _PIECE)]
        self._depth = depth
        # Rings of differences between successive steps. The next slot holds the last step itself.
        self._images = np.empty((depth, size))
        self._changes = np.empty((depth, size))
        self._gram = np.zeros((depth, depth))
        self._steps = 0

    def extrapolate(self, point: Floats, image: Floats) -> None:
        """Given `image` = g(`point`), overwrite both with the next point to try."""
        known = min(self._steps, self._depth)
        weights = np.zeros(0)
        if known:
            slot = (self._steps - 1) % self._depth
            parts = self._spread(lambda p: self._record(p, point, image, slot, known), self._pieces)
            products, targets = np.sum(parts, axis=0)
            self._gram[slot, :known] = self._gram[:known, slot] = products
            weights = _least_squares(self._gram[:known, :known], targets)
        self._spread(lambda p: self._mix(p, point, image, weights), self._pieces)
        self._steps += 1

    def _record(self, piece: slice, point: Floats, image: Floats, slot: int, known: int) -> Floats:
        change = image[piece] - point[piece]
        images, changes = self._images[:known, piece], self._changes[:known, piece]
        np.subtract(image[piece], images[slot], out=images[slot])
        np.subtract(change, changes[slot], out=changes[slot])
        return np.array([np.einsum("ij,j->i", changes, v) for v in (changes[slot], change)])

    def _mix(self, piece: slice, point: Floats, image: Floats, weights: Floats) -> None:
        shift = np.einsum("i,ij->j", weights, self._images[: len(weights), piece])
        slot = self._steps % self._depth
        self._images[slot, piece] = image[piece]
        np.subtract(image[piece], point[piece], out=self._changes[slot, piece])
        image[piece] -= shift
        point[piece] = image[piece]


def _least_squares(gram: Floats, targets: Floats) -> Floats:
    if not (np.isfinite(gram).all() and np.isfinite(targets).all()):
        return np.zeros(len(targets))
    # Old steps are far longer than new ones, which without scaling would pass for roundoff.
    lengths = np.sqrt(gram.diagonal())
    lengths[lengths == 0] = 1
    scaled = gram / lengths / lengths[:, None]
    return np.asarray(np.linalg.lstsq(scaled, targets / lengths, rcond=1e-14)[0] / lengths)
