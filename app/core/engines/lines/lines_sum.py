"""The sum of lines whose totals a copula joins, or that have terms or copulas of their own.

Where a copula has a part, each figure is found twice: from laws below the lines' own, and from laws
above them. One that rises with the losses lies between the two. The others are written in terms of
such figures.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.copula_sum import CopulaSum, DeferredMoments
from app.core.engines.dependent.joint_tail import joint_tail, why_no_moment
from app.core.engines.dependent.marginal import Marginal
from app.core.engines.dependent.moments.covariance import own_variances
from app.core.engines.dependent.select import copula_sum, has_simulated_part
from app.core.engines.fft.distribution import LatticeDistribution
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.independent_sum import IndependentSum
from app.core.engines.independent.parts import independent_parts
from app.core.engines.lines.covered_line import CoveredLine
from app.core.engines.lines.covered_sum import ONE_CLAIM, IndependentPart, independent_sum
from app.core.engines.lines.line_laws import LEFT_OUT, Engine, LineLaw, line_law
from app.core.engines.monte_carlo.fallback import simulated_distribution
from app.core.estimate import MONTE_CARLO, Estimate, total_of
from app.core.laws.copulas import Independence
from app.core.laws.severity import with_terms
from app.core.laws.tail import Tail
from app.core.loss.aggregate_cover import AggregateCover
from app.core.loss.distortions import Distortion
from app.core.loss.distribution import Figure, IndependentSummary, Integrand, LossDistribution
from app.core.loss.moments import Moments
from app.core.loss.single_claim import SingleClaim
from app.core.models.portfolios import Lines
from app.core.numerics.decimals import JUST_BELOW

_TABLE_SHARE, _FINEST_TABLE = 1 / 20, 1e-9  # These decide only how close the bounds are.
_LOWER_END = 1e-4
"""Above this level a product of two losses rises with both. What lies below is left out."""


def _between(*bounds: Estimate) -> Estimate:
    """As `Estimate.between`, but a value that both have is kept to the bit."""
    low, high = bounds[0], bounds[-1]
    if not (low.exists and high.exists):
        return high if low.exists else low
    half = (high.value - low.value) / 2
    return replace(high, value=low.value + half, error=abs(half) + max(low.error, high.error))


class LinesSum(LossDistribution):
    def __init__(
        self, portfolio: Lines, budget: Budget, finest_tolerance: float, engine: Engine
    ) -> None:
        self.portfolio, self.budget, self._engine = portfolio, budget, engine
        self.copula = portfolio.copula or Independence()
        self.lines = [engine(line.portfolio, budget, finest_tolerance) for line in portfolio.lines]
        self._finest_tolerance = finest_tolerance
        self._table_tolerance = max(_TABLE_SHARE * min(finest_tolerance, 1e-3), _FINEST_TABLE)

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

    @cached_property
    def _parts(self) -> list[list[IndependentPart] | None]:
        """Independent lines need no laws, unless they have a copula within them."""
        if not self.copula.is_independent:
            return [None] * len(self.lines)
        pairs = zip(self.portfolio.lines, self.lines, strict=True)
        plain = (
            (None if x.portfolio.aggregate else independent_parts(x.portfolio), y) for x, y in pairs
        )
        return [list(parts) if parts else self._parts_of(line) for parts, line in plain]

    def _parts_of(self, total: LossDistribution) -> list[IndependentPart] | None:
        if isinstance(total, SingleClaim):
            return [Compound(ONE_CLAIM, total.law)]
        if isinstance(total, LatticeDistribution) and isinstance(total.model, IndependentSum):
            return list(total.model.compounds)
        if isinstance(total, LinesSum) and None not in total._parts:
            return [part for parts in total._parts for part in parts or []]
        if not isinstance(total, AggregateCover) or not (parts := self._parts_of(total.total)):
            return None
        gross = total.total._sums[0] if isinstance(total.total, LinesSum) else total.total
        if not isinstance(gross, LatticeDistribution):
            gross = independent_sum(parts, self.budget)
        if isinstance(gross, SingleClaim):
            return [Compound(ONE_CLAIM, with_terms(gross.law, total.terms))]
        assert isinstance(gross, LatticeDistribution)
        return [CoveredLine(total, gross, self._finest_tolerance)]

    def _law(self, index: int) -> LineLaw | None:
        key, known = (self.portfolio.lines[index].portfolio, self._table_tolerance), self.budget
        if key not in known.paid_for:  # A study joins the same lines by many copulas.
            moments = self.lines[index].moments(self._finest_tolerance / 2)
            known.paid_for[key] = line_law(key[0], moments, self.budget, key[1], self._engine)
        return known.paid_for[key]

    @cached_property
    def _laws(self) -> list[LineLaw]:
        return list(filter(None, map(self._law, range(len(self.lines)))))

    def lacks_law(self, indices: Iterable[int]) -> bool:
        """Whether one of these lines has no exact engine, or no two laws that enclose it."""
        is_simulated = any(has_simulated_part(line.portfolio) for line in self.portfolio.lines)
        return is_simulated or not all(map(self._law, indices))

    @cached_property
    def has_simulated_line(self) -> bool:
        return self.lacks_law(index for index, parts in enumerate(self._parts) if not parts)

    @cached_property
    def _joined(self) -> list[CopulaSum]:
        """Of the lowered laws and of the raised ones; one, if those are the same."""
        lowered, raised, _ = zip(*self._laws, strict=True)
        sides = (list(map(Marginal, laws)) for laws in dict.fromkeys([lowered, raised]))
        return [copula_sum(x, self.portfolio, self.budget, self._finest_tolerance) for x in sides]

    @cached_property
    def _bounded(self) -> list[LineLaw]:
        return [law for i, parts in enumerate(self._parts) if not parts and (law := self._law(i))]

    @cached_property
    def _sums(self) -> list[LossDistribution]:
        portfolio, budget = self.portfolio, self.budget
        if self.has_simulated_line:
            return [simulated_distribution(portfolio, budget, self._finest_tolerance, self.tail)]
        if not self.copula.is_independent:
            return list(self._joined)
        exact = [part for parts in self._parts for part in parts or []]
        sides = [tuple(x.lowered for x in self._bounded), tuple(x.raised for x in self._bounded)]
        tabled = ([Compound(ONE_CLAIM, law) for law in laws] for laws in dict.fromkeys(sides))
        return [independent_sum([*exact, *parts], budget) for parts in tabled]

    def _figure(self, read: Figure, tolerance: float) -> Estimate:
        low = read(self._sums[0], tolerance / 2)
        if len(self._sums) == 1 or low.method == MONTE_CARLO or not low.exists:
            return low
        return _between(low, read(self._sums[1], tolerance / 2))

    def _figures(self, read: Callable[[CopulaSum], list[Estimate]]) -> list[Estimate]:
        return list(map(_between, *map(read, self._joined)))

    @cached_property
    def _shifts(self) -> tuple[Array, Array]:
        """By line: half the gap between its laws' means, and how far its losses reach below it."""
        lows, highs = np.array([(law.lowered.mean, law.raised.mean) for law in self._laws]).T
        reaches = highs - [float(law.lowered.ppf(_LOWER_END)) for law in self._laws]
        return np.abs(highs - lows) / 2, np.abs(reaches)

    def mean(self, tolerance: float) -> Estimate:
        return total_of(line.mean(tolerance) for line in self.lines)

    def covariances(self, tolerance: float) -> list[Estimate]:
        """Of each line with the sum. A line's own variance does not pass through its table."""
        own = [line.moments(tolerance / 2).variance for line in self.lines]
        if self.copula.is_independent or not all(each.exists for each in own):
            return own

        def cross(joined: CopulaSum) -> list[Estimate]:
            variances = own_variances(joined.marginals)
            pairs = zip(joined.covariances(tolerance / 4), variances, strict=True)
            return [covariance - float(variance) for covariance, variance in pairs]

        # E (X − a)(Y − b) rises with both. It is the covariance plus a product of the means.
        shifts, reaches = self._shifts
        uneven = shifts * (reaches.sum() - reaches) + reaches * (shifts.sum() - shifts)
        parts = zip(own, self._figures(cross), uneven.tolist(), strict=True)
        return [mine + other + Estimate(0.0, 2 * error) for mine, other, error in parts]

    def moments(self, tolerance: float) -> Moments:
        if self.copula.is_independent:
            return IndependentSummary(self.lines).moments(tolerance)
        if self.has_simulated_line:
            return replace(self._sums[0].moments(tolerance), mean=self.mean(tolerance))
        variance = total_of(self.covariances(tolerance))
        return DeferredMoments(self.mean(tolerance), variance, lambda: self._shape)

    @cached_property
    def _shape(self) -> tuple[Estimate, Estimate]:
        if not self.tail.has_moment(3):
            reasons = (self.tail.no_moment_reason(order) for order in (3, 4))
            skewness, kurtosis = map(Estimate.missing, reasons)
            return skewness, kurtosis
        skewness, kurtosis = self._figures(lambda joined: list(joined.shape))
        if not skewness.exists:
            return skewness, kurtosis
        # The moments about the lower end rise with the losses, but their ratios need not: the
        # changes that the mean and the variance bring to each are counted once more, at full size.
        low, high = (self._joined[side].moments(1e-3).variance.value for side in (0, -1))
        shift, reach = (float(each.sum()) / math.sqrt(high) for each in self._shifts)
        spread = abs(high - low) / high + 4 * shift * reach
        skewness += Estimate(0.0, 1.5 * abs(skewness.value) * spread + 6 * shift)
        kurtosis += Estimate(0.0, 2 * (kurtosis.value + 3) * spread + 8 * shift * reach**3)
        return skewness, kurtosis

    def tail_contributions(self, level: float, tolerance: float) -> list[Estimate]:
        """Only their sum rises with the losses. Each is taken to be as uncertain again as it is."""
        each = [joined.tail_contributions(level, tolerance / 2) for joined in self._joined]
        low, high = (sum(part.value for part in each[side]) for side in (0, -1))
        uneven = Estimate(1.0, abs(high - low) / high if high > 0 else 0.0)
        return [part * uneven for part in map(_between, *each)]

    def survival(self, amount: float, tolerance: float) -> Estimate:
        found = self._figure(lambda total, asked: total.survival(amount, asked), tolerance)
        return (found * Estimate(1.0, LEFT_OUT * self._parts.count(None) * (amount >= 0))).clipped(
            0, 1
        )

    def mass(self, amount: float, tolerance: float) -> Estimate:
        if amount == 0:
            return self.cdf(0.0, tolerance)
        found = self._figure(lambda total, asked: total.mass(amount, asked), tolerance)
        if self.has_simulated_line or found.method == MONTE_CARLO or self.is_continuous:
            return found
        laws = self._bounded
        if any(x.hides_atoms for x in laws) and all(x.hides_atoms or x.lowered.atoms for x in laws):
            return (found + Estimate(0.0, 2 * self.survival(amount, tolerance).error)).clipped(0, 1)
        errors = (self._error_of_atoms(law, amount, found.value) for law in laws if found.value)
        return (found + Estimate(0.0, sum(errors) + LEFT_OUT * len(laws))).clipped(0.0, 1.0)

    def atoms_up_to(self, amount: float, most: int) -> Array | None:
        if self.has_simulated_line or any(law.hides_atoms for law in self._bounded):
            return super().atoms_up_to(amount, most)
        return self._sums[-1].atoms_up_to(amount, most)

    def _error_of_atoms(self, law: LineLaw, amount: float, mass: float) -> float:
        """A mass of the sum moves no more than the levels at which a line's atoms begin and end."""
        atoms = law.raised.atoms.up_to(amount)
        sides = np.outer([1, JUST_BELOW], atoms.amounts)
        gaps = [law.raised.sf(x) - law.lowered.sf(x) for x in sides]
        gaps[1][atoms.amounts == 0] = 0.0
        if not self.copula.is_independent:
            return float(np.abs(gaps).sum()) / 2
        return float(np.abs(gaps[1] - gaps[0]) @ np.minimum(mass / atoms.masses, 1.0)) / 2

    def quantile(self, level: float, tolerance: float) -> Estimate:
        if self.copula.is_comonotonic:
            return total_of(line.quantile(level, tolerance) for line in self.lines)
        return self._figure(lambda total, asked: total.quantile(level, asked), tolerance)

    def tvar(self, level: float, tolerance: float) -> Estimate:
        if self.copula.is_comonotonic:
            return total_of(line.tvar(level, tolerance) for line in self.lines)
        return self._figure(lambda total, asked: total.tvar(level, asked), tolerance)

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        if amount <= 0 or not self.tail.has_moment(1):
            return self.mean(tolerance) - amount
        return self._figure(lambda total, asked: total.stop_loss(amount, asked), tolerance)

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        return self._figure(lambda total, asked: total.integrate(g, lower, upper, asked), tolerance)

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        if reason := distortion.infinite_reason(self.tail):
            return Estimate.missing(reason)
        if self.copula.is_comonotonic:
            parts = (line.distorted_mean(distortion, tolerance) for line in self.lines)
            return total_of(parts)
        return self._figure(lambda total, asked: total.distorted_mean(distortion, asked), tolerance)

    def _exponential(self, read: Figure, rate: float, tolerance: float) -> Estimate:
        if self.copula.is_independent:
            return total_of(read(line, tolerance) for line in self.lines)
        if reason := why_no_moment([(line.tail, 1) for line in self.lines], self.copula, rate):
            return Estimate.missing(reason)
        return self._figure(read, tolerance)

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return self._exponential(lambda total, asked: total.log_mgf(rate, asked), rate, tolerance)

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        found = self._exponential(lambda one, asked: one.tilted_mean(rate, asked), rate, tolerance)
        if self.copula.is_independent or not found.exists or found.method == MONTE_CARLO:
            return found
        # It is a ratio of two figures that rise with the losses.
        low, high = (self._sums[side].log_mgf(rate, tolerance / 2).value for side in (0, -1))
        return found * Estimate(1.0, math.expm1(min(abs(high - low), 700.0)))
