"""Two lines that pool their surplus are one classical process (Cai and Li, 2005).

Its claim is one line's, the other's, or the sum of the two that a common event brings.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.pair.cells import EXACT_AMOUNTS, is_listed, summed_cells
from app.core.engines.dependent.pair.table import PairTable
from app.core.estimate import Estimate
from app.core.laws.copulas import Independence
from app.core.laws.severity import Discrete, Mixture, Severity
from app.core.models.processes import Classical, TwoLines
from app.core.ruin.compression import TwoResolutions
from app.core.ruin.function import RuinCurve, RuinFunction, sensitivity

_MOST_CORNERS = 70
_TABLE_SAFETY = 3.0  # On a table's accuracy, and on what it strays beyond that. Empirical.


@dataclass(frozen=True)
class Pooled:
    process: Classical
    table: PairTable | None = None
    """The law of a common event's total, where that is a table."""
    coarser: Classical | None = None
    """The same process on half as many cells, where the total had to be gathered into cells."""
    cell_error: float = 0.0
    """Relative, of a total that was summed over pairs of amounts."""


def margin_of_sum(process: TwoLines) -> Estimate:
    laws = [line.severity for line in process.lines]
    rates = [process.alone(index).claim_rate for index in range(2)]
    if not any(rates):
        return Estimate(1.0)
    return Classical(sum(rates), process.premium_rate, Mixture(laws, rates)).safety_margin


def pool(process: TwoLines, tolerance: float, budget: Budget) -> Pooled:
    laws = (process.lines[0].severity, process.lines[1].severity)

    def with_total(total: Severity) -> Classical:
        rates = [*(line.claim_rate for line in process.lines), process.common_rate]
        claims = Mixture([*laws, total], rates) if process.event_rate else Discrete.constant(0.0)
        return Classical(process.event_rate, process.premium_rate, claims)

    copula = process.copula or Independence()
    if process.common_rate == 0 or min(law.upper for law in laws) == 0:
        return Pooled(with_total(max(laws, key=lambda law: law.upper)))
    if all(map(is_listed, laws)):
        total, error = summed_cells(laws, copula, EXACT_AMOUNTS, budget)
        return Pooled(with_total(total), cell_error=error)
    # The t copula's conditional law costs about four times the others'.
    most_corners = _MOST_CORNERS // (4 if copula.family == "student_t" else 1)
    if laws[0].breakpoints.size * laws[1].breakpoints.size > most_corners:
        fine, error = summed_cells(laws, copula, 800, budget)
        coarse, _ = summed_cells(laws, copula, 400, budget)
        return Pooled(with_total(fine), coarser=with_total(coarse), cell_error=error)
    safety_margin = margin_of_sum(process).value or 0.01
    accuracy = float(np.clip(tolerance * safety_margin / 200, 1e-12, 1e-7))
    table = PairTable(laws, copula, accuracy, budget)
    return Pooled(with_total(table), table=table)


class PooledRuin(RuinFunction):
    """The pooled process's ruin, with what its claim law's own error can do to it."""

    def __init__(
        self, pooled: Pooled, horizon: float | None, engine: Callable[[Classical], RuinFunction]
    ) -> None:
        self.pooled, self.horizon, self.inner = pooled, horizon, engine(pooled.process)
        if pooled.coarser is not None:
            self.inner = TwoResolutions(self.inner, engine(pooled.coarser))
        self.scale = self.inner.scale

    def limit(self, tolerance: float) -> Estimate:
        return self.inner.limit(tolerance)

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        process, table = self.pooled.process, self.pooled.table
        found = self.inner.curve(capitals, 0.7 * tolerance)
        # An error in the law counts once for each ladder step, or each claim, on the way to ruin.
        steps, reach = 1 / max(process.safety_margin.value, 1e-300), np.full(capitals.size, np.inf)
        if self.horizon is not None:
            steps = min(steps, 3 + process.claim_rate * self.horizon)
            reach = capitals + process.premium_rate * self.horizon
        if table is None:
            return found.widened(steps * self.pooled.cell_error * sensitivity(found.values))
        claim = min(process.severity.mean, 100 * self.scale)
        missed = table.accuracy * sensitivity(found.values) + table.stray_mean(reach) / claim
        return found.widened(_TABLE_SAFETY * steps * missed)
