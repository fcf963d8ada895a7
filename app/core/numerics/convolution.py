"""Convolution of sequences: by direct sums where those are cheaper, since they keep every digit."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from app.core.arrays import Array

_DIRECT_TERMS = 128


def convolution_cost(size: float, terms: float) -> float:
    return size * (0.5 + terms / 30) if terms <= _DIRECT_TERMS else 0.5 * size * math.log2(size + 2)


def convolve(sequence: Array, kernel: Array, size: int) -> Array:
    """The first `size` terms, for a sequence at least that long."""
    sequence, kernel = sequence[:size], kernel[:size]
    if kernel.size <= _DIRECT_TERMS:
        return np.convolve(sequence, kernel)[:size]
    length = fft.next_fast_len(size + kernel.size, real=True)
    return fft.irfft(fft.rfft(sequence, length) * fft.rfft(kernel, length), length)[:size]


def sums_of_claims(claim: Array, size: int, most: int) -> Iterator[tuple[Array, Array]]:
    """The masses and the survival function of the sum of 1, 2, ... claims, on `size` points."""
    too_large = np.append(np.cumsum(claim[::-1])[::-1], np.zeros(size + 1))[size:0:-1]
    masses, beyond = np.append(1.0, np.zeros(size - 1)), 0.0
    for _ in range(most):
        beyond += float(masses @ too_large)
        masses = convolve(masses, claim, size)
        masses[np.abs(masses) < 1e-200] = 0.0  # Subnormal numbers are slow.
        yield masses, np.append(np.cumsum(masses[:0:-1])[::-1], 0.0) + beyond
