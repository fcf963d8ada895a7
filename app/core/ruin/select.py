"""Chooses the method for each risk process."""

from dataclasses import replace
from functools import partial

from app.core.budget import Budget
from app.core.laws.copulas import Factor
from app.core.laws.severity import Severity
from app.core.models.processes import Classical, DiscreteTime, Renewal, RiskProcess, TwoLines
from app.core.ruin.approximations import cramer_constant
from app.core.ruin.classical.dependent_claims import ComonotonicClaims, FactorClaims
from app.core.ruin.classical.final_deficit import FinalDeficit
from app.core.ruin.classical.finite import FiniteHorizon
from app.core.ruin.classical.ultimate import PollaczekKhinchine
from app.core.ruin.closed_forms import closed_form, exponential_mean
from app.core.ruin.compression import on_compressed
from app.core.ruin.discrete.dependent_indicators import FactorIndicators, FactorIndicatorsWithin
from app.core.ruin.discrete.horizon import DiscreteHorizon
from app.core.ruin.discrete.ultimate import DiscreteUltimate
from app.core.ruin.function import ConstantRuin, RuinFunction
from app.core.ruin.lundberg import ExponentialClaims, LightTailed, adjustment_coefficient
from app.core.ruin.renewal.lattice_walk import MOST_STEPS, LatticeWalk
from app.core.ruin.renewal.wiener_hopf import WienerHopf
from app.core.ruin.simulated.paths import OrSimulated, SimulatedRuin
from app.core.ruin.two_lines.either import EitherLine
from app.core.ruin.two_lines.pooled import Pooled, PooledRuin, margin_of_sum

_FEW_STEPS = 400


def ruin_function(process: RiskProcess, horizon: float | None, budget: Budget) -> RuinFunction:
    """The sum of two lines goes to `pooled_function` instead, unless its ruin is certain."""
    match process:
        case Classical():
            return _classical(process, horizon, budget)
        case Renewal():
            return _renewal(process, horizon, budget)
        case DiscreteTime():
            return _discrete(process, horizon, budget)
        case TwoLines(ruin_of="either"):
            lines = [_classical(process.alone(index), horizon, budget) for index in range(2)]
            return EitherLine(process, horizon, lines, budget)
        case TwoLines():
            assert margin_of_sum(process).value == 0
            return _certain(budget)


def pooled_function(pooled: Pooled, horizon: float | None, budget: Budget) -> RuinFunction:
    def engine(process: Classical) -> RuinFunction:
        return _classical(process, horizon, budget, is_exact=pooled.table is None)

    return PooledRuin(pooled, horizon, engine)


def _certain(budget: Budget) -> RuinFunction:
    budget.warn(
        "certain_ruin",
        "The premium does not exceed the expected claims, so ruin is certain in the end, whatever "
        "the capital. Raise the premium, or give a `horizon`.",
    )
    return ConstantRuin(1.0)


def _warn_of_no_loading(process: Classical | DiscreteTime, budget: Budget) -> None:
    if process.safety_margin.value == 0:
        budget.warn(
            "no_safety_loading",
            "The premium does not exceed the expected claims. With independent claims ruin would "
            "be certain; under this dependence the paths with small claims can still escape it.",
        )


def _light_tailed(function: RuinFunction, process: Classical | Renewal) -> RuinFunction:
    coefficient = adjustment_coefficient(process)
    if not coefficient.exists:
        return function
    return LightTailed(function, coefficient, cramer_constant(process, coefficient))


def _classical(
    process: Classical, horizon: float | None, budget: Budget, is_exact: bool = True
) -> RuinFunction:
    severity, copula = process.severity, process.copula
    if process.cannot_fall:
        return ConstantRuin(0.0)
    if copula is not None and severity.lower < severity.upper:
        if horizon is not None:
            return SimulatedRuin(process, horizon, budget)
        if process.premium_rate == 0 and not copula.is_comonotonic:
            return _certain(budget)
        _warn_of_no_loading(process, budget)
        if isinstance(copula.factor, Factor):
            factor = copula.factor
            return on_compressed(
                severity, lambda law: FactorClaims(replace(process, severity=law), factor, budget)
            )
        if process.premium_rate == 0:
            return ConstantRuin(float(severity.sf(0.0)))
        return ComonotonicClaims(process, budget)
    if horizon is not None:
        if process.premium_rate == 0:
            return FinalDeficit(process, horizon, budget)
        return on_compressed(
            severity, lambda law: FiniteHorizon(replace(process, severity=law), horizon, budget)
        )
    if process.safety_margin.value == 0:
        return _certain(budget)
    if exact := closed_form(process):
        return exact
    function = PollaczekKhinchine(process, budget)
    return _light_tailed(function, process) if is_exact else function


def _renewal(process: Renewal, horizon: float | None, budget: Budget) -> RuinFunction:
    severity, waiting = process.severity, process.waiting_time
    if process.cannot_fall:
        return ConstantRuin(0.0)
    if mean_wait := exponential_mean(waiting):
        poisson = Classical(1 / mean_wait, process.premium_rate, severity, None, process.loading)
        return _classical(poisson, horizon, budget)
    if horizon is not None:
        return SimulatedRuin(process, horizon, budget)
    if process.safety_margin.value == 0:
        return _certain(budget)
    if mean_claim := exponential_mean(severity):
        return ExponentialClaims(mean_claim, process)
    if severity.is_discrete and waiting.is_discrete:
        steps = len(severity.atoms) * len(waiting.atoms)
        if steps <= MOST_STEPS and (rate := adjustment_coefficient(process)).exists:
            walk = LatticeWalk(process, rate.value, budget)
            if walk.is_exact or (steps <= _FEW_STEPS and walk.rounding_is_slight):
                return _light_tailed(walk, process)

    def factorised(claims: Severity) -> RuinFunction:
        return on_compressed(
            waiting,
            lambda wait: WienerHopf(replace(process, severity=claims, waiting_time=wait), budget),
        )

    return _light_tailed(on_compressed(severity, factorised), process)


def _discrete(process: DiscreteTime, horizon: float | None, budget: Budget) -> RuinFunction:
    chance, copula, start = process.claim_probability, process.copula, process.claim_before_start
    if process.cannot_fall:
        return ConstantRuin(0.0)
    if copula is not None and chance in (0, 1):
        return _discrete(replace(process, copula=None), horizon, budget)
    paths = None if horizon is None else partial(SimulatedRuin, process, horizon, budget)
    if copula is not None and isinstance(copula.factor, Factor):
        if horizon is None or paths is None:
            _warn_of_no_loading(process, budget)
            return FactorIndicators(process, copula.factor, budget)
        return OrSimulated(FactorIndicatorsWithin(process, copula.factor, horizon, budget), paths)
    if copula is not None:  # Comonotonic indicators are a chain that never moves.
        process = replace(process, copula=None, markov_correlation=1.0)
    ultimate: RuinFunction
    if process.markov_correlation == 1:
        ultimate = ConstantRuin(start)
    elif process.safety_margin.value == 0:
        ultimate = _certain(budget) if horizon is None else ConstantRuin(1.0)
    else:
        ultimate = DiscreteUltimate(process, budget)
    if horizon is None or paths is None:
        return ultimate
    return OrSimulated(DiscreteHorizon(process, horizon, ultimate, budget), paths)
