"""A step of the renewal process's random walk: a claim less the premium earned while waiting."""

import math
from functools import cached_property

import numpy as np

from app.core.arrays import EPSILON, Array, ComplexArray
from app.core.laws.atoms import Atoms
from app.core.laws.severity import Severity
from app.core.models.processes import Renewal
from app.core.numerics.piecewise import Piecewise, survival_table

HEAVY_ATOM = 0.02


class Amount:
    """A claim or an earned premium, as a table of its survival function in the given unit."""

    def __init__(self, law: Severity, unit: float, least: float) -> None:
        edges = law.panels
        # The mean beyond this edge is less than `least`, too little to change the drift.
        last = int(np.count_nonzero(~(law.stop_loss(edges) < least * unit)))
        self.table = survival_table(lambda x: law.sf(x * unit), edges[: max(last, 1) + 1] / unit)
        self.end = float(self.table.edges[-1])
        # A tail that still counts at the last edge is faded out, since a cut would ring.
        self.fade = 40 / self.end if last >= edges.size else 0.0
        self.mean = float(self.transform(np.zeros(1, dtype=complex))[0].real)
        self.lost_mean = max(law.mean / unit - self.mean, 0.0) if self.fade else 0.0
        self.has_corners = bool(law.breakpoints.max() > 0)
        self.has_atoms = bool(np.any(law.atoms.amounts > 0))
        self.positive = float(law.sf(0.0))

    def transform(self, s: ComplexArray) -> ComplexArray:
        return self.table.transform(s + self.fade)


class WalkStep:
    """Claims of zero only ever lower the walk, and waits of zero only raise it. Each is therefore a
    known part of one Wiener-Hopf factor, and is divided out."""

    def __init__(self, process: Renewal, unit: float) -> None:
        self.process, self.unit = process, unit
        least = 1e-14 * process.safety_margin.value * process.severity.mean / unit
        self.claim = claim = Amount(process.severity, unit, least)
        self.wait = wait = Amount(process.waiting_time, unit / process.premium_rate, least)
        self.drift = wait.mean - claim.mean
        self.moving = claim.positive + wait.positive * (1 - claim.positive)
        self.is_smooth = not (claim.has_corners or wait.has_corners)

    @property
    def rounding(self) -> float:
        """Relative, of the drift."""
        return EPSILON * self.wait.mean / self.drift

    @property
    def logarithm_at_zero(self) -> float:
        return math.log(self.drift * self.moving / (self.claim.positive * self.wait.positive))

    def logarithm(self, frequencies: Array) -> ComplexArray:
        """ln((1 − φ)(1 + i/ω)), where the second factor only cancels the zero at ω = 0."""
        s, claim, wait = 1j * frequencies, self.claim, self.wait
        rising, falling = claim.transform(s), wait.transform(s).conj()
        quotient = falling - rising - s * rising * falling
        no_claim = claim.positive - (1 - claim.positive) * s * falling
        no_wait = wait.positive + (1 - wait.positive) * s * rising
        return np.log(quotient * (1 - s) * self.moving / (no_claim * no_wait))

    def without_waits(self, s: ComplexArray) -> ComplexArray | float:
        """What the waits of zero add to the logarithm of the transform of the walk's maximum."""
        odds = 1 / self.wait.positive - 1
        return -np.log(1 + odds * s * self.claim.transform(s)) if odds else 0.0

    @cached_property
    def _heavy_atoms(self) -> Atoms:
        atoms = self.process.severity.atoms
        heavy = (atoms.masses > HEAVY_ATOM * self.claim.positive) & (atoms.amounts > 0)
        return Atoms(atoms.amounts[heavy] / self.unit * (1 - 1e-12), atoms.masses[heavy])

    def ruin_by_atom(self, capitals: Array) -> Array:
        """The first claim is an atom and brings ruin. The sharpest corners are this term's."""
        atoms, process = self._heavy_atoms, self.process
        waits = (atoms.amounts - capitals[..., None]) * self.unit / process.premium_rate
        chances = np.where(waits > 0, process.waiting_time.cdf(waits), 0.0)
        return chances @ atoms.masses / self.moving

    @cached_property
    def ruin_by_atom_table(self) -> Piecewise | None:
        amounts, waits = self._heavy_atoms.amounts, self.wait.table.edges
        if not 0 < amounts.size * waits.size < 1000:
            return None
        edges = np.union1d([0.0], np.subtract.outer(amounts, waits).clip(0.0))
        return Piecewise.fitted(self.ruin_by_atom, edges)
