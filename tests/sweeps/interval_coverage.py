"""Counts how often the simulation's 95% intervals hold the figures of the exact engines.

python -m tests.sweeps.interval_coverage FIRST_SEED LAST_SEED [PROBLEM ...]

It prints, for each problem and kind of figure, the least share covered among its figures.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass

from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.engines.monte_carlo.contributions import Contributions
from app.core.engines.select import loss_distribution
from app.core.laws.copulas import elliptical, from_tau
from app.core.laws.frequency import Binomial, ConstantCount, DiscreteCount, Poisson
from app.core.laws.severity import Discrete, Exponential, Gamma, Lognormal, Uniform
from app.core.models.portfolios import Collective, Individual, Line, Lines, RiskGroup
from app.core.premiums.allocation import ExactContributions
from app.services.guard import floating_point_guard
from tests.support.simulation_runs import Repeated

SCENARIOS = 8_000
TOLERANCE = 1e-5
KINDS = ("quantile", "tvar", "probability", "contribution", "moment", "shape")


@dataclass(frozen=True)
class Problem:
    portfolio: Individual | Lines
    steps: tuple[float, ...] = ()
    """Amounts at which the cdf steps, or at which a gap begins."""


def risks(*groups, copula=None):
    return Individual(tuple(RiskGroup(None, *group) for group in groups), copula)


def lines(*portfolios, copula=None):
    return Lines(tuple(Line(None, each) for each in portfolios), copula)


ONE, TWO = Discrete.constant(1), Discrete.constant(2)
GAMMAS = (1, 1.0, Gamma(1, 1)), (3, 0.5, Gamma(2, 1))
BENEFITS = (10, 0.1, ONE), (3, 0.05, Discrete.constant(5))
SMOOTH = Collective(ConstantCount(2), Exponential(1)), Collective(Poisson(5), Gamma(2, 0.5))
COUNTS = Collective(Poisson(1), ONE), Collective(Binomial(3, 0.1), TWO)
GAPS = (
    Collective(DiscreteCount([0, 0.55, 0, 0.43, 0, 0, 0.02]), ONE),
    Collective(ConstantCount(1), Uniform(1, 1.5)),
)
LIMITED = Collective(Poisson(2), Exponential(1), aggregate=Terms(limit=4))
RARE = (1, 0.15, Discrete.constant(100)), (1, 0.005, Discrete.constant(110))

PROBLEMS = {
    "independent, smooth": Problem(risks(*GAMMAS)),
    "independent, lognormal": Problem(risks((2, 1.0, Lognormal(0, 0.8)), GAMMAS[0])),
    "independent, steps": Problem(risks(*BENEFITS), (1, 7)),
    "Gumbel, smooth": Problem(risks(*GAMMAS, copula=from_tau("gumbel", 0.4))),
    "Clayton, steps": Problem(risks(*BENEFITS, copula=from_tau("clayton", 0.4)), (1, 10)),
    "Gaussian, two benefits": Problem(risks(*RARE, copula=elliptical(0.7, None)), (0, 100)),
    "lines, Gumbel, smooth": Problem(lines(*SMOOTH, copula=from_tau("gumbel", 0.5))),
    "lines, hedged, smooth": Problem(lines(*SMOOTH, copula=elliptical(-0.8, None))),
    "lines, Gaussian, steps": Problem(lines(*COUNTS, copula=elliptical(0.5, None)), (1, 6)),
    "lines, hedged, steps": Problem(lines(*COUNTS, copula=elliptical(-0.8, None)), (1, 4)),
    "lines, comonotonic, steps": Problem(lines(*COUNTS, copula=from_tau("gumbel", 1.0)), (1, 6)),
    "lines, Clayton, gaps": Problem(lines(*GAPS, copula=from_tau("clayton", 0.05)), (3, 5)),
    "lines, Frank, limits": Problem(lines(LIMITED, COUNTS[1], copula=from_tau("frank", 0.5)), (6,)),
}


def figures_of(problem):
    """The amounts asked about, and by kind and name, how to read each list of figures."""
    exact = loss_distribution(problem.portfolio, Budget(), TOLERANCE)
    levels, amounts = [0.5, 0.99], list(problem.steps)
    for step in problem.steps:
        # On the step, and to either side by as much as chance often moves it.
        level = exact.cdf(step, TOLERANCE).value
        chance = (level * (1 - level) / SCENARIOS) ** 0.5
        levels += [level + shift * chance for shift in (-1, -0.1, 0.1, 1)]
    amounts += [exact.quantile(level, TOLERANCE).value + 1e-3 for level in (0.5, 0.999)]
    figures = {
        ("moment", "mean, sd"): lambda loss, _: _moments(loss, "mean", "standard_deviation"),
        ("shape", "both"): lambda loss, _: _moments(loss, "skewness", "excess_kurtosis"),
        ("contribution", "sd"): lambda _, parts: parts.standard_deviation(2.0),
    }
    for p in levels:
        figures["quantile", p] = lambda loss, _, p=p: [loss.quantile(p, TOLERANCE)]
    for p in levels[1::2]:
        figures["tvar", p] = lambda loss, _, p=p: [loss.tvar(p, TOLERANCE)]
        figures["contribution", p] = lambda _, parts, p=p: parts.tvar(p)
    for x in amounts:
        figures["probability", x] = lambda loss, _, x=x: [loss.survival(x, TOLERANCE)]
    for x in problem.steps:
        figures["probability", f"at {x}"] = lambda loss, _, x=x: [loss.mass(x, TOLERANCE)]
    return exact, amounts, figures


def _moments(loss, *names):
    return [getattr(loss.moments(TOLERANCE), name) for name in names]


@floating_point_guard()
def coverage(problem, seeds, kinds=KINDS):
    """The share of the seeds whose interval holds the truth, for each figure."""
    exact, amounts, figures = figures_of(problem)
    figures = {name: read for name, read in figures.items() if name[0] in kinds}
    portfolio = problem.portfolio
    parts = ExactContributions(portfolio, Budget(), TOLERANCE)
    truths = {name: read(exact, parts) for name, read in figures.items()}
    repeated = Repeated(
        portfolio, SCENARIOS, tail=exact.tail, amounts=amounts, parts=len(portfolio.parts)
    )
    shares = defaultdict(float)
    for seed in seeds:
        loss = repeated(seed)
        parts = Contributions(loss)
        for name, read in figures.items():
            for k, (found, truth) in enumerate(zip(read(loss, parts), truths[name], strict=True)):
                slack = truth.error + 1e-9 * abs(truth.value)
                assert slack < 1e-2 * max(abs(truth.value), 1), (name, truth)
                shares[*name, k] += (abs(found.value - truth.value) <= found.error + slack) / len(
                    seeds
                )
    return shares


def main(first, last, *names):
    print(f"| Problem | {' | '.join(KINDS)} |\n|---{'|---' * len(KINDS)}|")
    short = []
    for name in names or PROBLEMS:
        shares = coverage(PROBLEMS[name], range(int(first), int(last) + 1))
        least = [min(share for key, share in shares.items() if key[0] == kind) for kind in KINDS]
        print(f"| {name} | {' | '.join(f'{100 * share:.1f}' for share in least)} |", flush=True)
        short += [f"{name}: {key} {share:.3f}" for key, share in shares.items() if share < 0.93]
    print(*short, sep="\n")
    return bool(short)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
