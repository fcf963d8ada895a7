"""Sums and logarithms that keep the digits which the plain formulas lose."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, ComplexArray, as_array

_NEGLIGIBLE = 37.0  # 1 + exp(-37) rounds to 1


def log_sum_exp(logs: Array) -> float:
    """SciPy's `logsumexp` is far slower on a thousand values."""
    peak = float(logs.max(initial=-math.inf))
    return peak + math.log(np.exp(logs - peak).sum()) if math.isfinite(peak) else peak


def log_mean_exp(logs: Array, log_weights: Array) -> float:
    """ln Σ weight × exp(log), keeping its digits when every log is near 0."""
    if np.abs(logs).max() < 1:
        return math.log1p(float(np.exp(log_weights) @ np.expm1(logs)))
    total = log_sum_exp(logs + log_weights)
    if abs(total) < 0.1 and logs.max() < 700:
        return math.log1p(float(np.exp(log_weights) @ np.expm1(logs)))
    return total


def log1p(u: ComplexArray) -> ComplexArray:
    """ln(1 + u), held finite. NumPy's complex `log1p` loses a small argument's digits."""
    if u.size < 2000:  # Past this, real arithmetic is faster than SciPy's function.
        logs = special.log1p(u)
        logs.real = np.maximum(logs.real, -745.0)
        return logs
    x, y = u.real, u.imag
    logs = np.empty(u.shape, dtype=complex)
    excess = x * (2 + x) + y * y
    small = excess < -0.9
    logs.real = np.log1p(np.maximum(excess, -0.9)) / 2
    logs.real[small] = np.log(np.maximum((1 + x[small]) ** 2 + y[small] ** 2, 1e-300)) / 2
    logs.imag = np.arctan2(y, 1 + x)
    return logs


def softplus(x: ArrayLike) -> Array:
    """ln(1 + e^x). Of a logit, this is −ln(1 − u)."""
    x = as_array(x)
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


def log_softplus(x: ArrayLike) -> Array:
    """ln ln(1 + e^x). Of a logit, this is ln(−ln(1 − u))."""
    x = as_array(x)
    return np.where(x < -_NEGLIGIBLE, x, np.log(softplus(np.maximum(x, -_NEGLIGIBLE))))


def log_expm1(log_x: ArrayLike) -> Array:
    """ln(e^x − 1), from ln x: the inverse of `log_softplus`."""
    return np.exp(np.minimum(log_x, 700.0)) + log_one_minus_exp(log_x)


def log_one_minus_exp(log_x: ArrayLike) -> Array:
    """ln(1 − e^−x), from ln x."""
    log_x = as_array(log_x)
    x = np.exp(np.clip(log_x, -_NEGLIGIBLE, 7.0))
    return np.where(log_x < -_NEGLIGIBLE, log_x, np.log(-np.expm1(-x)))
