"""How the parts of a simulated figure's error add up, and when its interval cannot be trusted."""

import math
from collections.abc import Sequence

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.monte_carlo.sample import SampleEstimate, student_quantile
from app.core.laws.tail import Tail

INFINITE_VARIANCE = "infinite_variance"
FEW_SCENARIOS = "few_scenarios_in_tail"

PER_BLUR = 1.5
"""Pools a quarter the size have two to four times the bias, so the change is one to three times it.
This weight is empirical, between those cases: test_interval_coverage.py holds it."""
_PER_BIAS = 2.0
"""A bias b widens a normal 95% interval to no more than the hypotenuse with 2b."""
_MOST_NAMED = 12
_ERRORS_APART = 2.5  # about five standard errors


def falls_short(value: float, error: float, least: float) -> bool:
    """Whether an estimate lies further below a known floor than chance would put it."""
    return value + _ERRORS_APART * error < least - 1e-6 * abs(least)


def combined_error(estimate: SampleEstimate, blur: float = 0.0) -> float:
    error = math.hypot(estimate.sampling, _PER_BIAS * estimate.resolution, PER_BLUR * blur)
    return math.inf if math.isnan(error) else error


def spread_of_sections(sections: Sequence[tuple[float | Array, float]]) -> Array:
    """The half width from a figure's value in separate runs, each given with its scenarios."""
    values, scenarios = map(np.array, zip(*sections, strict=True))
    if len(sections) < 2:
        return np.full(values.shape[1:], np.inf)
    deviations = values - np.average(values, 0, scenarios)
    variance = np.average(deviations**2, 0, scenarios) / (len(sections) - 1)
    return student_quantile(len(sections) - 1) * np.sqrt(variance)


class Cautions:
    """Warns of each doubtful interval by name, until there are too many to name."""

    def __init__(self, budget: Budget, tail: Tail) -> None:
        self._budget, self._tail = budget, tail
        self._named: set[str] = set()

    def review(self, name: str, estimate: SampleEstimate, order: float) -> None:
        if order and not self._tail.has_moment(2 * order):
            cause = f"{self._tail.source} has tail index {self._tail.index:.6g}"
            self.infinite_variance(name, cause)
        elif math.isinf(estimate.sampling):
            self._warn(FEW_SCENARIOS, name, "has no bound: too few scenarios reach the tail")
        elif not estimate.is_reliable:
            self.too_few(name, "it rests on too few scenarios")

    def infinite_variance(self, name: str, cause: str) -> None:
        fault = f"cannot be trusted: the estimate has no finite variance, since {cause}"
        self._warn(INFINITE_VARIANCE, name, fault)

    def too_few(self, name: str, cause: str) -> None:
        self._warn(FEW_SCENARIOS, name, f"cannot be trusted: {cause}")

    def _warn(self, code: str, name: str, fault: str) -> None:
        if name in self._named:
            return
        if len(self._named) < _MOST_NAMED:
            self._named.add(name)
        else:
            name = "further figures"
        self._budget.warn(code, f"The interval of {name} {fault}.")
