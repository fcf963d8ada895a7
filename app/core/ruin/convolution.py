"""Convolution of sequences: by direct sums where those are cheaper, since they keep every digit."""

import math

import numpy as np
from scipy import fft

from app.core.arrays import Array

_DIRECT_TERMS = 128


def convolution_cost(size: float, terms: float) -> float:
    return size * (0.5 + terms / 30) if terms <= _DIRECT_TERMS else 0.5 * size * math.log2(size + 2)


def convolve(sequence: Array, kernel: Array, size: int) -> Array:
    """The first `size` terms, for a sequence at least that long or for each row of several."""
    sequence, kernel = sequence[..., :size], kernel[:size]
    if sequence.ndim == 1 and kernel.size <= _DIRECT_TERMS:
        return np.convolve(sequence, kernel)[:size]
    length = fft.next_fast_len(size + kernel.size, real=True)
    return fft.irfft(fft.rfft(sequence, length) * fft.rfft(kernel, length), length)[..., :size]
