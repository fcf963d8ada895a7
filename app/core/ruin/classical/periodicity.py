"""Claims near a lattice make the rate of ruin periodic in time.

A series in time that stops short of that frequency cannot see the ripple, so its size is judged
from the claims' characteristic function: it fades as their total spreads over the lattice.

The paths that are ruined at the horizon have paid about the capital and the premiums. Where that is
less than expected they have had fewer and smaller claims, which spread less. Their law is the
Esscher transform with that mean, as in a saddlepoint approximation.
"""

import math
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.models.processes import Classical
from app.core.numerics.laplace import UNRESOLVED
from app.core.numerics.piecewise import Piecewise

_SCANNED, _STEP = 400, 0.15
"""How many frequencies are looked at, and the step between them in reciprocals of a claim."""
_TILTS = np.append(0.0, np.geomspace(1e-4, 1e3, 85))
"""In reciprocals of a claim. The next larger is taken, which overstates the ripple."""
_HEIGHT = 0.25
"""Of a ripple that has not faded, against what ruin gains over one of its periods. Empirical:
tests/core/ruin/test_horizon.py holds it."""


@dataclass
class TimePeriodicity:
    """`rates` is the rate of claims above each amount. The paths whose claims are all atoms have a
    table of their own, `exact`, if they are summed elsewhere, and else may have a `unit`."""

    process: Classical
    horizon: float
    rates: Piecewise
    exact: Piecewise | None
    unit: float | None
    budget: Budget

    def __post_init__(self) -> None:
        process, rates = self.process, self.rates
        law = process.severity
        self.claim = float(law.limited_mean(30 * law.typical_amount) / law.sf(0.0))
        self.tilts = (_TILTS[:1] if process.safety_margin.value else _TILTS) / self.claim
        self.budget.spend(self.tilts.size * rates.transform_cost)
        plain, weighted = rates.transforms(self.tilts + 0j).real
        self.paid = self.horizon * (plain - self.tilts * weighted)
        self._known: dict[int, tuple[Array, Array]] = {}

    def error(self, capital: float, wavelength: float) -> float:
        """The ripple too short for a series with this shortest wave in capital + premiums, for a
        rate of ruin of 1 a horizon."""
        income = self.process.premium_rate * self.horizon
        index = int(np.count_nonzero(self.paid[:-1] > capital + income))
        if index not in self._known:
            self._known[index] = self._ripples(self.tilts[index], self.paid[index])
        spacings, heights = self._known[index]
        return float(heights[spacings < UNRESOLVED * wavelength].max(initial=0)) / income

    def _ripples(self, tilt: float, paid: float) -> tuple[Array, Array]:
        """The spacings to which the claims come near, and how much of each is left as a ripple."""
        self.budget.spend(_SCANNED * self.rates.transform_cost)
        total = max(_claim_rate(self.rates, tilt), 1e-300)
        claim = float(np.clip(paid / self.horizon / total, 1e-6 * self.claim, self.claim))
        peaks = _peaks(self.rates, tilt, total, _STEP / claim)
        losses = _loss_of_phase(self.rates, tilt, peaks).clip(0, total)
        left = np.exp(-losses * self.horizon)
        if self.exact is not None:
            others = total - _claim_rate(self.exact, tilt) + _loss_of_phase(self.exact, tilt, peaks)
            left = np.abs(left - np.exp(-others * self.horizon))
        spacings, left = 2 * math.pi / peaks, left * (1 - losses / total)
        if self.exact is None and self.unit is not None:
            atoms = self.process.severity.atoms
            shares = atoms.masses @ (np.exp(-tilt * atoms.amounts) * (atoms.amounts > 0))
            atoms_only = math.exp(-max(total - self.process.claim_rate * shares, 0) * self.horizon)
            spacings, left = np.append(spacings, self.unit), np.append(left, atoms_only)
        return spacings, _HEIGHT * left * spacings * np.minimum(spacings / claim, 1.0)


def _peaks(rates: Piecewise, tilt: float, total: float, step: float) -> Array:
    """The frequencies at which the claims lose least of their phase."""
    frequencies = step * np.arange(1, _SCANNED)
    losses = _loss_of_phase(rates, tilt, frequencies)
    is_peak = (losses[1:-1] < losses[:-2]) & (losses[1:-1] <= losses[2:])
    peaks = frequencies[1:-1][is_peak & (losses[1:-1] < 0.8 * total)]
    for width in step * np.array([0.5, 0.05, 1e-3] if peaks.size else []):
        before, at, after = _loss_of_phase(rates, tilt, peaks + width * np.array([[-1], [0], [1]]))
        shift = (before - after) / np.maximum(2 * (before + after - 2 * at), 1e-300)
        peaks = peaks + width * shift.clip(-2, 2)
    return peaks


def _claim_rate(rates: Piecewise, tilt: float) -> float:
    return float(rates(np.zeros(1))[0] - tilt * rates.transform(np.array([tilt + 0j]))[0].real)


def _loss_of_phase(rates: Piecewise, tilt: float, frequencies: Array) -> Array:
    """The claim rate times E exp(−tilt × claim) (1 − cos(frequency × claim))."""
    s = tilt + 1j * np.append(0.0, frequencies)
    exponents = (s * rates.transform(s)).real
    return (exponents[1:] - exponents[0]).reshape(frequencies.shape)
