"""Sums and logarithms that keep the digits which the plain formulas lose."""

import math

import numpy as np
from scipy import special

from app.core.arrays import Array, ComplexArray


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
