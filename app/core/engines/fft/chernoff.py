"""Chernoff's bounds P(S > x) ≤ exp(K(t) − tx) on a light tail, K being the log of the mgf.

They bound what lies beyond a lattice, and choose the tilt under which a lattice sees far into the
tail with relative accuracy.
"""

import math
from functools import cached_property

import numpy as np

from app.core.arrays import EPSILON, Array
from app.core.engines.fft.model import LatticeModel

_MOST_RATES = 60
_DEEPEST = 900.0


class Chernoff:
    def __init__(self, model: LatticeModel) -> None:
        self.model = model

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Increasing rates t, and K(t)."""
        limit = self.model.largest_tilt
        rates: list[float] = []
        logs: list[float] = []
        if limit > 0:
            far = self.model.rough_quantile(1 - 1e-12)
            rate = min(1 / max(far - self.model.span[0], 1e-290), limit / 4)
            growth = 1.4
            while len(rates) < _MOST_RATES and growth > 1.001:
                log_mgf = self.model.most_log_mgf(rate)
                if math.isinf(log_mgf) and not rates and rate > 1e-200:
                    rate /= 16
                    continue
                if math.isinf(log_mgf):
                    break
                rates.append(rate)
                logs.append(log_mgf)
                if len(rates) > 1:
                    slope = (logs[-1] - logs[-2]) / (rate - rates[-2])
                    if rate * slope - logs[-1] > _DEEPEST:
                        break
                    # A bound that deepens fast needs rates closer together.
                    growth = 1.15 if rate * slope - logs[-1] > 2 else 1.4
                growth = min(growth, (0.7 * rate + 0.3 * limit) / rate)
                rate *= growth
        return np.array(rates), np.array(logs)

    @property
    def applies(self) -> bool:
        return self._table[0].size > 1

    def bounds(self, amounts: Array) -> Array:
        rates, logs = self._table
        exponents = (logs - np.multiply.outer(amounts, rates)).min(axis=-1, initial=0.0)
        return np.where(amounts < self.model.upper, np.exp(exponents), 0.0)

    def bound(self, amount: float) -> float:
        return float(self.bounds(np.array(amount)))

    def amount_at(self, depth: float) -> float:
        """Where the bound falls to exp(−depth)."""
        rates, logs = self._table
        return min(float(((logs + depth) / rates).min()), self.model.upper)

    def wrap_around(
        self, tilt: float, start: float, end: float, circle: float
    ) -> tuple[float, float]:
        """What a tilt brings back from whole circles further on: its size at `start`, and rate."""
        rates, logs = self._table
        steeper = rates > tilt
        rates, logs = rates[steeper], logs[steeper]
        at_start = logs - rates * start - (rates - tilt) * circle
        at_start -= np.log(-np.expm1((tilt - rates) * circle))
        best = int(np.argmin(at_start - rates * (end - start)))
        if start + circle > self.model.upper:
            return 0.0, 0.0
        return math.exp(min(at_start[best], 700.0)), -float(rates[best])

    def best_tilt(self, lower: float, upper: float, circle: float) -> float | None:
        """The rate with the least relative noise between two amounts."""
        start = self.model.span[0]
        ends = np.array([lower, upper])
        depths = np.log(np.maximum(self.bounds(ends * (1 - 1e-9)), 1e-300))
        best, least = None, math.inf
        for rate, log_mgf in zip(*(column[:-1].tolist() for column in self._table), strict=True):
            if log_mgf - rate * start > 300 or rate * circle > 2000:
                break
            size, decay = self.wrap_around(rate, start, upper, circle)
            wrapped = math.log(max(size, 1e-300)) + decay * (ends - start)
            rounded = math.log(EPSILON) + log_mgf - rate * ends
            if (noise_floor := float((np.logaddexp(wrapped, rounded) - depths).max())) < least:
                best, least = rate, noise_floor
        return best
