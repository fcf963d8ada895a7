"""A portfolio's figures, exact or under a named approximation."""

from app.core.budget import Budget
from app.core.engines.select import loss_distribution
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.loss.distribution import Figure, LossDistribution
from app.core.models.portfolios import Portfolio
from app.core.premiums.moment_approximations import MIXTURE, POLYNOMIALS, fitted_to_moments
from app.core.premiums.poisson_approximations import compound_poisson, de_pril

# An approximation that is itself computed on a lattice is to be right to all but rounding.
_APPROXIMATION_TOLERANCE = 1e-8

_BY_MOMENTS = ("net", "expected_value", "variance", "standard_deviation")
_BY_QUANTILES = ("quantile", "tvar", "cost_of_capital")
_SERVED: dict[str, tuple[str, ...]] = {"de_pril": _BY_QUANTILES}
_SERVED |= dict.fromkeys([*POLYNOMIALS, MIXTURE], _BY_MOMENTS + _BY_QUANTILES)
"""The principles of the approximations that are no law. The others serve every principle."""


def check_serves(approximation: str, principle: str) -> None:
    served = _SERVED.get(approximation)
    if served and principle not in served:
        names = ", ".join(f"`{name}`" for name in served)
        raise InvalidModelError(
            f"`{approximation}` cannot give the `{principle}` premium. It serves {names}.",
            "approximation",
        )


class Pricing:
    def __init__(self, portfolio: Portfolio, budget: Budget, tolerance: float) -> None:
        self.portfolio, self.budget, self.tolerance = portfolio, budget, tolerance
        self.exact = loss_distribution(portfolio, budget, tolerance)
        self._fitted: dict[str, tuple[LossDistribution | Estimate, float | None]] = {}

    def _fit(self, name: str) -> tuple[LossDistribution | Estimate, float | None]:
        if name in self._fitted:
            return self._fitted[name]
        try:
            if name == "compound_poisson":
                self._fitted[name] = compound_poisson(self.portfolio, self.budget)
            elif name == "de_pril":
                self._fitted[name] = de_pril(self.portfolio, self.exact, self.budget)
            else:
                fitted = fitted_to_moments(name, self.exact, self.budget, self.tolerance)
                self._fitted[name] = fitted, None
        except InvalidModelError as error:
            raise error.under("approximation") from None
        return self._fitted[name]

    def bound(self, approximation: str | None) -> float | None:
        """The approximation's proven bound, if it has one."""
        return self._fit(approximation)[1] if approximation else None

    def figure(self, figure: Figure, approximation: str | None = None) -> Estimate:
        """Under an approximation, its error is its distance from the exact figure."""
        if approximation is None:
            return figure(self.exact, self.tolerance)
        fitted = self._fit(approximation)[0]
        is_computed = approximation in ("compound_poisson", "de_pril")
        tolerance = min(self.tolerance, _APPROXIMATION_TOLERANCE) if is_computed else self.tolerance
        approximate = fitted if isinstance(fitted, Estimate) else figure(fitted, tolerance)
        if not approximate.exists:
            return Estimate.missing(str(approximate.reason), approximation)
        exact = figure(self.exact, self.tolerance)
        distance = abs(approximate.value - exact.value) + exact.error
        return Estimate(approximate.value, distance, approximation)
