"""Ripples in a total's cdf that a coarse lattice cannot show.

Claims that cluster on multiples of some period, as rounded or nearly fixed amounts do, leave steps
of that period in the cdf however many they are. Lattices coarser than the period agree with each
other and all miss the steps, so the likely periods are tried directly: the modulus of the total's
characteristic function at a period is the depth of its ripple.
"""

import math
from collections.abc import Sequence

import numpy as np

from app.core.arrays import Array, ComplexArray
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.de_pril import DePrilSum
from app.core.laws.severity import Mixture, Severity
from app.core.numerics.decimals import common_unit

_MOST_PHASES = 400_000
_SHOWN_STEPS = 8  # A lattice shows a period of more steps than this.
_NARROW = 0.3


class _Clusters:
    """A claim law as normal bumps, an atom being one of no width."""

    def __init__(self, centres: Array, widths: Array, masses: Array) -> None:
        self.centres, self.widths, self.masses = centres, widths, masses

    @staticmethod
    def of(severity: Severity) -> "_Clusters":
        mixture = severity if isinstance(severity, Mixture) else Mixture([severity], [1.0])
        bumps = [
            (*_centre_and_width(law), weight * (1 - law.atoms.total))
            for law, weight in zip(mixture.components, mixture.weights, strict=True)
            if not law.is_discrete
        ]
        atoms = severity.atoms
        columns = np.vstack((atoms.amounts, np.zeros(len(atoms)), atoms.masses))
        return _Clusters(*np.hstack((columns, np.reshape(bumps, (-1, 3)).T)))

    def transform(self, frequencies: Array) -> ComplexArray:
        exponents = np.outer(frequencies, 1j * self.centres)
        exponents -= np.minimum(np.outer(frequencies, self.widths), 30.0) ** 2 / 2
        return np.exp(exponents) @ self.masses


def _centre_and_width(law: Severity) -> tuple[float, float]:
    lower, centre, upper = (law.rough_isf(q) for q in (0.75, 0.5, 0.25))
    return centre, (upper - lower) / 1.6


def is_broad(part: Compound | DePrilSum) -> bool:
    """Whether its claims have nothing to cluster on."""
    if isinstance(part, DePrilSum) or part.claim_amounts[-1:].any():
        return False
    laws = part.severity.components if isinstance(part.severity, Mixture) else [part.severity]
    bumps = (_centre_and_width(law) for law in laws if not law.is_discrete)
    return all(width >= _NARROW * centre for centre, width in bumps)


class Periodicity:
    def __init__(self, parts: Sequence[Compound | DePrilSum]) -> None:
        clusters = [
            _Clusters.of(part.severity)
            if isinstance(part, Compound)
            else _Clusters(part.amounts, 0 * part.amounts, part.claims * (1 - part.probabilities))
            for part in parts
        ]
        rates = [min(p.expected_claims, 1e12) if isinstance(p, Compound) else 1.0 for p in parts]
        centres, widths, weights = np.hstack(
            [
                (c.centres, c.widths, rate * c.masses)
                for c, rate in zip(clusters, rates, strict=True)
            ]
        )
        sharp = (centres > 0) & (widths < _NARROW * centres)
        costliest = max(part.frequency.cost if isinstance(part, Compound) else 0 for part in parts)
        count = _MOST_PHASES / (centres.size + costliest / 2) if sharp.any() else 0
        count = min(count, 6000 if all(part.is_discrete for part in parts) else 300)
        frequencies = _likely_frequencies(centres[sharp], weights[sharp], int(count) // 3)
        log_depths = np.zeros(frequencies.size)
        for part, claim in zip(parts, clusters, strict=True):
            transform = claim.transform(frequencies)
            if isinstance(part, DePrilSum):
                log_depths += transform.real - claim.masses.sum()
                continue
            # The peak itself, where the imaginary part vanishes, may lie just beside.
            beside = part.frequency.log_pgf(np.minimum(transform.real - 1, 0.0) + 0j).real
            log_depths += np.maximum(part.frequency.log_pgf(transform - 1).real, beside)
        self._periods, self._depths = 2 * np.pi / frequencies, np.exp(np.minimum(log_depths, 0.0))

    def width(self, step: float, known_mass: float) -> float:
        hidden = self._periods < _SHOWN_STEPS * step
        ripples = self._periods[hidden] * (self._depths[hidden] - known_mass)
        return float(ripples.max(initial=0.0))


def _likely_frequencies(centres: Array, weights: Array, count: int) -> Array:
    """Harmonics of the weightiest amounts and of their gap, round periods, and the common unit."""
    if centres.size == 0:
        return np.empty(0)
    leading = centres[np.argmax(weights * centres**2)]
    heaviest = centres[np.argsort(-weights)[:2]]
    bases = np.unique([leading, heaviest[0], np.ptp(heaviest) or leading])
    harmonics = np.outer(1 / bases, np.arange(1, max(count, 2) + 1)).ravel()
    decade = 10.0 ** (math.floor(math.log10(leading)) - np.arange(9))
    periods = np.append(np.outer(decade, [1, 2, 2.5, 5]), common_unit(centres) or [])
    frequencies = 2 * np.pi * np.concatenate((harmonics, 1 / periods))
    # One Newton step moves each to the nearest peak of Σ weight × cos(frequency × amount).
    pull = np.sin(np.outer(frequencies, centres)) @ (weights * centres)
    polished = frequencies - pull / (weights @ centres**2)
    return polished[polished > np.pi / centres.max()]
