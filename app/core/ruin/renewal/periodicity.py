"""A random walk whose steps lie near a lattice makes ruin a staircase in the capital.

A series that stops short of the stairs' frequency sees only the ramp through them. The lattice
shows as a frequency at which 1 − φ nearly vanishes, and how nearly says how soon the stairs fade.
"""

import math

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.numerics.decimals import common_unit
from app.core.numerics.laplace import UNRESOLVED
from app.core.numerics.piecewise import POINTS, Piecewise
from app.core.numerics.quadrature import panel_rule
from app.core.ruin.renewal.walk_step import HEAVY_ATOM, WalkStep

_NEAR = 0.5
"""A dip in |1 − φ| counts if it falls below this share of the height before it, and of 1."""


class WalkPeriodicity:
    """`logarithm` is a table of `step.logarithm`. Amounts are in the step's unit."""

    def __init__(self, step: WalkStep, logarithm: Piecewise) -> None:
        self.step = step
        self.spacings, self.losses = np.hstack([_dips(logarithm), _lattice_of_atoms(step)])

    def error(self, capitals: Array, ruin: Array, wavelength: float) -> Array:
        """The height of the stairs that are too narrow for a series with this shortest wave."""
        narrow = self.spacings < UNRESOLVED * wavelength
        if not narrow.any():
            return np.zeros(capitals.size)
        ruin = np.clip(ruin, 0.0, 1.0)
        left = np.exp(-self._fading(self.losses[narrow, None], ruin) * capitals)
        widths = np.minimum(self.spacings[narrow, None] / capitals, 1.0)
        return special.entr(ruin) * (widths * left).max(axis=0)

    def _fading(self, losses: Array, ruin: Array) -> Array:
        """Per unit of capital: half of what a diffusion gives, or else a loss for each of the
        largest claims that matter."""
        step, process = self.step, self.step.process
        waits = process.premium_rate**2 * process.waiting_time.cumulants.variance
        variance = (process.severity.cumulants.variance + waits) / step.unit**2
        diffusion = losses / (np.sqrt(step.drift**2 + 2 * variance * losses) + step.drift)
        largest = process.severity.isf(np.maximum(1e-5 * ruin * step.claim.positive, 1e-300))
        return np.fmax(diffusion, losses * step.unit / largest)


def _dips(logarithm: Piecewise) -> Array:
    """The spacings that the table shows, above what each step loses of their phase."""
    frequencies = panel_rule(logarithm.edges, POINTS)[0].ravel()
    gaps = np.exp(logarithm(frequencies).real) * frequencies / np.hypot(frequencies, 1.0)
    is_deep = gaps < _NEAR * np.minimum(np.maximum.accumulate(gaps), 1.0)
    is_dip = is_deep[1:-1] & (gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:])
    return np.array([2 * math.pi / frequencies[1:-1][is_dip], gaps[1:-1][is_dip]])


def _lattice_of_atoms(step: WalkStep) -> Array:
    """The same for the heavy atoms, whose lattice may be too fine for the table."""
    process, amounts, share = step.process, [], 1.0
    for law, rate in ((process.severity, 1.0), (process.waiting_time, process.premium_rate)):
        shares = law.atoms.masses * (law.atoms.amounts > 0) / float(law.sf(0.0))
        amounts.append(rate * law.atoms.amounts[shares > HEAVY_ATOM])
        share *= float(shares[shares > HEAVY_ATOM].sum())
    unit = common_unit(np.concatenate(amounts)) if share > _NEAR else None
    return np.array([[unit / step.unit], [max(1 - share, 0.0)]]) if unit else np.empty((2, 0))
