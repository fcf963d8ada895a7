"""What a tolerance allows.

A tolerance is relative, and is given with each figure that is asked for. A figure made of several
asks each for a share of its own. Those shares decide only how much work is done: the error that is
stated is always what the parts came back with.
"""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Array
from app.core.budget import DEFAULT_TOLERANCE
from app.core.estimate import MONTE_CARLO, Estimate

PROBABILITY_FLOOR = 1e-10
"""The absolute error that is good enough for any probability in an answer."""


def probability_floor(tolerance: float) -> float:
    """The floor falls with a fine tolerance, for callers that go on to multiply or subtract."""
    return PROBABILITY_FLOOR * min(1.0, tolerance / DEFAULT_TOLERANCE)


def allowed_error(probabilities: Array, tolerance: float) -> Array:
    """What to aim for in these probabilities, with room for the rounding that is added later."""
    return 0.9 * np.maximum(tolerance * np.abs(probabilities), probability_floor(tolerance))


def can_be_bettered(found: Estimate, asked: float, tolerance: float) -> bool:
    """Whether a figure is too rough for this tolerance only because it was asked for roughly."""
    return not found.meets(tolerance) and found.meets(4 * asked) and tolerance < asked


def to_tolerance(
    figure: Callable[[float], Estimate], tolerance: float, floor: float = 0.0
) -> Estimate:
    """Ask for the parts of a figure more and more finely, where combining them loses digits."""
    asked = tolerance
    best = figure(asked)
    for _ in range(4):
        if best.meets(tolerance, floor) or best.method == MONTE_CARLO:
            break
        asked *= max(0.25 * max(tolerance * abs(best.value), floor) / best.error, 1e-4)
        finer = figure(asked)
        if finer.error < best.error:
            best = finer
        else:  # The parts were far finer than asked already.
            asked /= 100
    return best
