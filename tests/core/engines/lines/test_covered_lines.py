"""Lines with aggregate terms, held to closed forms and enumerations from outside the engine."""

from collections import Counter
from fractions import Fraction
from itertools import product
from math import comb, exp, log, prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from tests.support.answers import collective, distribution, one_claim, poisson, premiums
from tests.support.estimates import assert_covers

TOLERANCE = 1e-4
PROBABILITY_FLOOR = 1e-10
EXPONENTIAL = {"family": "exponential", "mean": 1}
HALF = Fraction(1, 2)


def lines(*portfolios, **fields):
    named = [{"name": f"line {index}", "portfolio": each} for index, each in enumerate(portfolios)]
    return {"model": "lines", "lines": named, **fields}


def constant(amount):
    return {"family": "constant", "amount": amount}


def coin_claims(trials, amount, **fields):
    count = {"family": "binomial", "trials": trials, "probability": 0.5}
    return collective(count, constant(amount), **fields)


def geometric_line(**terms):
    """Before its terms, P(S > x) = exp(-x / 2) / 2."""
    count = {"family": "negative_binomial", "mean": 1, "size": 1}
    return collective(count, EXPONENTIAL, aggregate=terms)


def paid(loss, terms):
    """The documented terms, in exact arithmetic."""
    deductible, share, inflation = (
        Fraction(str(terms.get(name, default)))
        for name, default in (("deductible", 0), ("share", 1), ("inflation", 0))
    )
    loss *= 1 + inflation
    layer = 0 if loss <= deductible else loss if terms.get("franchise") else loss - deductible
    cover = share * min(layer, Fraction(str(terms.get("limit", loss))))
    return loss - cover if terms.get("side") == "retained" else cover


def coin_outcomes(trials, amount, terms):
    return [
        (paid(claims * Fraction(str(amount)), terms), comb(trials, claims) * HALF**trials)
        for claims in range(trials + 1)
    ]


def independent_total(*outcomes):
    law = Counter()
    for each in product(*outcomes):
        law[sum(loss for loss, _ in each)] += prod(chance for _, chance in each)
    return law


def cdf(law, amount):
    return sum(chance for loss, chance in law.items() if loss <= amount)


def stop_loss(law, amount):
    return sum(chance * max(loss - amount, 0) for loss, chance in law.items())


