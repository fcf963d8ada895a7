"""Simulated scenarios as a loss distribution, whose errors are 95% intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from app.core.budget import Budget
from app.core.engines.monte_carlo import intervals
from app.core.engines.monte_carlo.digest import SAME_TOTAL, Digest
from app.core.engines.monte_carlo.intervals import Cautions
from app.core.engines.monte_carlo.order_statistics import OrderStatistics, share
from app.core.engines.monte_carlo.runs import RunSummary
from app.core.engines.monte_carlo.sample import Sample, SampleEstimate
from app.core.engines.monte_carlo.sampling.sampler import Sampler
from app.core.estimate import MONTE_CARLO, TOO_LARGE, Estimate
from app.core.laws.tail import Tail
from app.core.loss.distortions import Distortion, ProportionalHazard
from app.core.loss.distribution import Integrand, LossDistribution
from app.core.loss.moments import CERTAIN, Moments

Read = Callable[[OrderStatistics], SampleEstimate]

_FEW_IN_A_POOL = 10
_FEW_HITS = 100
"""With fewer, a section has about six, and their spread is too often too small by chance."""


class SimulatedDistribution(LossDistribution):
    """`summarise` is called when the first figure is asked for. Tolerances have no effect."""

    def __init__(
        self,
        summarise: Callable[[], RunSummary],
        sampler: Sampler,
        tail: Tail,
        budget: Budget,
        pool: int,
        tallied_amounts: Sequence[float] = (),
        least_log_mgf: Callable[[float], float] = lambda rate: 0.0,
    ) -> None:
        self._least_log_mgf = least_log_mgf
        self._summarise, self.sampler, self._tail, self._pool = summarise, sampler, tail, pool
        self._tallied = {amount: row for row, amount in enumerate(tallied_amounts)}
        self.cautions = Cautions(budget, tail)

    @property
    def tail(self) -> Tail:
        return self._tail

    @property
    def upper(self) -> float:
        return self.sampler.most

    @cached_property
    def summary(self) -> RunSummary:
        return self._summarise()

    def _read(self, digest: Digest) -> OrderStatistics:
        return OrderStatistics(Sample(digest, self.sampler.least, self.sampler.most))

    @cached_property
    def whole(self) -> OrderStatistics:
        return self._read(self.summary.totals)

    @cached_property
    def _rough(self) -> OrderStatistics | None:
        return self._read(self.summary.rough) if self.summary.rough else None

    @cached_property
    def _sections(self) -> list[OrderStatistics]:
        return [self._read(digest) for _, digest in sorted(self.summary.sections.items())]

    @cached_property
    def _has_steps(self) -> bool:
        """Whether the total has an atom, other than its least amount."""
        return bool((self.whole.sample.is_atom & (self.whole.counts > 1))[1:].any())

    def _error(self, read: Read, estimate: SampleEstimate, hits: float) -> float:
        """For reordered scenarios it comes from the sections. Where those can agree by chance, it
        is no less than that of independent scenarios. `hits` are the fewest that may decide it."""
        if self._rough is None:
            return intervals.combined_error(estimate)
        sampling = float(
            intervals.spread_of_sections([(read(s).value, s.scenarios) for s in self._sections])
        )
        if self._has_steps or hits < _FEW_HITS or not (sampling > 0 and estimate.is_reliable):
            sampling = float(np.fmax(sampling, estimate.sampling))
        blur = abs(read(self._rough).value - estimate.value)
        return intervals.combined_error(estimate._replace(sampling=sampling), blur)

    def _figure(self, name: str, read: Read, order: float = 0, hits: float = math.inf) -> Estimate:
        """`order` is that of the moment which the figure needs."""
        with np.errstate(all="ignore"):
            estimate = read(self.whole)
            if not math.isfinite(estimate.value):
                return Estimate.missing(TOO_LARGE, MONTE_CARLO)
            self.cautions.review(name, estimate, order)
            return Estimate(estimate.value, self._error(read, estimate, hits), MONTE_CARLO)

    def _missing(self, order: int) -> Estimate | None:
        if self.tail.has_moment(order):
            return None
        return Estimate.missing(self.tail.no_moment_reason(order), MONTE_CARLO)

    def mean(self, tolerance: float) -> Estimate:
        return self._missing(1) or self._figure("the mean", lambda r: r.sample.mean, 1)

    def moments(self, tolerance: float) -> Moments:
        return self._moments

    @cached_property
    def _moments(self) -> Moments:
        deviation = self._missing(2) or self._figure(
            "the variance", lambda r: r.sample.deviation, 2
        )
        variance = deviation * deviation
        if variance.exists and deviation.value > 0:
            variance = replace(variance, error=2 * deviation.value * deviation.error)
        return Moments(self.mean(0.0), variance, deviation, self._shape(3), self._shape(4))

    def _shape(self, order: int) -> Estimate:
        if missing := self._missing(order):
            return missing
        if self.whole.sample.deviation.value == 0:
            is_certain = self.sampler.least == self.sampler.most
            reason = CERTAIN if is_certain else "Every scenario gave the same total."
            return Estimate.missing(reason, MONTE_CARLO)
        name = "the skewness" if order == 3 else "the kurtosis"
        found = self._figure(name, lambda r: r.sample.shape(order), order, hits=0)
        # A heavy tail can put a high moment orders of magnitude beyond a sample's.
        is_known = self.whole.sample.shape(order).is_reliable and self.tail.has_moment(2 * order)
        return found if is_known or self.tail.decay_rate > 0 else replace(found, error=math.inf)

    def _probability(self, amount: float, exactly: bool) -> Estimate:
        """P(S = amount) if `exactly`, or else P(S > amount)."""
        least, most = self.sampler.least, self.sampler.most
        if amount < least * (1 - SAME_TOTAL):
            return Estimate(float(not exactly), 0.0, MONTE_CARLO)
        if amount >= most * (1 + SAME_TOTAL if exactly else 1 - SAME_TOTAL) and not (
            exactly and amount == most
        ):
            return Estimate(0.0, 0.0, MONTE_CARLO)
        if least == most:
            return Estimate(1.0, 0.0, MONTE_CARLO)
        found = self._share(amount, exactly)
        if not exactly:
            self._review_pool(f"the probability beyond {amount:g}", found.value)
        return found

    def _share(self, amount: float, exactly: bool = False) -> Estimate:
        def read(ranks: OrderStatistics) -> SampleEstimate:
            if ranks is self.whole and amount in self._tallied:
                below, up_to = self.summary.tallies[self._tallied[amount]].tolist()
                return share(up_to - below if exactly else ranks.scenarios - up_to, ranks.scenarios)
            count, resolution = ranks.count_at(amount) if exactly else ranks.count_up_to(amount)
            return share(count if exactly else ranks.scenarios - count, ranks.scenarios, resolution)

        found = read(self.whole)
        hits = self.whole.scenarios * min(found.value, 1 - found.value)
        return Estimate(found.value, self._error(read, found, hits), MONTE_CARLO)

    def _review_pool(self, name: str, beyond: float) -> None:
        if self.sampler.is_reordered and beyond * self._pool < _FEW_IN_A_POOL:
            cause = f"lines are joined in pools of {self._pool:,}, too few for this tail"
            self.cautions.too_few(name, cause)

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return self._probability(amount, exactly=False)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        return self._probability(amount, exactly=True)

    def quantile(self, level: float, tolerance: float) -> Estimate:
        name = f"the quantile at {level:.15g}"
        self._review_pool(name, 1 - level)
        found = self.whole.quantile(level)
        if not math.isfinite(found.value):
            return Estimate.missing(TOO_LARGE, MONTE_CARLO)
        if self._rough is not None:
            # Beside a step or a gap, the sections' own quantiles say nothing of its far side. So
            # the cdf's interval is inverted (Woodruff, 1952), from either side of an atom.
            sides = found.value * (1 - 4 * SAME_TOTAL), found.value
            found = self.whole.quantile(level, max(self._share(side).error for side in sides))
        self.cautions.review(name, found, 0)
        return Estimate(found.value, intervals.combined_error(found), MONTE_CARLO)

    def tvar(self, level: float, tolerance: float) -> Estimate:
        if missing := self._missing(1):
            return missing
        name = f"the TVaR at {level:.15g}"
        self._review_pool(name, 1 - level)
        return self._figure(name, lambda r: r.tvar(level), 1, hits=0)  # A gap may lie at the level.

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        name = f"the stop-loss premium at {amount:g}"
        return self._missing(1) or self._figure(name, lambda r: r.sample.stop_loss(amount), 1)

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        return self._figure(
            "a figure under the aggregate terms",
            lambda r: r.sample.integral(g, lower, upper, rule=3),
            order=math.isinf(upper),
        )

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        if reason := distortion.infinite_reason(self.tail):
            return Estimate.missing(reason, MONTE_CARLO)
        name, order = "a distortion premium", 1.0
        if isinstance(distortion, ProportionalHazard):
            name = f"the proportional hazard premium with exponent {distortion.exponent:g}"
            # Its influence grows as x^(1 + index (1 − exponent)).
            order += self.tail.index * (1 - distortion.exponent) if self.tail.index < 1e9 else 0
            if distortion.exponent <= 0.5 and self.summary.totals.highs[-1] < self.upper:
                self.cautions.infinite_variance(name, "an exponent up to 1/2 weighs the far tail")
        return self._figure(
            name,
            lambda r: r.sample.integral(lambda _, s: distortion(s), 0.0, math.inf, rule=1),
            order,
        )

    def _exponential(self, name: str, rate: float, read: Read) -> Estimate:
        if rate >= self.tail.decay_rate * (1 - 1e-12):
            return Estimate.missing(self.tail.no_exponential_moment_reason(rate), MONTE_CARLO)
        if 2 * rate >= self.tail.decay_rate:
            self.cautions.infinite_variance(name, f"E exp({2 * rate:g} × loss) is infinite")
        elif rate > 0:
            with np.errstate(all="ignore"):
                seen = self.whole.sample.log_mgf(rate)
                if intervals.falls_short(
                    seen.value, intervals.combined_error(seen), self._least_log_mgf(rate)
                ):
                    self.cautions.too_few(
                        name, "the figure rests on losses too rare to have been drawn"
                    )
        return self._figure(name, read)

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        name = f"the exponential premium at {rate:g}"
        return self._exponential(name, rate, lambda r: r.sample.log_mgf(rate))

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        name = f"the Esscher premium at {rate:g}"
        return self._exponential(name, rate, lambda r: r.sample.tilted_mean(rate))
