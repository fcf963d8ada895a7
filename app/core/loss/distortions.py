"""Concave distortions of a survival probability (Wang, 1995, 1996 and 2000)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.laws.tail import Tail


class Distortion(ABC):
    @abstractmethod
    def of_log(self, log_survival: Array) -> Array:
        """The distorted probability, given the logarithm of the true one."""

    def __call__(self, survival: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.of_log(np.log(np.clip(survival, 0.0, 1.0)))

    def infinite_reason(self, tail: Tail) -> str | None:
        return None if tail.has_moment(1) else tail.no_moment_reason(1)


@dataclass(frozen=True)
class ProportionalHazard(Distortion):
    exponent: float

    def of_log(self, log_survival: Array) -> Array:
        return np.exp(self.exponent * log_survival)

    def infinite_reason(self, tail: Tail) -> str | None:
        if tail.has_moment(1 / self.exponent):
            return None
        return (
            f"The premium is infinite: {tail.source} has tail index {tail.index:.6g}, and the "
            "exponent times that index must exceed 1."
        )


@dataclass(frozen=True)
class WangTransform(Distortion):
    shift: float

    def of_log(self, log_survival: Array) -> Array:
        return special.ndtr(special.ndtri_exp(log_survival) + self.shift)


@dataclass(frozen=True)
class DualPower(Distortion):
    power: float

    def of_log(self, log_survival: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.expm1(self.power * np.log1p(-np.exp(log_survival)))
