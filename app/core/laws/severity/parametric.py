"""Continuous laws with formulas for their density, quantiles and moments."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.laws.cumulants import Cumulants
from app.core.laws.severity.base import FAR, NEAR, Severity
from app.core.numerics.quadrature import graded

# Landmarks by log-odds: close in the body, where a law bends, and 8 apart in the tail.
_BODY = np.array([0.0, 1, 2, 3.5, 5, 7, 10, 14, 19, 26, 34])
LOWER_LEVELS = special.expit(-_BODY)
UPPER_LEVELS = special.expit(-np.append(_BODY[1:], np.arange(42.0, 690, 8)))
_NARROW = 0.05  # of variance to squared mean, where a fourth raw moment has lost three digits


class Parametric(Severity):
    """A family writes its formulas for amounts inside its support; this class handles the rest."""

    @abstractmethod
    def _log_pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _log_sf(self, x: Array) -> Array: ...

    def _at_hazard(self, hazard: Array) -> Array:
        """The inverse of −`_log_sf`. A family gives this, or else `_ppf` and `_isf`."""
        raise NotImplementedError

    def _ppf(self, p: Array) -> Array:
        return self._at_hazard(-np.log1p(-p))

    def _isf(self, q: Array) -> Array:
        return self._at_hazard(-np.log(q) + 0.0)  # The sum turns −0 into 0.

    def _moment(self, order: int) -> float:
        """E X^order, asked only where it exists, and never of a family with its own `cumulants`."""
        raise NotImplementedError

    def _sf(self, x: Array) -> Array:
        return np.exp(self._log_sf(x))

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(self._log_sf(x))

    def _inside(self, x: ArrayLike) -> Array:
        return np.minimum(np.maximum(x, self.lower), min(self.upper, 1e300))

    def sf(self, x: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self._sf(self._inside(x))

    def cdf(self, x: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self._cdf(self._inside(x))

    def log_sf(self, x: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self._log_sf(self._inside(x))

    def log_pdf(self, x: ArrayLike) -> Array:
        x = as_array(x)
        with np.errstate(all="ignore"):
            inside = self._log_pdf(self._inside(x))
        return np.where((x >= self.lower) & (x <= self.upper), inside, -np.inf)

    def ppf(self, p: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self._ppf(as_array(p))

    def isf(self, q: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return self._isf(as_array(q))

    def _landmarks(self) -> Array:
        return np.concatenate((self.ppf(LOWER_LEVELS), self.isf(UPPER_LEVELS)))

    @cached_property
    def panels(self) -> Array:
        lower, end = self.lower, min(self.upper, FAR)
        marks = self._landmarks()
        marks = marks[~np.isnan(marks)]
        # A narrow law's cdf is still steep below its first mark, and its kurtosis feels that.
        first, second = np.sort(marks)[:2]
        below = first - (second - first) * np.arange(1, 5)
        marks = np.append(marks, below[below > (lower + first) / 2])
        from_lower = np.clip(marks - lower, max(1e-15 * lower, NEAR), end - lower)
        edges = [np.array([0.0, lower]), lower + graded(np.unique(from_lower))]
        if math.isfinite(self.upper):
            from_upper = np.unique(np.clip(end - marks, 1e-15 * end, end - lower))
            edges += [end - graded(from_upper), np.array([end])]
        return np.unique(np.clip(np.concatenate(edges), 0.0, end))

    @cached_property
    def cumulants(self) -> Cumulants:
        with np.errstate(all="ignore"):
            raw = [self._moment(k) if self.tail.has_moment(k) else math.inf for k in (1, 2, 3, 4)]
        cumulants = Cumulants.from_raw(*map(float, raw))
        # Raw moments cancel for a narrow law; the integrals about the mean do not.
        if cumulants.variance < _NARROW * cumulants.mean * cumulants.mean:
            return super().cumulants
        return cumulants
