"""What must not move a figure by more than its error. These properties need no truth."""

import json
import math

import pytest
from hypothesis import Phase, given, note, reject, settings
from hypothesis import strategies as st

from app.core.budget import Budget
from app.core.errors import WorkLimitError
from app.schemas.distributions import DistributionRequest
from app.services.distributions import describe_distribution
from tests.support.answers import collective, poisson
from tests.support.estimates import assert_covers
from tests.sweeps.portfolios import Portfolios, law

BY_LEVEL, PROBABILITIES = ["quantiles", "tvar"], ["cdf", "survival", "mass"]
IN_MONEY = ["mean", "standard_deviation", "stop_loss", *BY_LEVEL]
OPERATIONS = 2e7  # an error must hold on any budget, and a small one keeps these quick
ROUGH = 1e-3  # under a copula, where a finer tolerance would take seconds

seeds = st.integers(0, 9999)
quick = settings(max_examples=15, phases=[Phase.generate])  # a smaller seed is no simpler


def figures(portfolio, levels, amounts, tolerance=1e-5):
    """By name and by the level or amount asked for."""
    asked = {"portfolio": portfolio, "levels": levels, "amounts": amounts, "tolerance": tolerance}
    note(json.dumps(asked))
    try:
        answer = describe_distribution(DistributionRequest(**asked), budget=Budget(OPERATIONS))
    except WorkLimitError:
        reject()
    found = {(name, None): figure for name, figure in answer.moments}
    for names, points in [(BY_LEVEL, levels), ([*PROBABILITIES, "stop_loss"], amounts)]:
        for name in names:
            found |= {(name, x): f for x, f in zip(points, getattr(answer, name), strict=True)}
    return found


def assert_same(one, other, names=None):
    """Every figure of the first is that of the second."""
    for key, figure in one.items():
        if names is None or key[0] in names:
            assert_alike(key, figure, other[key])


def assert_alike(key, one, other):
    if one.value is None or other.value is None:
        assert one.value == other.value, (key, one, other)
    elif one.error is not None and other.error is not None:
        # The inputs of the two differ by rounding, and a skewness of 0 is known only absolutely.
        rounding = 1e-11 * max(abs(one.value), key[0] in ("skewness", "excess_kurtosis"))
        try:
            assert_covers(one, other, tolerance=None, slack=rounding)
        except AssertionError:
            pytest.fail(f"{key}: {one} against {other}")


def drawn(draw):
    """Lines are left to the sweeps, being the dearest."""
    portfolio = draw.portfolio(depth=2)
    return portfolio, [draw.level()], draw.amounts(portfolio, 2)


@quick
@given(seeds)
def test_what_else_is_asked_and_in_which_order(seed):
    draw = Portfolios(seed)
    portfolio, levels, amounts = drawn(draw)
    more = [draw.level(), *levels], [7 * max(amounts), *amounts[::-1]]
    together = figures(portfolio, *more)
    assert_same(figures(portfolio, more[0][::-1], more[1][::-1]), together)
    assert_same(figures(portfolio, levels, []), together)
    assert_same(figures(portfolio, [], [min(amounts)]), together)


@quick
@given(seeds, st.sampled_from([1e-7, 0.01, 1.0837, 1 / 3, 7e12]))
def test_the_currency_unit(seed, unit):
    def in_units_of(unit):
        draw = Portfolios(seed)
        draw.unit = unit
        return draw, draw.portfolio(depth=2)

    draw, portfolio = in_units_of(1000)
    rate, levels, amounts = unit / 1000, [draw.level()], draw.amounts(portfolio, 1)
    at_home = figures(portfolio, levels, amounts)
    abroad = figures(in_units_of(unit)[1], levels, [rate * amounts[0]])
    for (key, figure), other in zip(at_home.items(), abroad.values(), strict=True):
        factor = rate ** (2 if key[0] == "variance" else key[0] in IN_MONEY)
        scaled = {name: x * factor for name, x in figure if name in ("value", "error") and x}
        assert_alike(key, figure.model_copy(update=scaled), other)


