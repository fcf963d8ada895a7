"""The array type of the core."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]

EPSILON = float(np.finfo(float).eps)


def as_array(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)
