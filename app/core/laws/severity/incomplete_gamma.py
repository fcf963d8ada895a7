"""The regularised incomplete gamma functions, where SciPy's fall short.

For a shape above some 200,000, SciPy's series stops early more than 4.5 standard deviations below
the mean. There Temme's (1979) uniform expansion is used, which two terms make exact to rounding.
"""

import math

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.numerics.roots import first_where

_LARGE_SHAPE = 1e5


def stirling_remainder(x: float) -> float:
    """ln Γ(x) less Stirling's formula for it."""
    if x < 15:
        return math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)
    y = 1 / (x * x)
    return (1 / 12 - y * (1 / 360 - y * (1 / 1260 - y * (1 / 1680 - y / 1188)))) / x


def gamma_ratio(x: float, step: float) -> float:
    """Γ(x + step) / Γ(x). SciPy's `poch` subtracts two logarithms, which a large x makes huge."""
    if x < 15:
        return special.poch(x, step)
    remainders = stirling_remainder(x + step) - stirling_remainder(x)
    return np.power(x + step, step) * np.exp((x - 0.5) * math.log1p(step / x) - step + remainders)


def log_density(shape: float, y: Array) -> Array:
    return special.xlogy(shape - 1, y) - y - special.gammaln(shape)


def _far_below(shape: float, y: Array) -> np.ndarray:
    return y < shape - 4 * math.sqrt(shape)


def below(shape: float, y: Array) -> Array:
    """P(Gamma(shape) ≤ y)."""
    if shape < _LARGE_SHAPE:
        return special.gammainc(shape, y)
    mu = np.clip((y - shape) / shape, -0.5, -1 / math.sqrt(shape))
    powers = np.polynomial.polynomial.polyval(-mu, 1 / np.arange(2, 12))  # where digits cancel
    eta = -np.sqrt(2 * np.where(mu > -0.02, mu * mu * powers, mu - np.log1p(mu)))
    series = 1 / mu - 1 / eta + (1 / eta**3 - 1 / mu**3 - 1 / mu**2 - 1 / (12 * mu)) / shape
    correction = np.exp(-shape * eta * eta / 2) / math.sqrt(2 * math.pi * shape) * series
    far = _far_below(shape, y)
    near = special.gammainc(shape, np.where(far, shape, y))
    return np.where(far, special.ndtr(eta * math.sqrt(shape)) - correction, near)


def above(shape: float, y: Array) -> Array:
    """P(Gamma(shape) > y)."""
    if 0.01 <= shape < 1.25:  # SciPy's own series for a small y is ten times slower.
        y = np.asarray(y)
        values, near = np.empty(y.shape), y <= 1.1
        values[near] = 1 - special.gammainc(shape, y[near])
        values[~near] = special.gammaincc(shape, y[~near])
        return values
    if shape < _LARGE_SHAPE:
        return special.gammaincc(shape, y)
    far = _far_below(shape, y)
    return np.where(far, 1 - below(shape, y), special.gammaincc(shape, np.where(far, shape, y)))


def log_above(shape: float, y: Array) -> Array:
    """By Legendre's continued fraction where the probability underflows."""
    direct = np.log(above(shape, y))
    if not np.any(direct < -600):
        return direct
    fraction = np.zeros_like(direct)
    for k in range(20, 0, -1):
        fraction = k * (k - shape) / (y + 2 * k + 1 - shape - fraction)
    far = log_density(shape, y) + np.log(y / (y + 1 - shape - fraction))
    return np.where(direct < -600, far, direct)


def inverse_below(shape: float, p: Array) -> Array:
    if shape < _LARGE_SHAPE:
        return special.gammaincinv(shape, p)
    ends = np.zeros(p.shape), np.full(p.shape, 2 * shape)
    return first_where(lambda y: below(shape, y) >= p, *ends)


def inverse_above(shape: float, q: Array) -> Array:
    values, near = np.empty(q.shape), q > 0.1  # SciPy's own inverse is slow there.
    values[near] = inverse_below(shape, 1 - q[near])
    values[~near] = special.gammainccinv(shape, q[~near])
    return values
