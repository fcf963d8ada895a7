"""Products of transforms, each held less 1 so that rare claims keep their digits."""

import numpy as np

from app.core.arrays import ComplexArray
from app.core.numerics.logarithms import log1p

VANISHING = -45.0
"""The logarithm of a transform that counts as 0."""
_MOST_MULTIPLIED = 128


def expm1_above(logs: ComplexArray, least: float) -> ComplexArray:
    """Most of a transform of many claims vanishes, and its exponentials can be saved."""
    alive, less_one = logs.real > least, np.full(logs.shape, -1 + 0j)
    less_one[alive] = np.expm1(logs[alive])
    return less_one


def _times(first: ComplexArray | None, second: ComplexArray) -> ComplexArray:
    if first is None:
        return second
    product = first + 1
    product *= second
    product += first
    return product


class Product:
    """A few factors are multiplied out, which is quicker than logarithms and as accurate."""

    def __init__(self, factors: float) -> None:
        self._by_logs = factors > _MOST_MULTIPLIED
        self._multiplied: ComplexArray | None = None
        self._logs: ComplexArray | None = None

    def include(self, less_one: ComplexArray, count: float) -> None:
        if self._by_logs:
            self.include_logs(count * log1p(less_one))
            return
        power = less_one
        for digit in f"{int(count):b}"[1:]:
            power = _times(power, power)
            power = _times(power, less_one) if digit == "1" else power
        self._multiplied = _times(self._multiplied, power)

    def include_logs(self, logs: ComplexArray) -> None:
        self._logs = logs if self._logs is None else self._logs + logs

    def less_one(self) -> ComplexArray | float:
        if self._logs is None:
            return 0.0 if self._multiplied is None else self._multiplied
        return _times(self._multiplied, expm1_above(self._logs, VANISHING))
