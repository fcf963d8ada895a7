"""Ruin of either of two lines (Yuen, Guo and Wu, 2006).

Common events only ever hurt both lines, so their ruins are positively associated under any copula:
the probability lies between the larger of the two and its value under independence.

With no horizon, only the probability that both are ruined is simulated. A path stops at the first
ruin, or when one line is all but safe, and the lines' exact probabilities then finish it. What they
leave open is counted in the error, so no path is cut short unaccounted.
"""

import math

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.estimate import MONTE_CARLO, QUADRATURE, Estimate
from app.core.models.processes import TwoLines
from app.core.numerics.intervals import NORMAL_95
from app.core.numerics.logits import logit_edges
from app.core.ruin.function import RuinCurve, RuinFunction
from app.core.ruin.simulated.events import event_source
from app.core.ruin.simulated.paths import REQUEST_SHARE, SEED, SimulatedRuin
from app.core.tolerance import allowed_error

_STEPS, _MOST_EVENTS = 16, 4096
_BATCH = 4000
_FEWEST_PATHS = 200
_TABLE_POINTS = 500


class EitherLine(RuinFunction):
    """Capitals are rows of two."""

    def __init__(
        self, process: TwoLines, horizon: float | None, lines: list[RuinFunction], budget: Budget
    ) -> None:
        self.process, self.horizon, self.lines, self.budget = process, horizon, lines, budget
        self._alone: dict[tuple[int, bytes, float], RuinCurve] = {}

    def limit(self, tolerance: float) -> Estimate:
        return max((line.limit(tolerance) for line in self.lines), key=lambda limit: limit.value)

    def _line(self, index: int, capitals: Array, tolerance: float) -> RuinCurve:
        distinct, position = np.unique(capitals[:, index], return_inverse=True)
        key = index, distinct.tobytes(), tolerance
        if key not in self._alone:
            self._alone[key] = self.lines[index].curve(distinct, tolerance / 3)
        values, errors, method = self._alone[key]
        return RuinCurve(values[position].clip(0, 1), errors[position], method)

    def bounds(self, capitals: Array, tolerance: float) -> tuple[RuinCurve, RuinCurve]:
        first, second = (self._line(index, capitals, tolerance) for index in range(2))
        method = max(first.method, second.method, key=lambda name: name != "closed_form")
        larger = np.maximum(first.values, second.values)
        independent = first.values + second.values * (1 - first.values)
        return (
            RuinCurve(larger, np.maximum(first.errors, second.errors), method),
            RuinCurve(independent, first.errors + second.errors + 4e-16 * independent, method),
        )

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        lower, upper = self.bounds(capitals, tolerance)
        if self.process.common_rate == 0:
            return upper
        bracket = RuinCurve.between(lower.lower, upper.upper, lower.method)
        nested = self._one_ruin_implies_the_other(capitals)
        values = np.where(nested, lower.values, bracket.values)
        errors = np.where(nested, lower.errors, bracket.errors)
        is_open = ~nested & (errors > allowed_error(values, tolerance))
        if not is_open.any():
            return RuinCurve(values, errors, lower.method)
        found = self._simulated(capitals, is_open, tolerance)
        narrower = found.errors < errors[is_open]
        chosen = np.flatnonzero(is_open)[narrower]
        values[chosen] = np.clip(found.values[narrower], lower.values[chosen], upper.values[chosen])
        errors[chosen] = found.errors[narrower]
        return RuinCurve(values, errors, MONTE_CARLO if chosen.size else QUADRATURE)

    def _one_ruin_implies_the_other(self, capitals: Array) -> np.ndarray:
        """A line with no events of its own, whose claims are a multiple of the other's, is the
        safer of the two for as long as its capital and premiums are at least that multiple."""
        process, nested = self.process, np.zeros(len(capitals), dtype=bool)
        laws = [line.severity for line in process.lines]
        is_fixed = all(law.lower == law.upper for law in laws)
        if not (is_fixed or (process.copula and process.copula.is_comonotonic)):
            return nested
        corners = np.concatenate([law.corner_logits for law in laws])
        logits = np.concatenate([logit_edges(60.0) + 0.01, corners - 1e-7, corners + 1e-7])
        amounts = [law.quantile_at_logit(logits) for law in laws]
        for safe, other in ((0, 1), (1, 0)):
            ratio = amounts[safe].max() / amounts[other].max()
            is_multiple = np.allclose(amounts[safe], ratio * amounts[other], rtol=1e-12, atol=0)
            if process.lines[safe].claim_rate or not is_multiple:
                continue
            ratio *= 1 - 1e-14
            lead = capitals[:, safe] - ratio * capitals[:, other]
            gain = process.lines[safe].premium_rate - ratio * process.lines[other].premium_rate
            lasts = gain >= 0 if self.horizon is None else lead + gain * self.horizon >= 0
            nested |= (lead >= 0) & lasts
        return nested

    def _simulated(self, capitals: Array, is_open: np.ndarray, tolerance: float) -> RuinCurve:
        if self.horizon is not None:
            paths = SimulatedRuin(self.process, self.horizon, self.budget)
            return paths.curve(capitals[is_open], tolerance)
        self.budget.require(1e7, "Simulating ruin of either line")
        first, second = (self._line(index, capitals, tolerance) for index in range(2))
        simulation = _BothRuined(self.process, self.lines, self.budget)
        allowance = REQUEST_SHARE * (self.budget.operations - self.budget.spent) / is_open.sum()
        estimates = []
        for index in np.flatnonzero(is_open):
            one, other = first.values[index], second.values[index]
            wanted = tolerance * max(one, other)
            both = simulation.estimate(capitals[index], min(one, other), wanted, allowance)
            errors = both.error + first.errors[index] + second.errors[index]
            estimates.append((one + other - both.value, errors))
        found = np.transpose(estimates)
        return RuinCurve(found[0], found[1], MONTE_CARLO)


