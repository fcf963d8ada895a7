"""Claim counts with their exposures, and log-probabilities that vary by row.

The Poisson-inverse Gaussian probabilities are Willmot's, in Bessel functions.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from app.core.arrays import Array, as_array
from app.core.fitting.points import WeightedPoints

_BINS = 128
_STEPS = np.linspace(-11.0, 4.5, 200)


@dataclass(frozen=True)
class Counts:
    """Pairs of a count and an exposure, with how often each occurs."""

    counts: Array
    exposures: Array
    weights: Array

    @staticmethod
    def of(counts: Array, exposures: Array) -> "Counts":
        pairs, weights = np.unique(counts + 1j * exposures, return_counts=True)
        return Counts(pairs.real.copy(), pairs.imag.copy(), as_array(weights))

    @property
    def size(self) -> int:
        return round(self.weights.sum())

    @property
    def rate(self) -> float:
        return float(self.weights @ self.counts / (self.weights @ self.exposures))

    @property
    def has_exposure(self) -> bool:
        return bool(np.any(self.exposures != 1))

    def condensed(self) -> "Counts":
        """The same, with the exposures of each common count condensed."""
        values, starts, lengths = np.unique(self.counts, return_index=True, return_counts=True)
        is_common = lengths > 4 * _BINS
        rare = ~np.repeat(is_common, lengths)
        parts = [(self.counts[rare], self.exposures[rare], self.weights[rare])]
        for at in np.flatnonzero(is_common):
            rows = slice(starts[at], starts[at] + lengths[at])
            points = WeightedPoints(self.exposures[rows], self.weights[rows]).condensed(_BINS)
            parts.append((np.full(points.values.size, values[at]), points.values, points.weights))
        return Counts(*map(np.concatenate, zip(*parts, strict=True)))


def log_negative_binomial(counts: Array, means: Array, sizes: Array) -> Array:
    ways = -special.betaln(sizes, counts + 1) - np.log(counts + sizes)
    return ways - counts * np.log1p(sizes / means) - sizes * np.log1p(means / sizes)


def log_poisson_inverse_gaussian(counts: Array, means: Array, sizes: Array) -> Array:
    """The variance is mean + mean² / size, as for the negative binomial."""
    excess = means / sizes
    root = np.sqrt(1 + 2 * excess)
    order = counts - 0.5
    poisson = special.xlogy(counts, means) - special.gammaln(counts + 1)
    mixed = poisson + np.log(2 * sizes / math.pi) / 2 - 2 * means / (1 + root)
    bessel = _log_scaled_bessel_k(np.abs(order), sizes * root)
    return mixed - order * np.log1p(2 * excess) / 2 + bessel


def log_poisson_gamma_gamma(counts: Array, a: float, alpha: float, beta: float) -> Array:
    """The mixing integral over the rate's logarithm, by the trapezoidal rule about its peak."""
    k = counts[:, None]
    half, product = (beta + alpha - k) / 2, (k + a) * beta
    far_root = np.abs(half) + np.sqrt(half * half + product)
    peak = np.where(half > 0, product / far_root, far_root)
    width = np.maximum(peak + (a + alpha) * beta * peak / (beta + peak) ** 2, 1.0) ** -0.5
    logs = np.log(peak) + np.minimum(width * np.sinh(_STEPS), 60.0)
    rates = np.exp(logs)
    mixing = a * (logs - math.log(beta)) - (a + alpha) * np.log1p(rates / beta)
    weights = np.log(width * np.cosh(_STEPS) * (_STEPS[1] - _STEPS[0]))
    total = special.logsumexp(k * logs - rates + mixing + weights, axis=1)
    return total - special.gammaln(counts + 1) - special.betaln(a, alpha)


def _log_scaled_bessel_k(order: Array, z: Array) -> Array:
    """ln(K(z) exp z); by Debye's uniform expansion where K itself would overflow."""
    radius = np.hypot(order, z)
    p = (order / radius) ** 2
    terms = (
        -(3 - 5 * p) / 24,
        (81 - 462 * p + 385 * p**2) / 1152,
        -(30375 - 369603 * p + 765765 * p**2 - 425425 * p**3) / 414720,
    )
    series = sum(term / radius**power for power, term in enumerate(terms, 1))
    exponent = order * np.arcsinh(order / z) - order**2 / (radius + z)
    uniform = np.log(math.pi / (2 * radius)) / 2 + exponent + np.log1p(series)
    low = (order < 40) & (z < 1e6)
    uniform[low] = np.log(special.kve(order[low], z[low]))
    return uniform
