"""Ultimate ruin of the classical process when a copula joins all claim sizes (Heilpern, 2011)."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.marginal import Marginal
from app.core.estimate import CLOSED_FORM, QUADRATURE, Estimate
from app.core.laws.copulas import Factor
from app.core.laws.severity import Severity
from app.core.models.processes import Classical
from app.core.numerics.logits import logit_edges
from app.core.numerics.panels import logistic_rule
from app.core.numerics.roots import root_between
from app.core.ruin import mixing
from app.core.ruin.classical.conditional_claims import ConditionalClaims
from app.core.ruin.classical.ultimate import Effort, ultimate_ruin
from app.core.ruin.closed_forms import constant_claim_ruin
from app.core.ruin.function import RuinCurve, RuinFunction, sensitivity

_CAPITALS_AT_ONCE = 8
_CONSTANT_CLAIM_COST = 150
_MEAN_ERROR = 1e-12  # Relative, of a mean claim given the factor. Empirical.


def _steep_logits(severity: Severity, most: int) -> Array:
    """Levels at which the claim jumps, all but jumps or turns."""
    return np.append(severity.corner_logits[:most], Marginal(severity).gap_logits[:most])


class FactorClaims(RuinFunction):
    def __init__(self, process: Classical, factor: Factor, budget: Budget) -> None:
        self.process, self.factor, self.budget = process, factor, budget
        self.scale = process.severity.typical_amount
        self.claims = ConditionalClaims(process.severity, factor, budget)
        self.covered = process.premium_rate / process.claim_rate
        self._edges = factor.edges(mixing.DEPTH + 5)

    def _log_load(self, values: Array) -> Array:
        means = np.concatenate([law.means for _, law in self.claims.given(values)])
        return np.log(np.clip(means / self.covered, 1e-30, 1e30))

    @cached_property
    def _log_loads(self) -> Array:
        return self._log_load(self._edges)

    def _factor_at(self, log_load: float, precision: float = 1e-15) -> float:
        """Where the expected claims are a given share of the premium."""
        past = int(np.count_nonzero(self._log_loads < log_load))
        if past in (0, self._edges.size):
            return math.inf if past else -math.inf
        low, high = map(float, self._edges[past - 1 : past + 1])
        ends = {low: self._log_loads[past - 1], high: self._log_loads[past]}

        def excess(value: float) -> float:
            found = ends[value] if value in ends else self._log_load(np.array([value]))[0]
            return float(found - log_load)

        return root_between(excess, low, high, xtol=precision * (high - low))

    @cached_property
    def _critical(self) -> tuple[float, float]:
        """The factor from which ruin is certain, and the relative error of a mean claim there."""
        critical = self._factor_at(0.0)
        ((_, law),) = self.claims.given(np.clip([critical], *self._edges[[0, -1]]))
        return critical, _MEAN_ERROR + min(float(law.mean_errors[0]) / self.covered, 1.0)

    @cached_property
    def _limit(self) -> Estimate:
        critical, slack = self._critical
        ends = np.array([self._factor_at(-slack), critical, self._factor_at(slack)])
        most, value, least = self.factor.split(np.clip(ends, *self._edges[[0, -1]]))[1]
        if self.process.severity.upper < self.covered:
            return Estimate(0.0)
        value = value if math.isfinite(critical) else float(critical < 0)
        error = max(abs(most - value), abs(value - least)) + mixing.FACTOR_ERROR * value
        return Estimate(float(value), float(error), QUADRATURE)

    def limit(self, tolerance: float) -> Estimate:
        with np.errstate(all="ignore"):
            return self._limit

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        (critical, slack), limit = self._critical, self._limit
        floor = tolerance * limit.value / 5

        def conditional(values: Array) -> tuple[Array, Array]:
            ruin, errors = np.ones((2, values.size, capitals.size))
            allowance = (self.budget.operations - self.budget.spent) / 4 / max(values.size, 200)
            for rows, law in self.claims.given(values):
                safety_margins = np.maximum(1 - law.means / self.covered, 1e-16)
                effort = Effort(self.budget, tolerance / 4, floor, allowance * rows.size)
                found = ultimate_ruin(law.laws, 1 / self.covered, safety_margins, capitals, effort)
                ruin[rows], errors[rows] = found
                shares = np.minimum(slack / safety_margins, 1.0)
                errors[rows] += sensitivity(ruin[rows]) * shares[:, None]
            return ruin, errors

        marks = self._marks(capitals[-1])
        average = mixing.Average(conditional, capitals.size, tolerance, self.budget)
        return average.over_factor(self.factor, critical, marks).widened(limit.error)

    def _marks(self, capital: float) -> Array:
        critical, marks = self._critical[0], [np.empty(0)]
        if math.isfinite(critical) and self._log_loads[0] < 0:
            # The margin is about linear in the factor here.
            safety_margin = min(1e-3, -self._log_loads[0] / 2)
            slope = (critical - self._factor_at(-safety_margin, 1e-6)) / safety_margin
            marks.append(critical - slope * mixing.safety_margin_edges(capital / self.covered))
        # Under strong dependence the claims jump from one atom to the next within a panel.
        if self.claims.spacing < np.median(np.diff(self._edges)) / 4:
            marks.append(mixing.passages(self.factor, _steep_logits(self.process.severity, 12)))
        return np.concatenate(marks)


class ComonotonicClaims(RuinFunction):
    """Every claim of a path is the same, so ruin is that of constant claims, averaged."""

    def __init__(self, process: Classical, budget: Budget) -> None:
        self.severity, self.budget = process.severity, budget
        self.scale = process.severity.typical_amount
        self.covered = process.premium_rate / process.claim_rate

    def limit(self, tolerance: float) -> Estimate:
        law, covered = self.severity, self.covered
        at_or_above = float(law.sf(covered)) + law.atoms.mass_at(covered)
        return Estimate.rounded(at_or_above, 1024).clipped(0.0, 1.0)

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        parts = np.array_split(capitals, math.ceil(capitals.size / _CAPITALS_AT_ONCE))
        curves = [self._curve(part, tolerance) for part in parts]
        values, errors = np.hstack([(curve.values, curve.errors) for curve in curves])
        return RuinCurve(values, errors + self.limit(tolerance).error, curves[0].method)

    def _given(self, amounts: Array, capitals: Array) -> tuple[Array, Array]:
        self.budget.spend(_CONSTANT_CLAIM_COST * amounts.size * (1 + capitals.size))
        amounts = np.clip(amounts, 1e-200 * self.covered, self.covered * (1 - 1e-16))
        loads, safety_margins = amounts / self.covered, (self.covered - amounts) / self.covered
        ruin, errors = constant_claim_ruin(loads, safety_margins, capitals / amounts[:, None])
        return ruin, errors + sensitivity(ruin) * np.minimum(1e-15 / safety_margins, 1.0)[:, None]

    def _curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        severity, certain = self.severity, self.limit(tolerance).value
        if not self.budget.affords(1e6):
            return RuinCurve.between(np.full(capitals.size, certain), 1.0, QUADRATURE)
        if severity.is_discrete:
            atoms = severity.atoms.up_to(self.covered * (1 - 3e-13))
            total = np.zeros((2, capitals.size))
            for part in np.array_split(np.arange(len(atoms)), 1 + len(atoms) // 2000):
                total += atoms.masses[part] @ np.array(self._given(atoms.amounts[part], capitals))
            return RuinCurve(certain + total[0], total[1], CLOSED_FORM)
        near_critical = self.covered * (1 - mixing.safety_margin_edges(capitals[-1] / self.covered))
        corners = np.outer(capitals, 1 / np.arange(1, 5)).ravel()
        marks = [logit_edges(mixing.DEPTH), severity.logit_cdf(np.append(near_critical, corners))]
        top = min(-float(special.logit(certain)), mixing.DEPTH)
        marks.append(_steep_logits(severity, 200))
        edges = np.unique(np.clip(np.concatenate(marks), -mixing.DEPTH, top))
        above = special.expit(-edges)
        edges, sliver = mixing.without_slivers(edges, above, certain, tolerance / 10)

        def given(logits: Array) -> tuple[Array, Array]:
            return self._given(severity.quantile_at_logit(logits), capitals)

        average = mixing.Average(given, capitals.size, tolerance / 10, self.budget)
        found = average.over_panels(edges, logistic_rule, certain)
        return found.widened(sliver + math.exp(-mixing.DEPTH))
