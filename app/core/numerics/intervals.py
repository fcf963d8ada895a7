"""The 95% intervals of simulated figures."""

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array

NORMAL_95 = 1.959963984540054


def wilson_error(share: ArrayLike, trials: float) -> Array:
    """The longer arm of Wilson's (1927) interval around an observed share."""
    share, pull = as_array(share), NORMAL_95**2 / trials
    spread = np.sqrt(pull * share * (1 - share) + pull * pull / 4)
    return (spread + pull * np.abs(share - 0.5)) / (1 + pull)