@quick
@given(seeds, st.booleans())
def test_a_cover_that_takes_no_share(seed, on_each_claim):
    draw = Portfolios(seed)
    portfolio = collective(draw.frequency(), draw.severity(), policies=1)
    asked = [draw.level()], draw.amounts(portfolio, 2)
    idle = draw.terms() | {"side": "retained", "share": 0, "inflation": 0}
    changed = portfolio | {"per_claim" if on_each_claim else "aggregate": idle}
    assert_same(figures(changed, *asked), figures(portfolio, *asked))


@quick
@given(seeds, st.sampled_from(["per_claim", "aggregate"]), st.sampled_from([1.001, 1.4, 1000]))
def test_a_limit_above_the_amount_asked_for(seed, where, ratio):
    draw = Portfolios(seed)
    portfolio = collective(draw.frequency(), draw.severity(), policies=1)
    amounts = draw.amounts(portfolio, 1)
    limited = portfolio | {where: {"limit": ratio * max(*amounts, draw.unit)}}
    assert_same(figures(limited, [], amounts), figures(portfolio, [], amounts), PROBABILITIES)


@quick
@given(seeds, st.sampled_from([0.1, 1, 4, 300]), st.sampled_from([0.5, 0.3, 1e-4]))
def test_splitting_a_poisson_line(seed, mean, share):
    draw = Portfolios(seed)
    claim, terms = draw.claim(), {"aggregate": draw.pick(None, draw.terms(max(mean, 1)))}
    whole = collective(poisson(mean), **claim, **terms, policies=1)
    parts = [{"portfolio": collective(poisson(mean * s), **claim)} for s in (share, 1 - share)]
    asked = [draw.level()], draw.amounts(whole, 2)
    assert_same(
        figures({"model": "lines", "lines": parts, **terms}, *asked), figures(whole, *asked)
    )


@settings(quick, max_examples=8)
@given(seeds, st.sampled_from([None, None, "gumbel", "clayton", "gaussian"]))
def test_splitting_a_group(seed, family):
    draw = Portfolios(seed)
    group, counts = draw.risk(), [draw.pick(1, 2), draw.pick(1, 5, 40)]
    whole = {"model": "individual", "risks": [group | {"count": sum(counts)}]}
    asked = [draw.level()], draw.amounts(whole, 1), ROUGH if family else 1e-5
    whole["copula"] = family and law(family, tau=0.3)
    split = whole | {"risks": [group | {"count": count} for count in counts]}
    assert_same(figures(split, *asked), figures(whole, *asked))


RHO = math.sin(math.pi * 0.3 / 2)
EQUAL = [[1, RHO, RHO], [RHO, 1, RHO], [RHO, RHO, 1]]
NAMES = [
    (3, None, law("independence")),
    (3, None, law("gumbel", theta=1)),
    (3, None, law("gaussian", correlation=0)),
    (3, law("comonotonic"), law("gaussian", correlation=1)),
    (2, law("countermonotonic"), law("clayton", theta=-1)),
    (3, law("clayton", tau=0.5), law("clayton", theta=2)),
    (3, law("gaussian", tau=0.3), law("gaussian", correlation=EQUAL)),
    (3, law("gaussian", tau=0.3), law("gaussian", correlation=RHO, survival=True)),
    (2, law("frank", theta=4), law("frank", theta=4, survival=True)),
]


@pytest.mark.parametrize(("count", "one", "other"), NAMES)
@settings(quick, max_examples=2)
@given(seeds)
def test_two_names_for_one_copula(count, one, other, seed):
    draw = Portfolios(seed)
    claims = [
        {"severity": draw.stepped()},
        {"severity": law("gamma", shape=2, scale=draw.amount())},
    ]
    risks = [
        draw.lives() | claims[0] | {"count": 1},
        claims[1] | {"count": count - 1, "claim_probability": 1},
    ]
    portfolio = {"model": "individual", "risks": risks}
    asked = [draw.level()], draw.amounts(portfolio, 1), ROUGH
    assert_same(*(figures(portfolio | {"copula": copula}, *asked) for copula in (one, other)))
