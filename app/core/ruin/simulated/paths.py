"""Simulated surplus paths, claim by claim, up to a horizon.

A path is summarised by its worst deficit: the most by which claims ever exceed premiums. One set
of paths therefore serves every capital.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.errors import InvalidModelError, WorkLimitError
from app.core.estimate import MONTE_CARLO, Estimate
from app.core.models.processes import RiskProcess
from app.core.numerics.intervals import wilson_error
from app.core.ruin.function import RuinCurve, RuinFunction
from app.core.ruin.simulated.events import EventSource, event_source
from app.core.tolerance import allowed_error

SEED = 1903
REQUEST_SHARE = 0.3
"""Of a request's budget, the most that goes on paths."""

_BLOCK_EVENTS = 1 << 16
_MOST_EVENTS = 1e8
_SIMULATION_CAN_BEAT = 5e-3
_FEWEST_PATHS, _FIRST_PATHS, _MOST_PATHS = 100, 10_000, 10_000_000
# A surplus of exactly zero is not ruin, and must not become so by rounding.
_ROUNDING = 1e-12


def path_operations(process: RiskProcess, horizon: float) -> float:
    """The operations that one path takes."""
    source = event_source(process)
    events = source.expected_events(horizon)
    if not events <= _MOST_EVENTS:
        raise InvalidModelError(  # No setting lifts this limit, and a job has it too.
            f"A path to this horizon has about {events:.2g} events, and at most "
            f"{_MOST_EVENTS:.0g} can be simulated. Shorten the horizon.",
            "horizon",
        )
    return source.operations * (1.2 * events + 4)


def count_ruined(
    process: RiskProcess, capitals: Array, horizon: float, paths: int, rng: np.random.Generator
) -> np.ndarray:
    """How many of the paths are ruined by the horizon, from each capital or pair of capitals."""
    capitals = np.asarray(capitals, dtype=float)
    ruined = np.zeros(len(capitals), dtype=np.int64)
    for deficits in worst_deficits(event_source(process), horizon, paths, rng):
        ruined += _count_above(deficits, capitals)
    return ruined


def ruined_share(ruined: int, paths: int) -> Estimate:
    return _shares(np.array([ruined]), paths).estimates()[0]


def _shares(ruined: np.ndarray, paths: int) -> RuinCurve:
    return RuinCurve(ruined / paths, wilson_error(ruined / paths, paths), MONTE_CARLO)


def _count_above(deficits: Array, capitals: Array) -> np.ndarray:
    if capitals.ndim == 1:
        return len(deficits) - np.sort(deficits[:, 0]).searchsorted(capitals, "right")
    first, second = deficits.T.copy()
    counts = [np.count_nonzero((first > one) | (second > other)) for one, other in capitals]
    return np.array(counts, dtype=np.int64)


def worst_deficits(
    source: EventSource, horizon: float, paths: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Blocks of paths: a row for each, and a column for each surplus that it tracks."""
    steps = min(math.ceil(source.expected_events(horizon) / 3) + 1, _BLOCK_EVENTS // 16)
    premiums = source.premium_rates[:, None, None] * (1 + _ROUNDING)
    for first in range(0, paths, _BLOCK_EVENTS // steps):
        size = min(paths - first, _BLOCK_EVENTS // steps)
        state, running = source.start(rng, size), np.arange(size)
        worst, paid, now = *np.zeros((2, len(premiums), size)), np.zeros(size)
        while running.size:
            gaps, claims, state = source.draw(rng, state, steps)
            times = now + np.cumsum(gaps, axis=0)
            totals = paid[:, None] + np.cumsum(claims, axis=1)
            within = times <= horizon * (1 + _ROUNDING / 100)
            deficits = np.where(within, totals - premiums * times, 0.0).max(axis=1)
            worst[:, running] = np.maximum(worst[:, running], deficits)
            going = within[-1]
            running, state = running[going], state[going]
            now, paid = times[-1, going], totals[:, -1, going]
        yield worst.T


class OrSimulated(RuinFunction):
    """A deterministic engine, with paths to fall back on where its work runs out far too soon."""

    def __init__(self, exact: RuinFunction, paths: Callable[[], RuinFunction]) -> None:
        self.exact, self.paths = exact, cache(paths)
        self.scale, self.whole_capitals = exact.scale, exact.whole_capitals

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        found = self.exact.curve(capitals, tolerance)
        if found.meets(tolerance) or found.errors.max() < _SIMULATION_CAN_BEAT:
            return found
        try:
            simulated = self.paths().curve(capitals, tolerance)
        except InvalidModelError:
            if found.errors.min() >= 0.5:  # Nothing is known, so say why.
                raise
            return found
        better = simulated.errors < found.errors
        values = np.where(better, simulated.values, found.values)
        errors = np.minimum(simulated.errors, found.errors)
        return RuinCurve(values, errors, MONTE_CARLO) if better.any() else found


class SimulatedRuin(RuinFunction):
    """As many seeded paths as the tolerance needs, within a share of the budget."""

    def __init__(self, process: RiskProcess, horizon: float, budget: Budget) -> None:
        self.horizon, self.budget = horizon, budget
        self.source, self.cost = event_source(process), path_operations(process, horizon)
        self.scale, self.whole_capitals = self.source.scale, self.source.whole_amounts
        self.rng = np.random.default_rng(SEED)
        self.deficits = np.empty((0, self.source.premium_rates.size))
        try:
            budget.require(max(_FEWEST_PATHS * self.cost, 1e7), "Simulating paths to this horizon")
        except WorkLimitError as error:
            raise error.under("horizon") from None
        left = REQUEST_SHARE * (budget.operations - budget.spent)
        self.most_paths = int(min(max(left / self.cost, _FEWEST_PATHS), _MOST_PATHS))

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        most = self.most_paths
        if capitals.ndim > 1:  # Each pair is set against every path.
            most = min(most, max(int(5e8 / len(capitals)), _FIRST_PATHS))
        wanted = _FIRST_PATHS
        while True:
            self._extend(min(wanted, most))
            paths = len(self.deficits)
            found = _shares(_count_above(self.deficits, capitals), paths)
            excess = float(np.max(found.errors / allowed_error(found.values, tolerance)))
            if excess <= 1 or paths >= most:
                return found
            wanted = math.ceil(paths * min(1.2 * excess**2, 20.0))

    def _extend(self, paths: int) -> None:
        more = paths - len(self.deficits)
        if more > 0:
            self.budget.spend(more * self.cost)
            blocks = worst_deficits(self.source, self.horizon, more, self.rng)
            self.deficits = np.concatenate([self.deficits, *blocks])
