"""Claims near a lattice make the rate of ruin periodic in time.

A series in time that stops short of that frequency cannot see the ripple, so its size is judged
from the claims' characteristic function: it fades as their total spreads over the lattice.
"""

import math

import numpy as np

from app.core.arrays import Array
from app.core.numerics.piecewise import Piecewise

SCANNED = 400
_STEP = 0.15
"""Between frequencies, in reciprocals of a typical claim."""


def lattices(
    rates: Piecewise, exact: Piecewise | None, claim: float, horizon: float
) -> tuple[Array, Array]:
    """The spacings to which the claims come near, and the share of each ripple left at the horizon.

    `rates` is the rate of claims above each amount. The paths whose claims all come from `exact`
    are accounted for elsewhere.
    """
    step = _STEP / claim
    frequencies = step * np.arange(1, SCANNED)
    losses = _loss_of_phase(rates, frequencies)
    total = float(rates(np.zeros(1))[0])
    is_peak = (losses[1:-1] < losses[:-2]) & (losses[1:-1] <= losses[2:])
    peaks = frequencies[1:-1][is_peak & (losses[1:-1] < 0.8 * total)]
    if peaks.size == 0:
        return peaks, peaks
    for width in step * np.array([0.5, 0.05, 1e-3]):
        before, at, after = _loss_of_phase(rates, peaks + width * np.array([[-1], [0], [1]]))
        shift = (before - after) / np.maximum(2 * (before + after - 2 * at), 1e-300)
        peaks = peaks + width * shift.clip(-2, 2)
    losses = _loss_of_phase(rates, peaks).clip(0, total)
    left = np.exp(-losses * horizon)
    if exact is not None:
        others = total - float(exact(np.zeros(1))[0])
        left = np.abs(left - np.exp(-(others + _loss_of_phase(exact, peaks)) * horizon))
    return 2 * math.pi / peaks, left * (1 - losses / total)


def _loss_of_phase(rates: Piecewise, frequencies: Array) -> Array:
    """The claim rate times 1 − E cos(frequency × claim)."""
    return -frequencies * rates.transform(1j * frequencies).imag
