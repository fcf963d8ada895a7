"""Inverts an increasing function of a level, which may have either sign."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array
from app.core.roots import first_where


def first_reaching(increasing: Callable[[Array], Array], targets: ArrayLike, reach: float) -> Array:
    """The least x within ±reach at which `increasing` attains each target."""
    targets = as_array(targets)
    positive = increasing(np.zeros(targets.shape)) < targets
    sign = np.where(positive, 1.0, -1.0)
    size = first_where(
        lambda size: (increasing(sign * size) >= targets) == positive,
        np.zeros(sign.shape),
        np.full(sign.shape, reach),
    )
    return np.where(positive, size, -np.nextafter(size, 0.0))
