"""Names for the kinds of array that pass between modules."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Status = NDArray[np.int8]  # 0 susceptible, 1 infected and untreated, 2 under treatment
Records = NDArray[Any]

A = TypeVar("A", bound=NDArray[Any])


def read_only(array: A) -> A:
    """Lock an array that agents can reach: one careless `-=` would change every later result."""
    array.flags.writeable = False
    return array