def assert_follows(portfolio, law, levels):
    """On the two least and the middle atom, and a hair to either side of the last of them."""
    atoms = sorted(law)
    middle = atoms[len(atoms) // 2]
    hair = Fraction(1, 10**7)
    amounts = [*atoms[:2], middle, middle * (1 - hair), middle + hair]
    found = distribution(
        portfolio,
        amounts=[float(amount) for amount in amounts],
        levels=[float(level) for level in levels],
        tolerance=TOLERANCE,
    )
    quantiles = [next(atom for atom in atoms if cdf(law, atom) >= level) for level in levels]
    tvars = [q + stop_loss(law, q) / (1 - p) for q, p in zip(quantiles, levels, strict=True)]
    for figures, truths in (
        (found.cdf, [cdf(law, amount) for amount in amounts]),
        (found.mass, [law[amount] for amount in amounts]),
        (found.stop_loss, [stop_loss(law, amount) for amount in amounts]),
        (found.quantiles, quantiles),
        (found.tvar, tvars),
    ):
        exact = [float(truth) for truth in truths]
        assert_covers(figures, exact, TOLERANCE, PROBABILITY_FLOOR, slack=1e-13)


@pytest.mark.parametrize(("count", "deductible"), [(2, 20), (5, 3)])
def test_unlimited_layers_add_to_a_binomial_mixture_of_gammas(count, deductible):
    reached = exp(-deductible / 2) / 2
    shapes = np.arange(1, count + 1)
    weights = stats.binom.pmf(shapes, count, reached)

    def survival(amount):
        return weights @ special.gammaincc(shapes, amount / 2)

    def excess(amount):
        above = weights @ (2 * shapes * special.gammaincc(shapes + 1, amount / 2))
        return above - amount * survival(amount)

    amounts, tail = [0, 1e-6, 1, 7], reached / 10
    quantile = optimize.brentq(lambda amount: survival(amount) - tail, 0, 100, xtol=1e-13)
    portfolio = lines(*[geometric_line(deductible=deductible)] * count)
    found = distribution(portfolio, amounts=amounts, levels=[1 - tail], tolerance=TOLERANCE)
    assert_covers(found.survival, [survival(x) for x in amounts], TOLERANCE, PROBABILITY_FLOOR)
    assert_covers(found.stop_loss, [excess(x) for x in amounts], TOLERANCE)
    assert_covers(found.quantiles, [quantile], TOLERANCE, known_to=1e-9)
    assert_covers(found.tvar, [quantile + excess(quantile) / tail], TOLERANCE, known_to=1e-9)


def test_a_deductible_on_the_limit_of_each_claim():
    count = {"family": "constant", "count": 2}
    capped = collective(count, EXPONENTIAL, per_claim={"limit": 2}, aggregate={"deductible": 2})

    def layer_survival(amount):
        return 1 if amount < 0 else (3 - amount) * exp(-2 - amount) if amount < 2 else 0

    amounts = [0, 0.999, 1, 1.001, 1.999, 2, 2.001, 2.999]
    found = distribution(lines(capped, coin_claims(1, 1)), amounts=amounts, tolerance=TOLERANCE)
    truths = [(layer_survival(x) + layer_survival(x - 1)) / 2 for x in amounts]
    assert_covers(found.survival, truths, TOLERANCE)
    assert_covers(found.mass[5], exp(-4) / 2, TOLERANCE)


def test_a_thin_layer_keeps_its_steps_beside_many_fixed_claims():
    portfolio = lines(
        geometric_line(deductible=1, limit=0.25), collective(poisson(400), constant(1))
    )
    parts = [0, 0.125, 0.25, 0.75]
    found = distribution(portfolio, amounts=[410 + part for part in parts], tolerance=TOLERANCE)
    above, at = stats.poisson.sf(410, 400), stats.poisson.pmf(410, 400)
    truths = [above + at * exp(-(1 + part) / 2) / 2 * (part < 0.25) for part in parts]
    assert_covers(found.survival, truths, TOLERANCE)
    assert_covers(found.mass[2], at * exp(-0.625) / 2, TOLERANCE)


@pytest.mark.parametrize(("deductible", "limit"), [(1, None), (40, None), (40, 0.01), (3, 1e6)])
def test_proportional_hazard_premium_of_a_layer(deductible, limit):
    principle = {"principle": "proportional_hazard", "exponent": 0.5}
    line = geometric_line(deductible=deductible, limit=limit)
    truth = 0.5**0.5 * exp(-deductible / 4) * 4 * -np.expm1(-(limit or np.inf) / 4)
    assert_covers(premiums(line, principle, tolerance=TOLERANCE).premiums, [truth], TOLERANCE)


def test_a_layer_on_truncated_claims_that_move_together():
    claim = {"family": "truncated", "base": EXPONENTIAL, "minimum": 900}
    portfolio = lines(
        one_claim(claim, aggregate={"deductible": 900}),
        one_claim(claim, aggregate={"deductible": 901, "limit": 1}),
        copula={"family": "comonotonic"},
    )
    found = distribution(portfolio, levels=[0.5, 0.8, 0.99], tolerance=TOLERANCE)
    assert_covers(found.quantiles, [log(2), 2 * log(5) - 1, log(100) + 1], TOLERANCE)


@pytest.mark.parametrize(
    "terms",
    [{"deductible": 2, "limit": 4}, {"deductible": 4, "franchise": True, "side": "retained"}],
)
def test_fixed_benefits_under_a_copula_with_aggregate_terms(terms):
    def spared(lives):
        """Clayton's copula with theta 1, at 3/4 for so many lives and at 1 for the rest."""
        return 1 / (1 + Fraction(lives, 3))

    def chance(claims):
        signed = ((-1) ** j * comb(claims, j) * spared(4 - claims + j) for j in range(claims + 1))
        return comb(4, claims) * sum(signed)

    group = {
        "model": "individual",
        "risks": [{"count": 4, "claim_probability": 0.25, "severity": constant(2)}],
        "copula": {"family": "clayton", "theta": 1},
        "aggregate": terms,
    }
    outcomes = [(paid(2 * claims, terms), chance(claims)) for claims in range(5)]
    law = independent_total(outcomes, coin_outcomes(2, 3, {}))
    assert_follows(lines(group, coin_claims(2, 3)), law, [Fraction(9, 10)])


def test_tvar_contributions_share_the_atom_at_the_quantile():
    # Each of (0 or 1) + (0, 1, 1, 2) has chance 1/8. The worst quarter is the total of 3, and
    # a third of the three outcomes with a total of 2.
    portfolio = lines(
        coin_claims(1, 5, aggregate={"deductible": 2, "limit": 1}),
        coin_claims(2, 2, aggregate={"share": 0.5}),
    )
    principle = {"principle": "tvar", "level": 0.75}
    found = premiums(portfolio, principle, allocate=True, tolerance=TOLERANCE).premiums[0]
    assert_covers(found, 2.5, TOLERANCE)
    assert_covers([part.contribution for part in found.allocation], [5 / 6, 5 / 3], TOLERANCE)
    assert_covers([part.stand_alone for part in found.allocation], [1, 2], TOLERANCE)


TERMS = st.fixed_dictionaries(
    {"deductible": st.sampled_from([0, 1, 1.37, 2])},
    optional={
        "limit": st.sampled_from([1, 1.37, 4]),
        "share": st.just(0.5),
        "inflation": st.just(0.25),
        "franchise": st.just(True),
        "side": st.just("retained"),
    },
)
COIN_LINES = st.tuples(st.integers(2, 4), st.sampled_from([1, 1.37, 2]), TERMS)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(COIN_LINES, min_size=2, max_size=3))
def test_fixed_claims_under_any_terms_match_their_enumeration(drawn):
    portfolio = lines(*(coin_claims(n, amount, aggregate=terms) for n, amount, terms in drawn))
    law = independent_total(*(coin_outcomes(*line) for line in drawn))
    first_step = law[min(law)]
    assert_follows(portfolio, law, [Fraction(9, 10), first_step if first_step < 1 else HALF])
