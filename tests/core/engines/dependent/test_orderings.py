"""Orderings that hold for any margins: more dependence, more risk, and the same mean."""

import math
from itertools import pairwise

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from app.core.laws.copulas import Comonotonic, Independence
from app.core.laws.severity import Discrete, Gamma, Lognormal, Lomax, Uniform
from tests.support.dependent import copula, risks, total
from tests.support.estimates import assert_covers

LAWS = st.one_of(
    st.builds(Gamma, st.floats(0.4, 8), st.floats(0.5, 2)),
    st.builds(Lognormal, st.just(0.0), st.floats(0.2, 1.2)),
    st.builds(Lomax, st.floats(2.4, 6), st.floats(1, 3)),
    st.builds(Uniform, st.just(0.0), st.floats(1, 3)),
    st.builds(Discrete.constant, st.sampled_from([1.0, 2.0, 5.0])),
)
MARGINS = st.lists(
    st.builds(risks, LAWS, st.sampled_from([2, 7, 60]), st.sampled_from([0.05, 0.6])),
    min_size=1,
    max_size=2,
)
FAMILIES = ["clayton", "gumbel", "frank", "joe", "gaussian", "~clayton", "~gumbel", "~joe"]
TAUS = st.lists(st.floats(0.01, 0.85), min_size=2, max_size=2).map(sorted)


def assert_rising(estimates):
    for lower, higher in pairwise(estimates):
        assert lower.value - lower.error <= higher.value + higher.error


def ladder_of(marginals, family, taus):
    copulas = [Independence(), *(copula(family, tau) for tau in taus), Comonotonic()]
    return [total(marginals, each) for each in copulas]


@settings(max_examples=25, phases=[Phase.generate])
@given(MARGINS, st.sampled_from([*FAMILIES, "student_t"]), TAUS)
def test_variance_rises_with_tau_up_to_the_comonotonic_bound(marginals, family, taus):
    variances = [loss.moments(1e-6).variance for loss in ladder_of(marginals, family, taus)]
    assert all(variance.meets(1e-6) for variance in variances)
    assert_rising(variances)


@settings(max_examples=6, phases=[Phase.generate])
@given(MARGINS, st.sampled_from(FAMILIES), TAUS, st.sampled_from([0.7, 0.99]))
def test_tvar_rises_with_tau_up_to_the_comonotonic_bound(marginals, family, taus, level):
    tvars = [loss.tvar(level, 1e-4) for loss in ladder_of(marginals, family, taus)]
    assert all(tvar.meets(1e-4) for tvar in tvars)
    assert_rising(tvars)


@settings(max_examples=6, phases=[Phase.generate])
@given(MARGINS, st.sampled_from(FAMILIES), st.floats(0.01, 0.7))
def test_the_survival_function_integrates_to_the_same_mean_under_any_copula(marginals, family, tau):
    area = total(marginals, copula(family, tau)).integrate(lambda _, s: s, 0.0, math.inf, 1e-4)
    assert_covers(area, sum(marginal.count * marginal.law.mean for marginal in marginals), 1e-4)
