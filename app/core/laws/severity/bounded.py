"""Continuous laws with a largest amount."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import special

from app.core.arrays import Array, Function
from app.core.laws.cumulants import Cumulants
from app.core.laws.severity.base import Severity
from app.core.laws.severity.parametric import LOWER_LEVELS, UPPER_LEVELS, Parametric
from app.core.laws.severity.pareto_family import GeneralizedPareto
from app.core.laws.tail import Tail

_STEEP = 200.0  # The power b of a rounded 1 − y is off by b roundings.
_FRACTION_TERMS = 12  # Thirty standard deviations out, each pair gains two digits.


def _or_by_search(found: Array, levels: Array, search: Function) -> Array:
    """SciPy's inverse beta functions give NaN at some levels below 1e-100."""
    found = np.asarray(found)
    if (failed := np.isnan(found)).any():
        found[failed] = search(levels[failed])
    return found


@dataclass(frozen=True)
class ScaledBeta(Parametric):
    a: float
    b: float
    scale: float
    tail = Tail.bounded()

    @property
    def upper(self) -> float:
        return self.scale

    def _log_pdf(self, x: Array) -> Array:
        y = x / self.scale
        kernel = special.xlogy(self.a - 1, y) + special.xlog1py(self.b - 1, -y)
        return kernel - special.betaln(self.a, self.b) - math.log(self.scale)

    def _log_sf(self, x: Array) -> Array:
        """By the continued fraction (DLMF 8.17.22) where the probability underflows."""
        logs = np.asarray(np.log(self._sf(x)))
        if not (far := (logs < -600) & (x < self.scale)).any():
            return logs
        a, b, x = self.a, self.b, np.asarray(x)[far]
        rest, fraction = (self.scale - x) / self.scale, np.ones(x.shape)
        for m in range(_FRACTION_TERMS, 0, -1):
            fraction = 1 + m * (a - m) / (b + 2 * m - 1) / (b + 2 * m) * rest / fraction
            odd = (b + m - 1) * (a + b + m - 1) / (b + 2 * m - 2) / (b + 2 * m - 1)
            fraction = 1 - odd * rest / fraction
        logs[far] = self._log_pdf(x) + np.log(x * rest / b / fraction)
        return logs

    def _sf(self, x: Array) -> Array:
        # The mirrored cdf is far quicker than betaincc, but 1 − y would lose a small y's digits.
        x = np.asarray(x)
        values = np.asarray(1 - self._cdf(x))
        far = values < 0.001
        if self.b > _STEEP:
            small = far & (x < self.scale / 2)
            values[small] = special.betaincc(self.a, self.b, x[small] / self.scale)
            far = far & ~small
        values[far] = special.betainc(self.b, self.a, (self.scale - x[far]) / self.scale)
        return values

    def _cdf(self, x: Array) -> Array:
        return special.betainc(self.a, self.b, x / self.scale)

    def _ppf(self, p: Array) -> Array:
        found = self.scale * special.betaincinv(self.a, self.b, p)
        return _or_by_search(found, p, partial(Severity.ppf, self))

    def _isf(self, q: Array) -> Array:
        found = self.scale * special.betainccinv(self.a, self.b, q)
        return _or_by_search(found, q, partial(Severity.isf, self))

    def _landmarks(self) -> Array:
        """Those that SciPy fails to find are within rounding of an end, or hold no probability."""
        lower = special.betaincinv(self.a, self.b, LOWER_LEVELS)
        return self.scale * np.append(lower, special.betainccinv(self.a, self.b, UPPER_LEVELS))

    def _moment(self, order: int) -> float:
        return math.prod(self.scale * (self.a + k) / (self.a + self.b + k) for k in range(order))


class Uniform(GeneralizedPareto):
    def __init__(self, minimum: float, maximum: float) -> None:
        super().__init__(-1.0, maximum - minimum, minimum)
        self.minimum, self.maximum = minimum, maximum

    @property
    def upper(self) -> float:
        return self.maximum

    @cached_property
    def panels(self) -> Array:
        return np.unique([0.0, self.minimum, self.maximum])

    @cached_property
    def cumulants(self) -> Cumulants:
        square = self._sigma * self._sigma
        mean = self.minimum + self._sigma / 2
        return Cumulants.of(mean, square / 12, 0.0, -square * square / 120)
