"""The periodicity error: ripples in a total's cdf that a coarse lattice cannot show.

Claims that cluster on multiples of some period, as rounded, capped or nearly fixed amounts do,
leave steps or corners of that period in the cdf however many they are. Coarser lattices agree with
each other and all miss them, so the likely periods are tried directly. The modulus of the
characteristic function there is the ripple's depth, and a ripple moves the cdf sideways by at most
half its period times its depth. Twice that is counted, for the other periods that add to it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array, ComplexArray
from app.core.engines.fft.lattice_value import DEEPENINGS
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.de_pril import DePrilSum
from app.core.engines.independent.periods import fundamentals, harmonics, hidden_units
from app.core.laws.atoms import Atoms
from app.core.laws.severity import Mixture, Severity

SHOWN_STEPS = 8
"""A lattice shows a period of more steps than this: its stencil then spans no more than one."""
_NARROW = 0.3
"""A wider bump, for its distance from 0, has under a fifth of its transform left at that period."""
_CROWD, _CROWD_STEPS = 4, 16
"""Fewer steps or corners than this, within so many steps, cannot pass for a smooth stretch."""
_MOST_PHASES, _MOST_CORNERS = 300_000, 200

LogPgf = Callable[[ComplexArray], ComplexArray]
"""As `Frequency.log_pgf`, though perhaps of some of the counts only."""


@dataclass(frozen=True)
class _Clusters:
    """A claim law as atoms and normal bumps, with the count's own transform."""

    amounts: Array
    masses: Array
    bumps: list[tuple[Severity, float]]
    rate: float
    log_pgf: LogPgf

    @staticmethod
    def of(part: Compound | DePrilSum) -> "_Clusters":
        if isinstance(part, DePrilSum):  # |1 − q + q z| ≤ exp(−q (1 − q)(1 − Re z))
            rates = part.claims * (1 - part.probabilities)
            rate = float(rates.sum()) or 1.0
            return _Clusters(part.amounts, rates / rate, [], rate, lambda u: rate * u)
        claim, atoms, rate = part.severity, part.severity.atoms, min(part.expected_claims, 1e12)
        pairs: Iterable[tuple[Severity, float]] = [(claim, 1.0)]
        if isinstance(claim, Mixture):
            pairs = zip(claim.components, claim.weights, strict=True)
        bumps = [(law, w * (1 - law.atoms.total)) for law, w in pairs if not law.is_discrete]
        return _Clusters(atoms.amounts, atoms.masses, bumps, rate, part.frequency.log_pgf)

    @property
    def sharp(self) -> Array:
        """Three rows: the positive atoms and narrow bumps, their rates, and which are atoms."""
        shapes = [(*centre_and_width(law), mass) for law, mass in self.bumps]
        narrow = [(x, self.rate * mass, 0.0) for x, width, mass in shapes if width < _NARROW * x]
        if not (narrow or self.amounts.size):  # the usual case, which is to cost nothing
            return np.empty((3, 0))
        atoms = np.vstack((self.amounts, self.rate * self.masses, np.ones(self.amounts.size)))
        return np.hstack((atoms[:, self.amounts > 0], np.reshape(narrow, (-1, 3)).T))

    def of_atoms(self, frequencies: Array) -> ComplexArray:
        return np.exp(np.outer(frequencies, 1j * self.amounts)) @ self.masses

    def of_bumps(self, frequencies: Array, cornered: int) -> tuple[ComplexArray, Array]:
        """Their transform, and the largest modulus that one of them has on its own.

        At the first `cornered` frequencies, these are no smaller than the laws' corners make them.
        """
        total, largest = np.zeros(frequencies.size, dtype=complex), np.zeros(frequencies.size)
        for law, mass in self.bumps:
            centre, width = centre_and_width(law)
            modulus = np.exp(-(np.minimum(frequencies * width, 30.0) ** 2) / 2)
            # A jump J in the density leaves J / t, which is the difference in mass within 1 / t.
            reach = np.multiply.outer([-1, 0, 1], 1 / frequencies[:cornered])[..., None]
            before, at, after = law.sf(np.maximum(law.breakpoints + reach, 0.0))
            corners = np.minimum(np.abs(before - 2 * at + after).sum(axis=1), 0.5)
            total += mass * modulus * np.exp(1j * frequencies * centre)
            total[:cornered] += mass * np.maximum(corners - modulus[:cornered], 0.0)
            modulus[:cornered] = np.maximum(modulus[:cornered], corners)
            largest = np.maximum(largest, modulus)
        return total, largest


