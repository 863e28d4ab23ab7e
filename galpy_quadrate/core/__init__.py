"""Compiled kernels on plain arrays in natural units, and what runs them. Nothing knows galpy."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
