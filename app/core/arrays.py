"""The array type of the core."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# NumPy's stubs lose the element type in most arithmetic, so these names are for the reader.
Array = NDArray[Any]
ComplexArray = NDArray[Any]

EPSILON = float(np.finfo(float).eps)


def as_array(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)