def centre_and_width(law: Severity) -> tuple[float, float]:
    """By the quartiles, for a width a little under the normal law's 1 / 1.35 of their range."""
    lower, centre, upper = (law.rough_isf(q) for q in (0.75, 0.5, 0.25))
    return centre, (upper - lower) / 1.6


def _every_corner(parts: Sequence[Compound | DePrilSum], claims: list[_Clusters]) -> Array | None:
    """Where the total has a step, a corner or a narrow peak, if those are few."""
    found = np.zeros(1)
    for part, claim in zip(parts, claims, strict=True):
        own = np.union1d(np.append(part.breakpoints, 0.0), claim.sharp[0])
        if own.size == 1:
            continue
        if not isinstance(part, Compound) or part.frequency.upper > _MOST_CORNERS:
            return None
        for _ in range(int(part.frequency.upper)):
            if found.size * own.size > 10 * _MOST_CORNERS:
                return None
            sums = np.add.outer(found, own)
            found = Atoms.merged(sums, np.ones(sums.shape)).amounts
    return found


class Periodicity:
    def __init__(self, parts: Sequence[Compound | DePrilSum], has_unknown_atoms: bool) -> None:
        self._claims = [_Clusters.of(part) for part in parts]
        self.shortest_period = 0.0
        """Atoms that are not known may also lie on any unit shorter than this."""
        self.periods = np.empty(0)
        self._least_step = 0.0
        """A finer lattice than this shows each corner on its own."""
        centres, weights, is_atom = np.concatenate([claim.sharp for claim in self._claims], axis=1)
        if not weights.any():
            return
        corners = _every_corner(parts, self._claims)
        if corners is not None:
            widths = corners[_CROWD - 1 :] - corners[: 1 - _CROWD]
            self._least_step = float(widths.min(initial=np.inf)) / _CROWD_STEPS
        costliest = max(part.frequency.cost if isinstance(part, Compound) else 0 for part in parts)
        count = int(_MOST_PHASES / (centres.size + costliest / 2))
        atoms = centres[is_atom > 0], weights[is_atom > 0]
        # A lattice that shows the corners' own period shows each corner, whatever its harmonics.
        found = [fundamentals(*atoms), harmonics(centres, weights, min(count, 300))]
        if has_unknown_atoms and atoms[1].any():
            units, self.shortest_period = hidden_units(*atoms, min(max(count, 16), 2000))
            found[1:] = harmonics(centres, weights, min(count, 6000)), units
        frequencies = np.concatenate(found)
        self.periods = 2 * np.pi / frequencies
        self._atoms = [claim.of_atoms(frequencies) for claim in self._claims]
        bumps, moduli = zip(
            *(x.of_bumps(frequencies, found[0].size) for x in self._claims), strict=True
        )
        # Without its atoms, the total has a claim from some bump in it, and ripples no deeper.
        self._deepest = np.maximum(np.max(moduli, axis=0), has_unknown_atoms)
        self._whole = self._transform(list(map(np.add, self._atoms, bumps)), ())

    def _transform(self, claims: list[ComplexArray], log_pgfs: Sequence[LogPgf]) -> ComplexArray:
        """Two rows: the total's transform, and the height of its peak, which may lie beside."""
        logs = np.zeros((2, self.periods.size), complex)
        log_pgfs = log_pgfs or [claim.log_pgf for claim in self._claims]
        for claim, log_pgf in zip(claims, log_pgfs, strict=True):
            claim = claim / np.maximum(np.abs(claim), 1.0)
            own = log_pgf(claim - 1)
            logs += own, np.maximum(own.real, log_pgf(claim.real - 1 + 0j).real)
        return np.exp(logs - np.maximum(logs.real, 0.0))

    def width(
        self, step: float, known_mass: float, known: Sequence[LogPgf] | None
    ) -> Array | float:
        """How far sideways the ripples move what is left without the known atoms, by deepening.

        Those are the outcomes of atoms alone that `known` counts, part by part: all of them if it
        is empty, and with None only the one with no loss.
        """
        if step < self._least_step or not (hidden := self.periods < SHOWN_STEPS * step).any():
            return 0.0
        left = self._whole - (known_mass if known is None else self._transform(self._atoms, known))
        depths = np.minimum(np.abs(left).max(axis=0) / max(1 - known_mass, 1e-14), 1.0)
        deeper = np.minimum(np.outer(DEEPENINGS, depths), np.maximum(self._deepest, depths))
        return (self.periods * deeper)[:, hidden].max(axis=1)
