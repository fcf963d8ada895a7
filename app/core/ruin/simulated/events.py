"""Random events of each risk process: the time since the last one, and the claims it brings."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.engines.monte_carlo.sampling.tables import QuantileTable
from app.core.laws.copulas import Copula, Factor
from app.core.models.processes import Classical, DiscreteTime, Renewal, RiskProcess, TwoLines

Events = tuple[Array, Array, Array]
"""Gaps by step and path; claims by surplus, step and path; and each path's new state."""


class EventSource(ABC):
    premium_rates: Array
    """One for each surplus that is tracked."""
    scale: float
    operations: float = 5.0
    """Of one event."""
    whole_amounts = False

    @abstractmethod
    def expected_events(self, horizon: float) -> float: ...

    def start(self, rng: np.random.Generator, paths: int) -> Array:
        """What each path carries from one event to the next."""
        return np.zeros(paths)

    @abstractmethod
    def draw(self, rng: np.random.Generator, state: Array, steps: int) -> Events: ...


def event_source(process: RiskProcess) -> EventSource:
    match process:
        case Classical():
            return _ClassicalEvents(process)
        case Renewal():
            return _RenewalEvents(process)
        case TwoLines():
            return _TwoLineEvents(process)
        case DiscreteTime():
            return _Periods(process)


def _draw(table: QuantileTable, rng: np.random.Generator, steps: int, paths: int) -> Array:
    return table.draw(rng, steps * paths).reshape(steps, paths)


def _common_draw(copula: Copula, rng: np.random.Generator, paths: int) -> Array:
    """The copula's factor, or the one logit that comonotonic risks share."""
    factor = copula.factor
    return factor.sample(rng, paths) if isinstance(factor, Factor) else rng.logistic(size=paths)


class _ClassicalEvents(EventSource):
    def __init__(self, process: Classical) -> None:
        self.process, self.claims = process, QuantileTable(process.severity)
        self.premium_rates = np.array([process.premium_rate])
        self.scale = process.severity.typical_amount
        if process.copula is not None and not process.copula.is_comonotonic:
            self.operations = 20.0

    def expected_events(self, horizon: float) -> float:
        return self.process.claim_rate * horizon

    def start(self, rng: np.random.Generator, paths: int) -> Array:
        copula = self.process.copula
        if copula is None:
            return np.zeros(paths)
        common = _common_draw(copula, rng, paths)
        return self.claims.at_logits(common) if copula.is_comonotonic else common

    def draw(self, rng: np.random.Generator, state: Array, steps: int) -> Events:
        copula, shape = self.process.copula, (steps, state.size)
        gaps = rng.standard_exponential(shape) / self.process.claim_rate
        if copula is None:
            claims = _draw(self.claims, rng, *shape)
        elif isinstance(copula.factor, Factor):
            logits = copula.factor.conditional_quantile(rng.logistic(size=shape), state)
            claims = self.claims.at_logits(logits)
        else:
            claims = np.broadcast_to(state, shape)
        return gaps, claims[None], state


class _RenewalEvents(EventSource):
    def __init__(self, process: Renewal) -> None:
        self.waiting_time = process.waiting_time
        self.waits, self.claims = map(QuantileTable, (process.waiting_time, process.severity))
        self.premium_rates = np.array([process.premium_rate])
        self.scale = process.severity.typical_amount

    def expected_events(self, horizon: float) -> float:
        """To within a factor of 2, whatever the law."""
        return horizon / max(float(self.waiting_time.limited_mean(horizon)), 1e-300)

    def draw(self, rng: np.random.Generator, state: Array, steps: int) -> Events:
        gaps = _draw(self.waits, rng, steps, state.size)
        return gaps, _draw(self.claims, rng, steps, state.size)[None], state


class _TwoLineEvents(EventSource):
    def __init__(self, process: TwoLines) -> None:
        self.process = process
        self.claims = [QuantileTable(line.severity) for line in process.lines]
        rates = [line.premium_rate for line in process.lines]
        self.premium_rates = np.array(rates if process.ruin_of == "either" else [sum(rates)])
        self.scale = max(line.severity.typical_amount for line in process.lines)
        self.operations = 10.0
        if process.copula is not None and process.common_rate:
            self.operations += 50.0 * process.common_rate / process.event_rate

    def expected_events(self, horizon: float) -> float:
        return self.process.event_rate * horizon

    def draw(self, rng: np.random.Generator, state: Array, steps: int) -> Events:
        process, shape = self.process, (steps, state.size)
        claims = np.zeros((2, *shape))
        if process.event_rate == 0:
            return np.full(shape, 1e100), claims[: self.premium_rates.size], state
        gaps = rng.standard_exponential(shape) / process.event_rate
        # The first line's own events, then the common ones, then the second line's own.
        kind = rng.random(shape) * process.event_rate - process.lines[0].claim_rate
        hit = [kind < process.common_rate, kind >= 0]
        if process.copula is not None and process.common_rate:
            common = hit[0] & hit[1]
            logits = process.copula.sample(rng, int(common.sum()), 2)
            for line, table in enumerate(self.claims):
                claims[line][common] = table.at_logits(logits[:, line])
            hit = [~hit[1], ~hit[0]]
        for line, table in enumerate(self.claims):
            claims[line][hit[line]] = table.draw(rng, int(hit[line].sum()))
        return gaps, claims if process.ruin_of == "either" else claims.sum(axis=0)[None], state


class _Periods(EventSource):
    """The state is a path's claim probability under a copula, and otherwise its last indicator."""

    whole_amounts = True

    def __init__(self, process: DiscreteTime) -> None:
        self.process, self.claims = process, QuantileTable(process.severity)
        self.premium_rates, self.scale = np.ones(1), process.severity.mean

    def expected_events(self, horizon: float) -> float:
        return horizon

    def start(self, rng: np.random.Generator, paths: int) -> Array:
        process = self.process
        if process.copula is None or process.claim_probability in (0, 1):
            return (rng.random(paths) < process.claim_before_start).astype(float)
        factor, logit = process.copula.factor, -special.logit(process.claim_probability)
        common = _common_draw(process.copula, rng, paths)
        if isinstance(factor, Factor):
            return factor.exceedance(factor.scores(logit), common)
        return (common > logit).astype(float)

    def draw(self, rng: np.random.Generator, state: Array, steps: int) -> Events:
        process, shape = self.process, (steps, state.size)
        chance = process.claim_probability if process.copula is None else state
        happens = rng.random(shape) < chance
        if process.markov_correlation:
            # The chain keeps its state with this probability, and otherwise draws a fresh one.
            is_fresh = rng.random(shape) >= process.markov_correlation
            last_fresh = np.maximum.accumulate(is_fresh * np.arange(1, steps + 1)[:, None])
            happens = np.take_along_axis(np.vstack([state > 0, happens]), last_fresh, axis=0)
            state = happens[-1].astype(float)
        claims = np.zeros(shape)
        claims[happens] = self.claims.draw(rng, int(happens.sum()))
        return np.ones(shape), claims[None], state
