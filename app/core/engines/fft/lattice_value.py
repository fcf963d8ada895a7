"""A value read off a lattice, and the two kinds of error that it has."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array

AMOUNT_ERROR = 5e-14  # A claim's mean is known this well, and so is the place of the whole law.
DEEPENINGS = 4.0 ** np.arange(14)
"""The last serves a probability of 4e-9, where a ripple is about to fall below any floor."""


class LatticeValue(NamedTuple):
    value: float
    discretisation_error: float
    """The error that shows on this lattice and that a finer one would lower."""
    noise_floor: float
    """The error that a finer lattice would not lower."""

    def plus(self, value: float, noise_floor: float) -> "LatticeValue":
        value, noise_floor = self.value + value, self.noise_floor + noise_floor
        return LatticeValue(value, self.discretisation_error, noise_floor)

    def widened(self, error: float) -> "LatticeValue":
        return LatticeValue(self.value, self.discretisation_error + error, self.noise_floor)

    @property
    def error(self) -> float:
        return self.discretisation_error + self.noise_floor

    @property
    def least(self) -> float:
        return self.value - self.error

    @property
    def most(self) -> float:
        return self.value + self.error

    @property
    def is_at_noise_floor(self) -> bool:
        return self.discretisation_error <= self.noise_floor


@dataclass(frozen=True)
class NoiseFloor:
    """Rounding and wrap-around in a survival function: a sum of exponentials in the amount."""

    start: float
    terms: tuple[tuple[float, float], ...]
    """Each term's size at `start` and its rate of growth."""

    def at(self, x: ArrayLike) -> Array:
        distance = as_array(x) - self.start
        return as_array(sum(size * np.exp(rate * distance) for size, rate in self.terms))

    def at_amount(self, x: float) -> float:
        return sum([size * math.exp(rate * (x - self.start)) for size, rate in self.terms])

    def up_to(self, x: float) -> float:
        width = x - self.start
        return sum(s * (math.expm1(r * width) / r if r else width) for s, r in self.terms)


class Ripple(NamedTuple):
    """How far ripples that a lattice cannot show may move its cdf sideways.

    Their depth is known only as an average over the whole law. All of it may come from one tail,
    where claims are fewer, so there it is deepened by up to the inverse of that tail's probability.
    """

    shifts: Array
    """One for each of the `DEEPENINGS`."""
    mass: float
    """Of the continuous part."""

    def shift(self, survival: ArrayLike) -> Array:
        """Where the continuous part has this much above it."""
        tail = np.minimum(survival, self.mass - np.asarray(survival))
        deepening = self.mass / 4 / np.maximum(tail, 1e-300)
        return self.shifts[DEEPENINGS[:-1].searchsorted(deepening)]