class _Table:
    """One line's ruin against its surplus, interpolated, with the error of doing so."""

    def __init__(self, line: RuinFunction) -> None:
        top = 16 * line.scale
        while top < 1e12 * line.scale and line.curve(np.array([top]), 1e-2).values[0] > 1e-9:
            top *= 16
        self.scale = line.scale / 4
        self.keys = np.linspace(0, math.log1p(top / self.scale), 2 * _TABLE_POINTS + 1)
        found = line.curve(self.scale * np.expm1(self.keys), 1e-5)
        self.values = np.minimum.accumulate(found.values.clip(0, 1))
        bends = np.pad(np.abs(np.diff(self.values, 2)), 2, mode="edge")
        self.errors = found.errors + np.maximum(bends[2:], bends[:-2]) / 2
        self.errors[-1] += self.values[-1]

    def __call__(self, surplus: Array) -> tuple[Array, Array]:
        keys, alive = np.log1p(np.maximum(surplus, 0.0) / self.scale), surplus >= 0
        values, errors = (np.interp(keys, self.keys, row) for row in (self.values, self.errors))
        return np.where(alive, values, 1.0), errors * alive

    def safe_from(self, probability: float) -> float:
        safe = self.keys[self.values <= probability]
        return self.scale * math.expm1(safe[0]) if safe.size else math.inf


class _BothRuined:
    def __init__(self, process: TwoLines, lines: list[RuinFunction], budget: Budget) -> None:
        self.source, self.budget = event_source(process), budget
        self.tables = [_Table(line) for line in lines]

    def estimate(self, capitals: Array, most: float, wanted: float, allowance: float) -> Estimate:
        """`most` bounds the probability; `wanted` is an absolute error."""
        rng, limit = np.random.default_rng(SEED), self.budget.spent + allowance
        left_open = min(max(wanted / 4, 1e-3 * math.sqrt(most) / 4), most / 50)
        safe = np.array([[table.safe_from(left_open)] for table in self.tables])
        affordable = int(allowance / self.source.operations / _MOST_EVENTS)
        size, paths, sums = min(max(affordable, _FEWEST_PATHS), _BATCH), 0, np.zeros(3)
        found = Estimate(most / 2, 1.0)
        while (
            size * _STEPS * 100 < allowance and self.budget.spent < limit and found.error > wanted
        ):
            surplus = self._stopped(capitals, safe, size, rng, allowance / 2)
            (one, one_error), (other, other_error) = (
                table(row) for table, row in zip(self.tables, surplus, strict=True)
            )
            low, high = one * other, np.minimum(one, other)
            middle, unknown = (low + high) / 2, (high - low) / 2 + one_error + other_error
            paths += size
            sums += np.array([middle.sum(), middle @ middle, unknown.sum()])
            mean, square, bias = sums / paths
            # The last term stands for the rare paths that the sample has missed.
            spread = math.sqrt(max(square - mean * mean, 0.0) / paths + 1 / paths**2)
            found = Estimate(mean, NORMAL_95 * spread + bias, MONTE_CARLO)
        return found

    def _stopped(
        self, capitals: Array, safe: Array, paths: int, rng: np.random.Generator, allowance: float
    ) -> Array:
        """The two surpluses at the first ruin, on reaching safety, or after the most events."""
        surplus, running = np.repeat(capitals[:, None], paths, axis=1), np.arange(paths)
        premiums, limit = self.source.premium_rates[:, None, None], self.budget.spent + allowance
        events = 0
        while running.size and events < _MOST_EVENTS and self.budget.spent < limit:
            steps = max(_STEPS, min(_BATCH * _STEPS // 4 // running.size, 256))
            self.budget.spend(30_000 + self.source.operations * steps * running.size)
            gaps, claims, _ = self.source.draw(rng, np.zeros(running.size), steps)
            path = surplus[:, None, running] + np.cumsum(premiums * gaps - claims, axis=1)
            is_ruined = (path < 0).any(axis=0)
            last = np.where(is_ruined.any(axis=0), is_ruined.argmax(axis=0), steps - 1)
            now = surplus[:, running] = path[:, last, np.arange(running.size)]
            running, events = running[((now >= 0) & (now < safe)).all(axis=0)], events + steps
        return surplus
