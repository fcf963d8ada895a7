"""Figures as they are sent, and the note kept of those that miss the tolerance."""

import math
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field

from app.core.budget import Budget
from app.core.engines.monte_carlo.fallback import SIMULATED
from app.core.estimate import TOO_LARGE, Estimate
from app.core.tolerance import PROBABILITY_FLOOR
from app.schemas.base import Output, WarningOut, omitted_if_none

if TYPE_CHECKING:
    from app.core.loss.moments import Moments

TOLERANCE_NOT_MET = "tolerance_not_met"
_MISSES_NAMED = 5
_ADVICE = {SIMULATED: " POST /v1/simulations runs more."}
"""What to do about a warning, where that names a route, of which the core knows nothing."""


class EstimateOut(Output):
    """A figure with its error."""

    value: float | None = Field(description="The figure, or null where it does not exist.")
    error: float | None = Field(
        description="Absolute. The true figure lies within `value ± error`. For `monte_carlo`, "
        "half the width of a 95% confidence interval. For an approximation that the caller "
        "named, its distance from the exact figure, or null where that cannot be had."
    )
    method: str = Field(
        description="How it was computed: `closed_form`, `quadrature`, `recursion`, `fft`, "
        "`fourier_inversion`, `monte_carlo` or the name of an approximation."
    )
    reason: str | None = omitted_if_none("Why there is no figure. Given when `value` is null.")

    @classmethod
    def of(cls, estimate: Estimate, **fields: Any) -> Self:
        """`fields` are those that a subclass adds."""
        if not (estimate.exists and math.isfinite(estimate.value)):
            reason = estimate.reason or TOO_LARGE
            return cls(value=None, error=None, method=estimate.method, reason=reason, **fields)
        error = float(estimate.error) if math.isfinite(estimate.error) else None
        value = float(estimate.value) + 0.0  # turns -0.0 into 0.0
        return cls(value=value, error=error, method=estimate.method, reason=None, **fields)


class MomentsOut(Output):
    """Moments of the total loss S."""

    mean: EstimateOut = Field(description="E S.")
    variance: EstimateOut = Field(description="E (S − E S)².")
    standard_deviation: EstimateOut = Field(description="The square root of the variance.")
    skewness: EstimateOut = Field(description="E (S − E S)³ / sd³. Exempt from `tolerance`.")
    excess_kurtosis: EstimateOut = Field(
        description="E (S − E S)⁴ / sd⁴ − 3. Exempt from `tolerance`."
    )

    @classmethod
    def of(cls, moments: "Moments") -> Self:
        return cls(**{name: EstimateOut.of(getattr(moments, name)) for name in cls.model_fields})


class Report:
    """Turns estimates into a response's figures, and gathers the response's warnings."""

    def __init__(self, budget: Budget, tolerance: float) -> None:
        self.budget = budget
        self.tolerance = tolerance
        self._missed: list[str] = []

    def check(self, label: str, estimate: Estimate, *, probability: bool = False) -> Estimate:
        """Note the estimate if it misses the tolerance."""
        if not estimate.meets(self.tolerance, PROBABILITY_FLOOR if probability else 0.0):
            self._missed.append(f"{label} ({estimate.value:.6g} ± {estimate.error:.2g})")
        return estimate

    def figure(
        self, label: str, estimate: Estimate, *, probability: bool = False, exempt: bool = False
    ) -> EstimateOut:
        if not exempt:
            self.check(label, estimate, probability=probability)
        return EstimateOut.of(estimate)

    def moments(self, moments: "Moments") -> MomentsOut:
        for name in ("mean", "variance", "standard_deviation"):
            self.check(f"moments.{name}", getattr(moments, name))
        return MomentsOut.of(moments)

    def warnings(self) -> list[WarningOut]:
        found = [
            WarningOut(code=note.code, detail=note.detail + _ADVICE.get(note.code, ""))
            for note in self.budget.notices
        ]
        if not self._missed:
            return found
        named = ", ".join(self._missed[:_MISSES_NAMED])
        others = len(self._missed) - _MISSES_NAMED
        detail = (
            f"The tolerance of {self.tolerance:g} was not reached for {named}"
            f"{f' and {others} more' if others > 0 else ''}. Each carries its true, larger error."
        )
        return [*found, WarningOut(code=TOLERANCE_NOT_MET, detail=detail)]
