"""Random numbers from the raw stream of PCG64, which numpy keeps fixed between versions."""

import numpy as np

from ..support.arrays import Floats, Ints


def uniforms(stream: np.random.PCG64, count: int) -> Floats:
    bits = stream.random_raw(count)
    bits >>= np.uint64(11)
    return np.asarray(bits * 2.0**-53, np.float64)


def integers(stream: np.random.PCG64, low: int, high: int | Ints, count: int) -> Ints:
    """From `low` to just below `high`."""
    return low + (uniforms(stream, count) * (high - low)).astype(np.int64)
