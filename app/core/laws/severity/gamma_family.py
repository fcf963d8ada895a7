"""The gamma law and its transforms, as parameterised by Klugman, Panjer and Willmot."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.errors import InvalidModelError
from app.core.laws.cumulants import Cumulants
from app.core.laws.severity import incomplete_gamma
from app.core.laws.severity.parametric import Parametric
from app.core.laws.tail import Tail
from app.core.numerics.roots import root_between


@dataclass(frozen=True)
class Gamma(Parametric):
    shape: float
    scale: float

    @property
    def tail(self) -> Tail:
        return Tail(decay_rate=1 / self.scale)

    def _log_pdf(self, x: Array) -> Array:
        return incomplete_gamma.log_density(self.shape, x / self.scale) - math.log(self.scale)

    def _log_sf(self, x: Array) -> Array:
        return incomplete_gamma.log_above(self.shape, np.minimum(x / self.scale, 1e300))

    def _sf(self, x: Array) -> Array:
        return incomplete_gamma.above(self.shape, x / self.scale)

    def _cdf(self, x: Array) -> Array:
        return incomplete_gamma.below(self.shape, x / self.scale)

    def _ppf(self, p: Array) -> Array:
        return self.scale * incomplete_gamma.inverse_below(self.shape, p)

    def _isf(self, q: Array) -> Array:
        return self.scale * incomplete_gamma.inverse_above(self.shape, q)

    @cached_property
    def cumulants(self) -> Cumulants:
        mean, scale = self.shape * self.scale, self.scale
        variance = mean * scale
        return Cumulants.of(mean, variance, 2 * variance * scale, 6 * variance * scale * scale)

    def log_mgf(self, t: float) -> float:
        return -self.shape * math.log1p(-t * self.scale) if self._has_mgf(t) else math.inf

    def tilted_mean(self, t: float) -> float:
        return self.mean / (1 - t * self.scale) if self._has_mgf(t) else math.inf

    def _has_mgf(self, t: float) -> bool:
        # A tilt equal to the rate must not pass for less by rounding.
        return t * self.scale < 1 - 1e-15


class Exponential(Gamma):
    def __init__(self, mean: float) -> None:
        super().__init__(1.0, mean)

    def _log_sf(self, x: Array) -> Array:
        return -x / self.scale

    def _at_hazard(self, hazard: Array) -> Array:
        return self.scale * hazard

    # These two give the rest, far faster than the incomplete gamma function.
    _sf, _cdf, _ppf, _isf = Parametric._sf, Parametric._cdf, Parametric._ppf, Parametric._isf


@dataclass(frozen=True)
class Weibull(Parametric):
    shape: float
    scale: float

    @staticmethod
    def from_moments(mean: float, variance: float) -> "Weibull":
        target = math.log1p(variance / mean / mean)

        def excess(log_power: float) -> float:
            power = math.exp(log_power)
            if power > 0.01:
                return special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power) - target
            k = np.arange(2.0, 14.0)
            return float(np.sum(special.zeta(k) * (2**k - 2) / k * (-power) ** k)) - target

        lowest, highest = math.log(1e-6), math.log(50.0)
        if not excess(lowest) < 0 < excess(highest):
            raise InvalidModelError(
                "No Weibull law with a shape between 0.02 and a million has this mean and variance."
            )
        power = math.exp(root_between(excess, lowest, highest, xtol=1e-15))
        return Weibull(1 / power, mean / special.gamma(1 + power))

    @property
    def tail(self) -> Tail:
        if self.shape == 1:
            return Tail(decay_rate=1 / self.scale)
        return Tail(decay_rate=math.inf if self.shape > 1 else 0.0)

    def _log_pdf(self, x: Array) -> Array:
        power = special.xlogy(self.shape - 1, x / self.scale)
        return math.log(self.shape / self.scale) + power + self._log_sf(x)

    def _log_sf(self, x: Array) -> Array:
        return -np.power(x / self.scale, self.shape)

    def _at_hazard(self, hazard: Array) -> Array:
        return self.scale * np.power(hazard, 1 / self.shape)

    def _moment(self, order: int) -> float:
        return np.power(self.scale, order) * special.gamma(1 + order / self.shape)

    def far_moment(self, order: int, x: float) -> float:
        share = special.gammaincc(order / self.shape, -self.log_sf(x))
        return float(self._moment(order) * share) if share > 0 else 0.0


@dataclass(frozen=True)
class InverseGamma(Parametric):
    """`scale` divided by a gamma variable of unit scale."""

    shape: float
    scale: float

    @property
    def tail(self) -> Tail:
        return Tail(index=self.shape)

    def _log_pdf(self, x: Array) -> Array:
        y = np.minimum(self.scale / x, 1e300)
        return incomplete_gamma.log_density(self.shape, y) + 2 * np.log(y) - math.log(self.scale)

    def _log_sf(self, x: Array) -> Array:
        logs = np.asarray(np.log(self._sf(x)))
        far = logs < -600
        y = self.scale / np.asarray(x)[far]
        series = np.log(special.hyp1f1(1, self.shape + 1, y))
        logs[far] = incomplete_gamma.log_density(self.shape + 1, y) + series
        return logs

    def _sf(self, x: Array) -> Array:
        return incomplete_gamma.below(self.shape, self.scale / x)

    def _cdf(self, x: Array) -> Array:
        return incomplete_gamma.above(self.shape, self.scale / x)

    def _ppf(self, p: Array) -> Array:
        return self.scale / incomplete_gamma.inverse_above(self.shape, p)

    def _isf(self, q: Array) -> Array:
        return self.scale / incomplete_gamma.inverse_below(self.shape, q)

    def _moment(self, order: int) -> float:
        return np.power(self.scale, order) / special.poch(self.shape - order, order)


@dataclass(frozen=True)
class LogGamma(Parametric):
    """`scale` times the exponential of a gamma variable."""

    shape: float
    rate: float
    scale: float = 1.0

    @property
    def tail(self) -> Tail:
        return Tail(index=self.rate)

    @property
    def lower(self) -> float:
        return self.scale

    def _standard(self, x: Array) -> Array:
        return self.rate * np.log1p(np.minimum((x - self.scale) / self.scale, 1e300))

    def _log_pdf(self, x: Array) -> Array:
        return incomplete_gamma.log_density(self.shape, self._standard(x)) + np.log(self.rate / x)

    def _log_sf(self, x: Array) -> Array:
        return incomplete_gamma.log_above(self.shape, self._standard(x))

    def _cdf(self, x: Array) -> Array:
        return incomplete_gamma.below(self.shape, self._standard(x))

    def _ppf(self, p: Array) -> Array:
        return self.scale * np.exp(incomplete_gamma.inverse_below(self.shape, p) / self.rate)

    def _isf(self, q: Array) -> Array:
        return self.scale * np.exp(incomplete_gamma.inverse_above(self.shape, q) / self.rate)

    def _moment(self, order: int) -> float:
        growth = np.exp(-self.shape * math.log1p(-order / self.rate))
        return np.power(self.scale, order) * growth

    def far_moment(self, order: int, x: float) -> float:
        share = incomplete_gamma.above(self.shape, (self.rate - order) * np.log(x / self.scale))
        boundary = np.exp(order * math.log(x) + self.log_sf(x))
        return max(float(self._moment(order) * share - boundary), 0.0)
