"""The sum of lines whose totals a copula joins, or that have terms or copulas of their own."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from app.core.budget import Budget
from app.core.engines.dependent.copula_sum import CopulaSum, DeferredMoments
from app.core.engines.dependent.joint_tail import joint_tail, why_no_moment
from app.core.engines.dependent.marginal import Marginal
from app.core.engines.dependent.moments.covariance import own_variances
from app.core.engines.dependent.select import copula_sum, has_simulated_part
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.parts import independent_parts, sum_distribution
from app.core.engines.lines.line_laws import Engine, line_law
from app.core.engines.lines.tabulation import LineLaw
from app.core.engines.monte_carlo.fallback import simulated_distribution
from app.core.estimate import MONTE_CARLO, Estimate
from app.core.laws.copulas import Independence
from app.core.laws.frequency import Binomial
from app.core.laws.tail import Tail
from app.core.loss.distortions import Distortion
from app.core.loss.distribution import Integrand, LossDistribution
from app.core.loss.moments import Moments
from app.core.models.portfolios import Line, Lines

_TABLE_SHARE, _FINEST_TABLE = 1 / 30, 1e-9


def _inherited(computed: Estimate, raised: Estimate) -> Estimate:
    if not (computed.exists and raised.exists):
        return raised if computed.exists else computed
    # Both runs make much the same numerical error, so it is counted once more, not twice.
    return replace(
        computed, error=computed.error + raised.error + 1.5 * abs(raised.value - computed.value)
    )


class LinesSum(LossDistribution):
    def __init__(
        self, portfolio: Lines, budget: Budget, finest_tolerance: float, engine: Engine
    ) -> None:
        self.portfolio, self.budget, self._engine = portfolio, budget, engine
        self.copula = portfolio.copula or Independence()
        self.lines = [engine(line.portfolio, budget, finest_tolerance) for line in portfolio.lines]
        self._finest_tolerance = finest_tolerance
        self._table_tolerance = max(_TABLE_SHARE * min(finest_tolerance, 1e-3), _FINEST_TABLE)
        self.has_simulated_line = any(
            has_simulated_part(line.portfolio) for line in portfolio.lines
        )

    @cached_property
    def tail(self) -> Tail:
        return joint_tail([(line.tail, 1) for line in self.lines], self.copula)

    @property
    def upper(self) -> float:
        return sum(line.upper for line in self.lines)

    @property
    def is_continuous(self) -> bool:
        offsetting = self.copula.two_risks_only is not None
        return not offsetting and all(line.is_continuous for line in self.lines)

    def _law(self, line: Line) -> LineLaw:
        key, known = (line.portfolio, self._table_tolerance), self.budget.paid_for
        if key not in known:  # A study joins the same lines by many copulas.
            known[key] = line_law(line.portfolio, self.budget, self._table_tolerance, self._engine)
        return known[key]

    @cached_property
    def _joined(self) -> list[CopulaSum]:
        """With the laws as computed, and as raised by their errors; one, if those are the same."""
        computed, raised, _ = zip(*map(self._law, self.portfolio.lines), strict=True)
        return [
            copula_sum(
                [Marginal(law) for law in laws], self.portfolio, self.budget, self._finest_tolerance
            )
            for laws in dict.fromkeys([computed, raised])
        ]

    @cached_property
    def _sums(self) -> list[LossDistribution]:
        if self.has_simulated_line:
            return [
                simulated_distribution(
                    self.portfolio, self.budget, self._finest_tolerance, self.tail
                )
            ]
        if not self.copula.is_independent:
            return list(self._joined)
        return [sum_distribution(self._compounds(raised), self.budget) for raised in (False, True)]

    def _compounds(self, raised: bool) -> list[Compound]:
        """Independent lines need a table only where they are not random sums themselves."""
        compounds = []
        for line in self.portfolio.lines:
            parts = None if line.portfolio.aggregate else independent_parts(line.portfolio)
            compounds += parts or [
                Compound(
                    Binomial(1, 1.0), self._law(line).raised if raised else self._law(line).computed
                )
            ]
        return compounds

    def _figure(
        self, read: Callable[[LossDistribution, float], Estimate], tolerance: float
    ) -> Estimate:
        computed = read(self._sums[0], tolerance / 3)
        if len(self._sums) == 1 or computed.method == MONTE_CARLO or not computed.exists:
            return computed
        return _inherited(computed, read(self._sums[1], tolerance / 3))

    def _figures(self, read: Callable[[CopulaSum], list[Estimate]]) -> list[Estimate]:
        computed, *raised = map(read, self._joined)
        return list(map(_inherited, computed, raised[0])) if raised else computed

    def mean(self, tolerance: float) -> Estimate:
        return sum((line.mean(tolerance) for line in self.lines), Estimate(0.0))

    def covariances(self, tolerance: float) -> list[Estimate]:
        """Of each line with the sum. A line's own variance does not pass through its table."""
        own = [line.moments(tolerance / 2).variance for line in self.lines]
        if self.copula.is_independent or not all(each.exists for each in own):
            return own

        def cross(joined: CopulaSum) -> list[Estimate]:
            pairs = zip(
                joined.covariances(tolerance / 4), own_variances(joined.marginals), strict=True
            )
            return [covariance - float(variance) for covariance, variance in pairs]

        # Raising a whole law can leave a covariance as it was, though an uneven error would not.
        uneven = Estimate(1.0, self._table_tolerance * (len(self._joined) - 1))
        return [
            mine + uneven * other for mine, other in zip(own, self._figures(cross), strict=True)
        ]

    def moments(self, tolerance: float) -> Moments:
        if self.copula.is_independent:
            each = zip(*(line.moments(tolerance).cumulants for line in self.lines), strict=True)
            return Moments.of_estimates([sum(parts, Estimate(0.0)) for parts in each])
        if self.has_simulated_line:
            return replace(self._sums[0].moments(tolerance), mean=self.mean(tolerance))
        variance = sum(self.covariances(tolerance), Estimate(0.0))
        return DeferredMoments(self.mean(tolerance), variance, lambda: self._shape)

    @cached_property
    def _shape(self) -> tuple[Estimate, Estimate]:
        if not self.tail.has_moment(3):
            reasons = (self.tail.no_moment_reason(order) for order in (3, 4))
            skewness, kurtosis = map(Estimate.missing, reasons)
        else:
            skewness, kurtosis = self._figures(lambda joined: list(joined.shape))
        return skewness, kurtosis

    def tail_contributions(self, level: float, tolerance: float) -> list[Estimate]:
        return self._figures(lambda joined: joined.tail_contributions(level, tolerance / 3))

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return self._figure(lambda total, asked: total.survival(amount, asked), tolerance).clipped(
            0, 1
        )

    def mass(self, amount: float, tolerance: float) -> Estimate:
        found = self._figure(lambda total, asked: total.mass(amount, asked), tolerance)
        if found.method == MONTE_CARLO or amount == 0 or not self._hides_atoms:
            return found
        return found + Estimate(0.0, 2 * self.survival(amount, tolerance).error)

    @property
    def _hides_atoms(self) -> bool:
        laws = [self._law(line) for line in self.portfolio.lines]
        return any(law.hides_atoms for law in laws) and all(
            len(law.computed.atoms) or law.hides_atoms for law in laws
        )

    def quantile(self, level: float, tolerance: float) -> Estimate:
        if self.copula.is_comonotonic:
            return sum((line.quantile(level, tolerance) for line in self.lines), Estimate(0.0))
        return self._figure(lambda total, asked: total.quantile(level, asked), tolerance)

    def tvar(self, level: float, tolerance: float) -> Estimate:
        if self.copula.is_comonotonic:
            return sum((line.tvar(level, tolerance) for line in self.lines), Estimate(0.0))
        return self._figure(lambda total, asked: total.tvar(level, asked), tolerance)

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        if amount <= 0 or not self.tail.has_moment(1):
            return self.mean(tolerance) - amount
        return self._figure(lambda total, asked: total.stop_loss(amount, asked), tolerance)

    def integrate(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        return self._figure(
            lambda total, asked: total.integrate(integrand, lower, upper, asked), tolerance
        )

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        if reason := distortion.infinite_reason(self.tail):
            return Estimate.missing(reason)
        if self.copula.is_comonotonic:
            parts = (line.distorted_mean(distortion, tolerance) for line in self.lines)
            return sum(parts, Estimate(0.0))
        return self._figure(lambda total, asked: total.distorted_mean(distortion, asked), tolerance)

    def _exponential(
        self, read: Callable[[LossDistribution, float], Estimate], rate: float, tolerance: float
    ) -> Estimate:
        if self.copula.is_independent:
            return sum((read(line, tolerance) for line in self.lines), Estimate(0.0))
        if reason := why_no_moment([(line.tail, 1) for line in self.lines], self.copula, rate):
            return Estimate.missing(reason)
        return self._figure(read, tolerance)

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return self._exponential(lambda total, asked: total.log_mgf(rate, asked), rate, tolerance)

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        return self._exponential(
            lambda total, asked: total.tilted_mean(rate, asked), rate, tolerance
        )
