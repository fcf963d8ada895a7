"""The array type of the core, and its rounding."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# NumPy's stubs lose the element type in most arithmetic, so these names are for the reader.
Array = NDArray[Any]
Function = Callable[[Array], Array]
ComplexArray = NDArray[Any]

EPSILON = float(np.finfo(float).eps)
ROUNDING = 4 * EPSILON
"""The relative error of a formula of a few operations, none of which cancels."""
SUM_ROUNDING = 1e-14
"""That of a sum of such terms, relative to their sizes: forty roundings, as they add in pairs."""


def as_array(values: ArrayLike) -> Array:
    return np.asarray(values, dtype=float)
