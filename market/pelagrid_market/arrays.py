"""Array types. Each use states its shape and unit; slots are always the last axis of a day's array."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
