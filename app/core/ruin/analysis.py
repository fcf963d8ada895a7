"""Everything that is asked of one risk process, sharing the work between the figures."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.models.processes import Classical, RandomWalk, RiskProcess, TwoLines
from app.core.ruin.approximations import Approximation, approximate
from app.core.ruin.capital import required_capital
from app.core.ruin.classical.final_deficit import FinalDeficit
from app.core.ruin.classical.finite import FiniteHorizon
from app.core.ruin.compression import GAP_SAFETY
from app.core.ruin.function import RuinFunction
from app.core.ruin.lundberg import adjustment_coefficient
from app.core.ruin.select import pooled_function, ruin_function
from app.core.ruin.two_lines.either import EitherLine
from app.core.ruin.two_lines.pooled import Pooled, margin_of_sum, pool

_EITHER = "Two lines with a capital each have no single {}. Ask for each line by itself."
_CHECK_TOLERANCE, _CHECK_OPERATIONS = 1e-2, 2e6


@dataclass
class RuinAnalysis:
    process: RiskProcess
    horizon: float | None
    tolerance: float
    budget: Budget

    @cached_property
    def _pooled(self) -> Pooled | None:
        process = self.process
        if not (isinstance(process, TwoLines) and process.ruin_of == "sum"):
            return None
        if self.horizon is None and margin_of_sum(process).value == 0:
            return None
        return pool(process, self.tolerance, self.budget)

    @cached_property
    def function(self) -> RuinFunction:
        if self._pooled is not None:
            return pooled_function(self._pooled, self.horizon, self.budget)
        return ruin_function(self.process, self.horizon, self.budget)

    @cached_property
    def _random_walk(self) -> RandomWalk | str:
        """The process as one surplus whose claims soon forget each other, or why it is not."""
        process = self.process
        if isinstance(process, TwoLines):
            if process.ruin_of == "either":
                return _EITHER.format("rate at which ruin falls")
            if self._pooled is None:
                return "Without a safety loading, ruin does not fall with the capital."
            return self._pooled.process
        is_fixed = (
            isinstance(process, Classical) and process.severity.lower == process.severity.upper
        )
        lasts = getattr(process, "copula", None) or getattr(process, "markov_correlation", 0) == 1
        if lasts and not is_fixed:
            return (
                "Dependence that lasts for ever leaves no adjustment coefficient: ruin is an "
                "average over paths that each have their own, or none."
            )
        return process

    @cached_property
    def adjustment_coefficient(self) -> Estimate:
        walk, pooled = self._random_walk, self._pooled
        if isinstance(walk, str):
            return Estimate.missing(walk)
        table = pooled and pooled.table
        found = adjustment_coefficient(walk, table.transform_error if table else None)
        if pooled and found.exists:
            found *= Estimate(1.0, pooled.cell_error / walk.safety_margin.value)
        if pooled and pooled.coarser and found.exists:
            coarse = adjustment_coefficient(pooled.coarser)
            shift = abs(coarse.value - found.value) if coarse.exists else found.value
            return replace(found, error=found.error + GAP_SAFETY * shift)
        return found

    def probabilities(self, capitals: Array) -> list[Estimate]:
        """Within a horizon, a series is checked against the two bounds that other engines give."""
        found = self.function.probabilities(capitals, self.tolerance)
        if not isinstance(self.function, FiniteHorizon):
            return found
        process, horizon = self.function.process, self.function.horizon
        budget = Budget(_CHECK_OPERATIONS)  # Its own, so that the bounds raise no warning.
        with suppress(InvalidModelError):
            lower = FinalDeficit(process, horizon, budget).probabilities(capitals, _CHECK_TOLERANCE)
            upper = ruin_function(process, None, budget).probabilities(capitals, _CHECK_TOLERANCE)
            ranges = zip(found, lower, upper, strict=True)
            found = [each.clipped(low.least, high.most) for each, low, high in ranges]
        self.budget.spend(budget.spent)
        return found

    def required_capital(self, target: float) -> Estimate:
        if isinstance(self.function, EitherLine):
            return Estimate.missing(_EITHER.format("required capital"))
        return required_capital(self.function, target, self.tolerance)

    def bounds(self, capitals: Array) -> list[tuple[Estimate, Estimate]]:
        """For ruin of either line."""
        if capitals.size == 0 or not isinstance(self.function, EitherLine):
            return []
        lower, upper = self.function.bounds(capitals, self.tolerance)
        return list(zip(lower.estimates(), upper.estimates(), strict=True))

    def approximation(
        self, name: Approximation, capitals: Array, exact: list[Estimate]
    ) -> list[Estimate]:
        """Each with its distance from the exact figure as its error."""
        walk = self._random_walk
        if self.horizon is not None:
            walk = "It approximates ultimate ruin, and this request has a horizon."
        if isinstance(walk, str):
            return [Estimate.missing(walk, name)] * len(exact)
        found = approximate(name, walk, self.adjustment_coefficient, capitals)
        if isinstance(found, str):
            return [Estimate.missing(found, name)] * len(exact)
        if name == "heavy_tail" and walk.severity.tail.decay_rate > 0:
            self.budget.warn(
                "unsafe_approximation",
                "`heavy_tail` is meant for subexponential claims. These have a light tail, for "
                "which it falls far too fast.",
            )
        pairs = zip(found.tolist(), exact, strict=True)
        return [Estimate(value, abs(value - truth.value), name) for value, truth in pairs]
