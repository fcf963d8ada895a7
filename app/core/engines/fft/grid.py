"""A circular lattice of amounts, and the damped Fourier transform on it.

What is transformed is the survival function, not the probabilities: its transform is
(φ − 1) / (z − 1), so φ − 1 keeps its digits however large the count that multiplies it. Damping by
exp(−damping × k / size) holds down what wraps around the circle (Grübel and Hermesmeier, 1999);
a negative damping gives a light tail its relative accuracy instead.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy import fft

from app.core.arrays import EPSILON, Array, ComplexArray

OVERHANG = 2
"""A discretised law begins this many points before 0."""

_ROUNDINGS = 12
"""A rounding error's largest value over its root mean square, with room: empirical."""


def _turns(size: int) -> tuple[ComplexArray, ComplexArray]:
    angles = -2j * np.pi / size * np.arange(size // 2 + 1)
    return angles, np.expm1(angles)


_cached_turns = lru_cache(maxsize=12)(_turns)


def norm(values: ComplexArray | Array) -> float:
    return math.sqrt(np.vdot(values, values).real)


@dataclass(frozen=True)
class Spectrum:
    """The transform of a survival function, and the 2-norm of what rounding can add to it."""

    values: ComplexArray
    noise_floor: float
    inherited: ComplexArray | None = None
    """The transforms of the discretisation error and the noise that other lattices put into it."""

    def __add__(self, other: "Spectrum") -> "Spectrum":
        return Spectrum(self.values + other.values, self.noise_floor + other.noise_floor)

    def __sub__(self, other: "Spectrum") -> "Spectrum":
        return Spectrum(self.values - other.values, self.noise_floor + other.noise_floor)

    def __rmul__(self, weight: float) -> "Spectrum":
        return Spectrum(weight * self.values, abs(weight) * self.noise_floor)


@dataclass(frozen=True)
class Grid:
    """The amounts (origin + k) × step, for k below `size`."""

    step: float
    size: int
    origin: int
    damping: float
    refinement: int = 0
    """How many times the step has been halved. A model refines its own quadrature with it."""
    exact: bool = False
    """Whether every atom that matters lies on a point."""

    @property
    def cells(self) -> int:
        """Claims are capped at so many steps: a larger one carries the total out of reach."""
        return self.size - 2 * OVERHANG - 1

    @cached_property
    def _circle(self) -> tuple[ComplexArray, ComplexArray]:
        angles, less_one = _cached_turns(self.size) if self.size <= 1 << 15 else _turns(self.size)
        shrink = -self.damping / self.size
        return angles + shrink, math.exp(shrink) * less_one + math.expm1(shrink)

    @property
    def z_less_one(self) -> ComplexArray:
        return self._circle[1]

    def damped(self, values: Array) -> Array:
        """Rows that begin at the point −OVERHANG, damped and laid around the circle."""
        points = np.arange(-OVERHANG, values.shape[-1] - OVERHANG)
        damped = values * np.exp(np.minimum(-self.damping / self.size * points, 700.0))
        circle = np.zeros((*values.shape[:-1], self.size))
        circle[..., : points.size - OVERHANG] = damped[..., OVERHANG:]
        circle[..., -OVERHANG:] = damped[..., :OVERHANG]
        return circle

    def undamped(self, transforms: ComplexArray, points: range) -> Array:
        """The inverse of each row's transform, at points of which some may be negative."""
        places = np.arange(points.start, points.stop)
        circle = fft.irfft(transforms, self.size)
        return circle.take(places, axis=-1) * np.exp(self.damping / self.size * places)

    def transform(self, exceedances: Array) -> tuple[ComplexArray, float]:
        """φ − 1 of a discretised law, and the 2-norm over the 1-norm of the damped law."""
        circle = self.damped(exceedances)
        total = float(np.abs(circle).sum())
        return self.z_less_one * fft.rfft(circle), norm(circle) / total if total else 0.0

    def from_origin(self, log_transform: ComplexArray) -> ComplexArray:
        """The logarithm of a transform, with amounts counted from the lattice's origin."""
        return log_transform - self.origin * self._circle[0] if self.origin else log_transform

    def spectrum(
        self, log_transform: ComplexArray, peakedness: float = 1.0, log_mass: float = 0.0
    ) -> Spectrum:
        """From ln E z^(S / step), for a measure of the given total mass.

        `peakedness` is the largest ratio of norms that `transform` gave for a claim in S.
        """
        shifted, z_less_one = self.from_origin(log_transform), self.z_less_one
        alive = (shifted.real > -42).nonzero()[0]
        less_mass = np.full(shifted.shape, -math.exp(log_mass) + 0j)
        less_mass[alive] = np.expm1(living := shifted[alive]) - math.expm1(log_mass)
        values = less_mass / z_less_one

        moduli, slopes = np.exp(living.real), 1 / np.abs(z_less_one[alive])
        from_exponent = norm(moduli * slopes * np.abs(log_transform[alive]))
        claims = abs(log_transform[0] - log_mass)
        from_claims = norm(moduli) * peakedness * claims / abs(z_less_one[0])
        from_mass = -math.expm1(log_mass) * norm(slopes)
        return Spectrum(values, norm(values) + from_exponent + from_claims + from_mass)

    def invert(self, spectrum: Spectrum, first: int, last: int) -> tuple[Array, float]:
        """P(S > point) less 1 before the origin, for `first` ≤ k < `last`, with `first` ≤ 0.

        With it comes the rounding error at the origin, which grows as the damping is undone.
        """
        values = self.undamped(spectrum.values, range(first, last))
        return values, float(_ROUNDINGS * EPSILON * spectrum.noise_floor / self.size)
