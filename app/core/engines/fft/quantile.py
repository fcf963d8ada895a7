"""A quantile within a window, and its error.

The finest lattice is inverted. The error is the distance out to amounts that are surely below and
surely above the quantile, given the survival function's own error there.
"""

import math
from collections.abc import Callable

from app.core.engines.fft.lattice_value import LatticeValue
from app.core.engines.fft.window import Window
from app.core.estimate import FFT, Estimate
from app.core.numerics.decimals import SAME_AMOUNT

_SLOPE_SAFETY = 1.25
"""Within a 64th of a step, the density is taken to change by less than this factor."""
_ROOT_ERROR = 2e-14  # twice what the lattice's polynomial is solved to
_CLEAR_OF_CORNER = 16  # steps: beyond the reach of the stencil and of what discretising spills


def quantile_within(window: Window, beyond: float, allowance: float, tolerance: float) -> Estimate:
    """The least amount with survival probability `beyond`, or a step within `allowance` of it."""
    while True:
        curve = window.refinements[-1]
        amount, target = min(curve.inverse(beyond), window.end), beyond
        if curve.discrete:
            earlier = curve.inverse(beyond + allowance)
            index = curve.discrete.count_up_to(earlier * (1 - 4 * SAME_AMOUNT))
            if index < curve.discrete.amounts.size and curve.discrete.amounts[index] <= amount:
                amount, target = float(curve.discrete.amounts[index]), beyond + allowance
        found = _survival(window, amount)
        error = _amount_error(window, amount, target, found)
        if error > tolerance * amount and (edge := _edge_of_gap(window, beyond, allowance)):
            return Estimate.rounded(edge, method=FFT)
        if found.is_at_noise_floor or not window.refine_toward(error, tolerance * amount):
            return Estimate(amount, error, FFT)


def _edge_of_gap(window: Window, beyond: float, allowance: float) -> float | None:
    """The corner at which the cdf reaches the level and then stays there, if there is one."""
    curve = window.finest
    if not (curve.continuous and curve.continuous.corners):
        return None
    unit = curve.continuous.corners.unit
    step, near = curve.continuous.step, curve.inverse(beyond + max(1e-6 * beyond, 1e3 * allowance))
    corner = round(near / unit) * unit if near < math.inf else math.inf
    before = corner - _CLEAR_OF_CORNER * step
    if not (
        curve.start < before and corner <= window.end - unit / 2 and abs(near - corner) < unit / 4
    ):
        return None
    within = (curve.survival(corner + x) for x in (unit / 3, unit / 2))
    is_level = all(abs(p - beyond) + e <= allowance + noise <= 4e-12 for p, e, noise in within)
    return corner if is_level and curve.survival(before).least > beyond + allowance else None


def _survival(window: Window, amount: float) -> LatticeValue:
    return window.compared(lambda curve: curve.survival(amount, central=True))


def _amount_error(window: Window, amount: float, target: float, found: LatticeValue) -> float:
    curve, error = window.finest, found.error
    first_try = 1e-12 * amount
    if curve.continuous:
        step, density = curve.continuous.step, curve.continuous.value_and_density(amount)[1]
        spread = _SLOPE_SAFETY / max(density, 1e-300)
        linear = spread * (error + abs(found.value - target)) if density > 0 else math.inf
        if not curve.discrete and linear < step / 64:
            return linear + _ROOT_ERROR * amount
        first_try = max(min(linear, step / 64, spread * error), first_try)

    def is_above(x: float) -> bool:
        return _survival(window, x).most <= target

    def is_below(x: float) -> bool:
        return _survival(window, x).least > target

    above = 0.0 if is_above(amount) else _distance(is_above, amount, first_try, window.end)
    just_before = max(amount * (1 - 4 * SAME_AMOUNT), curve.start)
    if curve.discrete and curve.discrete.mass_at(amount) and is_below(just_before):
        return above
    return max(above, min(_distance(is_below, amount, -first_try, curve.start), amount))


def _distance(is_sure: Callable[[float], bool], amount: float, offset: float, end: float) -> float:
    """How far from the amount, in the direction of `offset`, a condition first holds."""
    while 0 < abs(offset) < abs(end - amount):
        if is_sure(amount + offset):
            return abs(offset)
        offset *= 1.6
    return abs(end - amount) if is_sure(end) else math.inf
