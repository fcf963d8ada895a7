"""Transforms of masses on whole numbers, around a circle of a given size."""

import numpy as np
from scipy import fft

from app.core.arrays import Array, ComplexArray


def turns_of(multiples: np.ndarray, size: int) -> ComplexArray:
    """z − 1, at so many steps around the circle."""
    return np.expm1(-2j * np.pi / size * ((multiples + size // 2) % size - size // 2))


def less_one_of(steps: np.ndarray, masses: Array, size: int) -> ComplexArray:
    """Σ mass (z^step − 1) for each column, by way of the tail sums, to keep its digits."""
    columns = masses.shape[1]
    places = ((steps % size)[:, None] + size * np.arange(columns)).ravel()
    circle = np.bincount(places, masses.ravel(), size * columns).reshape(columns, size)
    tails = np.cumsum(circle[:, :0:-1], axis=1)[:, ::-1]
    return fft.rfft(tails, size, axis=1) * turns_of(np.arange(size // 2 + 1), size)
