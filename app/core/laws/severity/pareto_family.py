"""Laws with a power tail, as parameterised by Klugman, Panjer and Willmot."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.errors import InvalidModelError
from app.core.laws.cumulants import Cumulants
from app.core.laws.severity.incomplete_gamma import gamma_ratio
from app.core.laws.severity.parametric import Parametric
from app.core.laws.tail import Tail


class GeneralizedPareto(Parametric):
    """Survival (1 + shape (x − location) / scale)^(−1/shape), and its limit at shape 0."""

    def __init__(self, shape: float, scale: float, location: float = 0.0) -> None:
        self._xi, self._sigma, self.location = shape, scale, location

    @property
    def tail(self) -> Tail:
        if self._xi > 0:
            return Tail(index=1 / self._xi)
        return Tail(decay_rate=1 / self._sigma) if self._xi == 0 else Tail.bounded()

    @property
    def lower(self) -> float:
        return self.location

    @property
    def upper(self) -> float:
        return self.location - self._sigma / self._xi if self._xi < 0 else math.inf

    def _log_pdf(self, x: Array) -> Array:
        return (1 + self._xi) * np.maximum(self._log_sf(x), -1e300) - math.log(self._sigma)

    def _log_sf(self, x: Array) -> Array:
        excess = (x - self.location) / self._sigma
        if self._xi == 0:
            return -excess
        if self._xi > 0:
            return np.log1p(self._xi * excess) / -self._xi
        return np.log1p(np.where(x < self.upper, np.maximum(self._xi * excess, -1), -1)) / -self._xi

    def _at_hazard(self, hazard: Array) -> Array:
        excess = np.expm1(self._xi * hazard) / self._xi if self._xi else hazard
        return self.location + self._sigma * excess

    @cached_property
    def cumulants(self) -> Cumulants:
        raw = [1.0]
        for k in (1, 2, 3, 4):
            exists = self.tail.has_moment(k)
            raw.append(raw[-1] * k * self._sigma / (1 - k * self._xi) if exists else math.inf)
        excess = Cumulants.from_raw(*raw[1:])
        return excess._replace(mean=excess.mean + self.location)


class Lomax(GeneralizedPareto):
    """Survival (1 + x / scale)^−shape."""

    def __init__(self, shape: float, scale: float) -> None:
        super().__init__(1 / shape, scale / shape)

    @staticmethod
    def from_moments(mean: float, variance: float) -> "Lomax":
        if variance <= mean * mean:
            raise InvalidModelError(
                f"A Lomax law's variance must exceed its squared mean, here {mean * mean:.6g}.",
                "variance",
            )
        shape = 2 * variance / (variance - mean * mean)
        return Lomax(shape, mean * (shape - 1))


class Pareto(GeneralizedPareto):
    """Survival (minimum / x)^shape."""

    def __init__(self, shape: float, minimum: float) -> None:
        super().__init__(1 / shape, minimum / shape, minimum)


@dataclass(frozen=True)
class Burr(Parametric):
    """Survival (1 + (x / scale)^power)^−shape."""

    shape: float
    power: float
    scale: float

    @property
    def tail(self) -> Tail:
        return Tail(index=self.shape * self.power)

    def _log_pdf(self, x: Array) -> Array:
        constant = math.log(self.shape * self.power / self.scale)
        rising = special.xlogy(self.power - 1, x / self.scale)
        return constant + rising + (1 + 1 / self.shape) * self._log_sf(x)

    def _log_sf(self, x: Array) -> Array:
        return -self.shape * np.logaddexp(0.0, self.power * np.log(x / self.scale))

    def _at_hazard(self, hazard: Array) -> Array:
        reduced = hazard / self.shape
        return self.scale * np.exp((reduced + np.log(-np.expm1(-reduced))) / self.power)

    def _landmarks(self) -> Array:
        # The law bends at its scale, however far that is from its median.
        bend = np.clip(np.array([-4.0, -2, 0, 2, 4, 8, 16, 32]) / self.power, -100, 100)
        return np.append(super()._landmarks(), self.scale * np.exp(bend))

    def _moment(self, order: int) -> float:
        ratio = order / self.power
        standard = special.gamma(1 + ratio) / gamma_ratio(self.shape - ratio, ratio)
        return np.power(self.scale, order) * standard

    def far_moment(self, order: int, x: float) -> float:
        """With a small `power`, the tail is no pure power even where the panels end."""
        log_sf, ratio = float(self.log_sf(x)), order / self.power
        if log_sf / self.shape < -50:
            return super().far_moment(order, x)
        share = special.betainc(self.shape - ratio, ratio, math.exp(log_sf / self.shape))
        return float(self._moment(order) * share) if share > 0 else 0.0


class LogLogistic(Burr):
    """Survival 1 / (1 + (x / scale)^shape): the Burr law whose `power` is that shape."""

    def __init__(self, shape: float, scale: float) -> None:
        super().__init__(1.0, shape, scale)
