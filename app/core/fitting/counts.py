"""Claim counts with their exposures, and log-probabilities that vary by row.

The logarithm of a large count's probability is a small difference of huge terms, whose rounding
would hide the likelihood's peak. So each law is written in Poisson probabilities, and those in
Loader's saddle-point form. The Poisson-inverse Gaussian law is Willmot's, in Bessel functions.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.fitting.points import WeightedPoints, tallied

_BINS = 128
_STIRLING_FROM = 50  # where three terms of the series are right to 1e-15
_STEPS = np.linspace(-11.0, 4.5, 200)


@dataclass(frozen=True)
class Counts:
    """Pairs of a count and an exposure, with how often each occurs."""

    counts: Array
    exposures: Array
    weights: Array

    @staticmethod
    def of(counts: Array, exposures: Array, weights: Array | None = None) -> "Counts":
        pairs, totals = tallied(counts + 1j * exposures, weights)
        return Counts(pairs.real.copy(), pairs.imag.copy(), totals)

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


def log_poisson(counts: Array, means: Array) -> Array:
    """The counts need not be whole."""
    logs = special.xlogy(counts, means) - means - special.gammaln(counts + 1)
    if (large := counts >= _STIRLING_FROM).any():
        k, mean = counts[large], means[large]
        gap = (mean - k) / k
        deviance = k * (gap - np.where(gap > -0.5, np.log1p(gap), np.log(mean / k)))
        stirling = (1 / 12 - (1 / 360 - 1 / (1260 * k * k)) / (k * k)) / k
        logs[large] = -deviance - stirling - np.log(2 * math.pi * k) / 2
    return logs


def log_binomial(hits: Array, misses: Array, hit: Array | float, miss: Array | float) -> Array:
    """Two Poisson counts, given their sum. `hit` and `miss` are probabilities that sum to 1."""
    trials = hits + misses
    means = np.array([trials * hit, trials * miss, trials])
    logs = log_poisson(np.array([hits, misses, trials]), means)
    return logs[0] + logs[1] - logs[2]


def log_negative_binomial(counts: Array, means: Array, sizes: Array) -> Array:
    logs = -sizes * np.log1p(means / sizes)
    some = counts > 0
    k, mean, size = counts[some], means[some], sizes[some]
    binomial = log_binomial(k, size, mean / (mean + size), size / (mean + size))
    logs[some] = binomial - np.log1p(k / size)
    return logs


def log_poisson_inverse_gaussian(counts: Array, means: Array, sizes: Array) -> Array:
    """The variance is mean + mean² / size. This is the mixing integral about its peak."""
    order, z = counts - 0.5, sizes * np.sqrt(1 + 2 * means / sizes)
    radius = np.hypot(order, z)
    peak = np.where(order > 0, order + radius, z * z / (radius + 0.5)) / (2 + sizes / means)
    mixing = np.log(means * sizes / (peak * radius)) - sizes * (peak - means) ** 2 / (means * peak)
    return log_poisson(counts, peak) + mixing / 2 + _log_debye_factor(np.abs(order), z)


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


def _log_debye_factor(order: Array, z: Array) -> Array:
    """Bessel's K(z) over the first term of Debye's expansion; by more terms where K overflows."""
    radius = np.hypot(order, z)
    p = (order / radius) ** 2
    terms = (
        -(3 - 5 * p) / 24,
        (81 - 462 * p + 385 * p**2) / 1152,
        -(30375 - 369603 * p + 765765 * p**2 - 425425 * p**3) / 414720,
    )
    series = sum(term / radius**power for power, term in enumerate(terms, 1))
    logs = np.log1p(series)
    low = (order < 40) & (z < 1e6)
    order, z, radius = order[low], z[low], radius[low]
    exponent = order * np.arcsinh(order / z) - order**2 / (radius + z)
    logs[low] = np.log(special.kve(order, z)) - np.log(math.pi / (2 * radius)) / 2 - exponent
    return logs
