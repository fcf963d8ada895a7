"""A continuous law held as the logit of its cdf, in polynomial pieces of the amount's logarithm.

In those coordinates a power at either end is a straight line.
"""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.laws.severity import Severity
from app.core.laws.tail import Tail
from app.core.numerics.logits import logit_edges, softplus

POSITIONS = (chebyshev.chebpts2(9) + 1) / 2
"""Where in each piece the logit is given."""
_TO_POWERS = np.linalg.inv(np.vander(2 * POSITIONS - 1, increasing=True))


class TabulatedLaw(Severity):
    def __init__(self, edges: Array, logits: Array, tail: Tail, upper: float) -> None:
        """`edges` are logarithms of amounts, and `logits` has a row for each piece between them."""
        self._edges, self._tail = edges, tail
        self._upper = upper if math.isfinite(upper) else math.inf
        self._coefficients = _TO_POWERS @ logits.T

    @property
    def tail(self) -> Tail:
        return self._tail

    @property
    def upper(self) -> float:
        return self._upper

    def _logits_at(self, logs: Array) -> Array:
        edges = self._edges
        logs = np.clip(logs, edges[0], edges[-1])
        piece = np.minimum(edges.searchsorted(logs, "right"), len(edges) - 1) - 1
        position = 2 * (logs - edges[piece]) / np.diff(edges)[piece] - 1
        logits = self._coefficients[-1][piece]
        for coefficient in self._coefficients[-2::-1]:
            logits = logits * position + coefficient[piece]
        return logits

    def _logits(self, x: ArrayLike) -> Array:
        x = as_array(x)
        logs = np.log(np.maximum(x, 1e-300))
        logits = np.where(logs < self._edges[0], -np.inf, self._logits_at(logs))
        return np.where((logs > self._edges[-1]) | (x >= self._upper), np.inf, logits)

    def sf(self, x: ArrayLike) -> Array:
        return special.expit(-self._logits(x))

    def cdf(self, x: ArrayLike) -> Array:
        return special.expit(self._logits(x))

    def log_sf(self, x: ArrayLike) -> Array:
        return -softplus(self._logits(x))

    @cached_property
    def _dense(self) -> tuple[Array, Array]:
        logs = np.linspace(self._edges[:-1], self._edges[1:], 64, endpoint=False).T
        logs = np.append(logs, self._edges[-1])
        return logs, np.maximum.accumulate(self._logits_at(logs))

    def _amounts(self, logits: Array) -> Array:
        """By false position, within a cell of a dense table."""
        logs, known = self._dense
        logits = np.clip(logits, known[0], known[-1])
        cell = np.clip(known.searchsorted(logits), 1, len(logs) - 1)
        slope = (logs[cell] - logs[cell - 1]) / np.maximum(known[cell] - known[cell - 1], 1e-14)
        found = logs[cell] + (logits - known[cell]) * slope
        for _ in range(4):
            found = found + (logits - self._logits_at(found)) * slope
            found = np.clip(found, logs[cell - 1], logs[cell])
        return np.minimum(np.exp(found), self._upper)

    def ppf(self, p: ArrayLike) -> Array:
        return self._amounts(special.logit(as_array(p)))

    def isf(self, q: ArrayLike) -> Array:
        return self._amounts(-special.logit(as_array(q)))

    def _landmarks(self) -> Array:
        logits = np.append(logit_edges(36.0), np.arange(6.0, 690, 6))
        joints = self._edges[np.abs(self._logits_at(self._edges)) < 30]
        return np.minimum(np.append(self._amounts(logits), np.exp(joints)), self._upper)
