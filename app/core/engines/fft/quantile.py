"""A quantile within a window, and its error.

The finest lattice is inverted. The error is the distance out to amounts that are surely below and
surely above the quantile, given the survival function's own error there.
"""

import math
from collections.abc import Callable

from app.core.engines.fft.lattice_value import Reading
from app.core.engines.fft.window import Window
from app.core.estimate import FFT, Estimate
from app.core.numerics.decimals import SAME_AMOUNT


def quantile_within(window: Window, beyond: float, allowance: float, tolerance: float) -> Estimate:
    """The least amount with survival probability `beyond`, or a step within `allowance` of it."""
    while True:
        curve = window.ladder[-1]
        amount, target = min(curve.inverse(beyond), window.end), beyond
        if curve.steps:
            earlier = curve.inverse(beyond + allowance)
            index = curve.steps.count_up_to(earlier * (1 - 4 * SAME_AMOUNT))
            if index < curve.steps.amounts.size and curve.steps.amounts[index] <= amount:
                amount, target = float(curve.steps.amounts[index]), beyond + allowance
        reading = _survival(window, amount)
        error = _amount_error(window, amount, target, reading)
        if error > tolerance * amount and (edge := _edge_of_gap(window, beyond, allowance)):
            return Estimate.rounded(edge, method=FFT)
        if reading.is_noise or not window.refine_toward(error, tolerance * amount):
            return Estimate(amount, error, FFT)


def _edge_of_gap(window: Window, beyond: float, allowance: float) -> float | None:
    """The corner at which the cdf reaches the level and then stays there, if there is one."""
    curve = window.finest
    if not (curve.smooth and (unit := curve.smooth.corner_unit)):
        return None
    step, near = curve.smooth.step, curve.inverse(beyond + max(1e-6 * beyond, 1e3 * allowance))
    corner = round(near / unit) * unit if near < math.inf else math.inf
    if not (
        curve.start + 16 * step < corner <= window.end - unit / 2 and abs(near - corner) < unit / 4
    ):
        return None
    before, *within = (curve.survival(corner + x) for x in (-16 * step, unit / 3, unit / 2))
    is_level = all(
        abs(value - beyond) + local <= allowance + noise <= 4e-12 for value, local, noise in within
    )
    return (
        corner
        if is_level and before.value - before.local - before.noise > beyond + allowance
        else None
    )


def _survival(window: Window, amount: float) -> Reading:
    return window.compared(lambda curve: curve.survival(amount, central=True))


def _amount_error(window: Window, amount: float, target: float, reading: Reading) -> float:
    curve, error = window.finest, reading.local + reading.noise
    first_try = 1e-12 * amount
    if curve.smooth:
        step, density = curve.smooth.step, curve.smooth.value_and_density(amount)[1]
        linear = 1.25 * (error + abs(reading.value - target)) / density if density > 0 else math.inf
        if not curve.steps and linear < step / 64:
            return linear + 2e-14 * amount
        first_try = max(min(linear, step / 64, 1.25 * error / max(density, 1e-300)), first_try)

    def is_above(x: float) -> bool:
        return sum(_survival(window, x)) <= target

    def is_below(x: float) -> bool:
        value, local, noise = _survival(window, x)
        return value - local - noise > target

    above = 0.0 if is_above(amount) else _distance(is_above, amount, first_try, window.end)
    just_before = amount * (1 - 4 * SAME_AMOUNT)
    if curve.steps and curve.steps.mass_at(amount) and is_below(max(just_before, curve.start)):
        return above
    return max(above, min(_distance(is_below, amount, -first_try, curve.start), amount))


def _distance(is_sure: Callable[[float], bool], amount: float, offset: float, end: float) -> float:
    """How far from the amount, in the direction of `offset`, a condition first holds."""
    while 0 < abs(offset) < abs(end - amount):
        if is_sure(amount + offset):
            return abs(offset)
        offset *= 1.6
    return abs(end - amount) if is_sure(end) else math.inf
