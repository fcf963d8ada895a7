"""Every deterministic engine against simulated surplus paths."""

import numpy as np
import pytest
from pydantic import TypeAdapter

from app.core.ruin.simulated.paths import count_ruined, ruined_share
from app.schemas.processes import ProcessSchema, build_process
from tests.support.ruin import (
    COMONOTONIC,
    EXPONENTIAL,
    LOMAX,
    ask,
    classical,
    clayton,
    discrete,
    gamma,
    listed,
    renewal,
    two_lines,
)

PATHS = 40_000
LOGNORMAL = {"family": "lognormal", "mu": -0.2, "sigma": 0.6}
UNIFORM = {"family": "uniform", "minimum": 0, "maximum": 2}
THREE_POINT = listed([1, 2, 5], [0.5, 0.3, 0.2])
MANY = {"family": "empirical", "amounts": np.random.default_rng(1).gamma(2, 0.5, 700).tolist()}
LAYER = {"deductible": 0.5, "limit": 2}


def paired(family, severities=(EXPONENTIAL, LOGNORMAL), premiums=(2, 2), **strength):
    return two_lines(0.2, 1, premiums, severities, copula={"family": family, **strength})


def joined(family, survival=False):
    """Claims of at most 2 against a premium of 3, so that every path has a clear margin."""
    copula = {"family": family, "tau": 0.5, "survival": survival}
    return classical(gamma(2, 2), per_claim={"limit": 2}, premium_rate=3, copula=copula)


def indicators(family, survival=False):
    copula = {"family": family, "tau": 0.4, "survival": survival}
    return discrete(THREE_POINT, 0.3, copula=copula)


def simulated(process, capitals, horizon, paths=PATHS):
    built = build_process(TypeAdapter(ProcessSchema).validate_python(process))
    counts = count_ruined(built, np.array(capitals), horizon, paths, np.random.default_rng(7))
    return [ruined_share(count, paths) for count in counts]


def assert_agree(exact, shares):
    for estimate, share in zip(exact, shares, strict=True):
        assert estimate.error < share.error / 3
        assert estimate.value == pytest.approx(share.value, abs=2 * share.error)


# Each has a margin wide enough for the paths' horizon to stand for ever.
ULTIMATE = {
    "constant claims": classical({"family": "constant", "amount": 1}, loading=0.6),
    "a layer of heavy claims": classical(LOMAX, per_claim=LAYER, loading=0.7),
    "comonotonic claims": {**joined("clayton"), "copula": COMONOTONIC},
    **{f"{family} claims": joined(family) for family in ("clayton", "gumbel", "gaussian")},
    **{f"survival {family} claims": joined(family, True) for family in ("frank", "joe")},
    "renewal": renewal(gamma(0.5, 0.5), LOGNORMAL, loading=1),
    "renewal, exponential claims": renewal(UNIFORM, EXPONENTIAL, loading=0.8),
    "renewal with a layer": renewal(LOGNORMAL, LOMAX, per_claim=LAYER, loading=0.7),
    "renewal with batches": renewal(listed([0, 2], [0.4, 0.6]), LOGNORMAL, loading=1),
    "renewal on a lattice": renewal(listed([0.5, 1.5], [0.5, 0.5]), THREE_POINT, premium_rate=4),
    "renewal off a lattice": renewal(listed([0.5, 2**0.5], [0.5, 0.5]), THREE_POINT, loading=0.9),
    "common shock": two_lines(0.3, 0.7, (2, 2), (UNIFORM, LOGNORMAL)),
    "gumbel pairs": paired("gumbel", tau=0.7),
    "negative gaussian pairs": paired("gaussian", tau=-0.6),
    "negative clayton pairs": paired("clayton", tau=-0.6),
    "yager pairs": paired("yager", tau=0.3),
    "countermonotonic pairs": paired("countermonotonic", (THREE_POINT, UNIFORM), (3, 3)),
    "listed t pairs": paired("student_t", [THREE_POINT] * 2, (5, 4), tau=0.5, degrees_of_freedom=3),
    "empirical pairs": paired("frank", (MANY, LOGNORMAL), tau=0.5),
    "discrete": discrete(THREE_POINT, 0.25),
    "markov": discrete(THREE_POINT, 0.2, markov_correlation=0.4, initial_state=0),
    "markov, geometric claims": discrete(claim_probability=0.2, markov_correlation=0.4),
}

WITHIN = {
    "heavy claims": classical(LOMAX, loading=0.1),
    "no mean": classical({"family": "pareto", "shape": 0.8, "minimum": 1}, premium_rate=3),
    "no loading, a layer": classical(LOMAX, per_claim=LAYER, loading=-0.2),
    "listed claims": classical(THREE_POINT, premium_rate=2),
    "many claims": classical(MANY, loading=0.05),
    "no premium": classical(THREE_POINT, 0.1, premium_rate=0),
    "pairs": paired("joe", premiums=(1, 1), tau=0.5),
    "markov": discrete(THREE_POINT, 0.5, markov_correlation=0.7),
    "comonotonic indicators": discrete(copula=COMONOTONIC),
    "gumbel indicators": indicators("gumbel"),
    "survival frank indicators": indicators("frank", True),
    "gaussian indicators": indicators("gaussian"),
}


@pytest.mark.parametrize("name", ULTIMATE)
def test_ultimate_ruin(name):
    process, capitals = ULTIMATE[name], [0, 1, 4]
    exact = ask(process, capitals, tolerance=1e-3).probabilities
    assert_agree(exact, simulated(process, capitals, 80, PATHS // 2))


@pytest.mark.parametrize("name", WITHIN)
def test_ruin_within_a_horizon(name):
    process, capitals = WITHIN[name], [0, 2, 5]
    exact = ask(process, capitals, horizon=12, tolerance=1e-4).probabilities
    assert_agree(exact, simulated(process, capitals, 12))


@pytest.mark.parametrize("family", ["joe", "gaussian"])
def test_ultimate_ruin_of_joined_indicators(family):
    """Paths near the critical factor are slow to decide, so the horizon is long."""
    process = indicators(family)
    exact = ask(process, [0, 3], tolerance=1e-4).probabilities
    assert_agree(exact, simulated(process, [0, 3], 3000, 4000))


@pytest.mark.parametrize("copula", [None, clayton(3), {"family": "countermonotonic"}])
def test_ultimate_ruin_of_either_line(copula):
    process = two_lines(0.2, 1, (2, 2.2), (EXPONENTIAL, LOGNORMAL), copula=copula, ruin_of="either")
    capitals = [[0, 0], [3, 1]]
    stopped = ask(process, capitals, tolerance=0.01).probabilities
    for estimate, share in zip(stopped, simulated(process, capitals, 80, 20_000), strict=True):
        assert estimate.method == "monte_carlo"
        assert estimate.value == pytest.approx(
            share.value, abs=1.5 * (share.error + estimate.error)
        )


def test_the_intervals_of_simulated_paths_cover_about_95_in_100():
    built = build_process(TypeAdapter(ProcessSchema).validate_python(classical(premium_rate=1.1)))
    rng, covered = np.random.default_rng(3), 0
    for _ in range(300):
        share = ruined_share(count_ruined(built, np.array([10.0]), 10, 1000, rng)[0], 1000)
        covered += abs(share.value - 0.03190302409) <= share.error
    assert 0.92 * 300 <= covered < 300


def test_a_surplus_of_exactly_zero_is_not_ruin():
    process = renewal({"family": "constant", "amount": 0.1}, listed([0.4], [1]), premium_rate=3)
    assert [share.value for share in simulated(process, [0.7, 0.69], 0.7, 10)] == [0, 1]
