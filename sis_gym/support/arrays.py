"""Names for the kinds of array that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Status = NDArray[np.int8]  # 0 susceptible, 1 infected and untreated, 2 under treatment
Records = NDArray[Any]
