"""Ordinary requests meet the tolerance on a small share of the budget, and the shortcuts hold."""

import numpy as np
import pytest
from scipy import sparse, special

from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.engines.dependent.factor.shared_scores import shared_readers
from app.core.engines.dependent.select import exact_sum
from app.core.engines.select import loss_distribution
from app.core.laws.copulas import Factor
from app.core.laws.frequency import Poisson
from app.core.laws.severity import Exponential, Gamma, Lognormal, Lomax, ScaledBeta
from app.core.models.portfolios import Collective, Individual, Line, Lines, RiskGroup
from app.core.numerics.roots import first_reaching
from tests.support.dependent import copula, risks
from tests.support.estimates import assert_covers


def test_a_lines_table_does_not_chase_rounding_in_its_lower_tail():
    claims, budget = Lognormal(8.011392735, 1.548513892), Budget()
    lines = tuple(Line(None, Collective(Poisson(mean), claims)) for mean in (100, 5))
    joined = loss_distribution(Lines(lines, copula("gumbel", 1e-12)), budget, 1e-6)
    pooled = loss_distribution(Collective(Poisson(105), claims), Budget(), 1e-8)
    for level in (1e-4, 0.995):
        assert_covers(joined.quantile(level, 1e-6), pooled.quantile(level, 1e-8))
    assert budget.spent < 4e7


def test_atoms_that_are_known_do_not_pass_for_ripples():
    groups = (
        RiskGroup(None, 100_000, 1e-5, Lomax(2.5, 1), None),
        RiskGroup(None, 30, 0.1, Gamma(0.5, 1), Terms(limit=2)),
    )
    joined = loss_distribution(Individual(groups, copula("clayton", 1e-12)), Budget(1e8), 1e-6)
    independent = loss_distribution(Individual(groups), Budget(), 1e-8)
    assert_covers(joined.quantile(0.995, 1e-6), independent.quantile(0.995, 1e-8))


@pytest.mark.parametrize(("shape", "level"), [(1.2, 0.99), (3.0, 0.9999)])
def test_contributions_count_the_claims_beyond_the_lattice(shape, level):
    """Under survival Clayton, n Lomax risks sum to a beta prime law."""
    joined_by = copula("~clayton", 1 / (1 + 2 * shape))
    joined = exact_sum([risks(Lomax(shape, 1), count) for count in (2, 3)], joined_by, Budget())
    edge = special.betaincinv(shape, 5, 1 - level)
    each = special.betainc(shape - 1, 6, edge) / (shape - 1) / (1 - level)
    for count, found in zip((2, 3), joined.tail_contributions(level, 1e-6), strict=True):
        assert_covers(found, count * each)


@pytest.mark.parametrize("tau", [0.01, 0.7])
@pytest.mark.parametrize("family", ["gumbel", "~gumbel", "gaussian", "student_t"])
def test_a_shared_kernel_equals_each_risks_own(family, tau):
    factor = copula(family, tau).factor
    factor = factor if isinstance(factor, Factor) else factor.given(0.5)
    own = [factor.scores(np.append(np.linspace(-9, 14, size), 700)) for size in (3000, 41)]
    identities = [sparse.eye_array(len(scores), format="csc") for scores in own]
    shared, matrices = shared_readers(factor, list(zip(own, identities, strict=True)))
    values = factor.edges(12.0)
    for scores, matrix in zip(own, matrices, strict=True):
        found = matrix @ factor.exceedance(shared[:, None], values)
        assert np.abs(found - factor.exceedance(scores[:, None], values)).max() < 1e-10
    assert len(shared) < 1500 or family == "~gumbel"


@pytest.mark.parametrize("start", [3.0, 41.0, 97.0])
@pytest.mark.parametrize("floats", [1, 1000])
def test_a_layer_a_few_floats_wide_keeps_its_width(start, floats):
    joined = exact_sum([risks(Exponential(1), 4)], copula("gumbel", 1), Budget())
    width = floats * np.spacing(start)
    found = joined.integrate(lambda _, survival: survival, start, start + width, 1e-6)
    assert_covers(found, width * np.exp(-start / 4))


def test_a_beta_law_has_amounts_at_the_deepest_levels():
    """Near 0, the cdf of Beta(2, 5) is 15 x²."""
    low, high = risks(ScaledBeta(2, 5, 1)).amounts([-600, 600])
    assert (low, high) == pytest.approx((np.exp(-300) / 15**0.5, 1), rel=1e-9, abs=0)


def test_an_inverse_is_the_least_point_of_either_sign():
    found = first_reaching(np.floor, [-2.5, -1, 0, 3, 99, -99], 10.0)
    assert found == pytest.approx([-2, -1, 0, 3, 10, -10], rel=1e-15)
