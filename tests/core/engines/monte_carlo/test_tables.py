"""Tables of inverse distribution functions add no measurable bias, and keep tails and atoms."""

import numpy as np
import pytest
from scipy import stats

from app.core.contracts.terms import Terms
from app.core.engines.monte_carlo.kernels import drawing
from app.core.engines.monte_carlo.sampling.claims import Claims
from app.core.engines.monte_carlo.sampling.tables import QuantileTable
from app.core.engines.monte_carlo.streams import stream
from app.core.laws import severity as laws
from app.core.laws.severity import with_terms

SMOOTH = {
    "exponential": (laws.Exponential(3), stats.expon(scale=3)),
    "gamma": (laws.Gamma(0.5, 2e9), stats.gamma(0.5, scale=2e9)),
    "steep gamma": (laws.Gamma(0.04, 1), stats.gamma(0.04)),
    "lognormal": (laws.Lognormal(-9, 3), stats.lognorm(3, scale=np.exp(-9))),
    "weibull": (laws.Weibull(0.2, 1), stats.weibull_min(0.2)),
    "lomax with no mean": (laws.Lomax(0.5, 3), stats.lomax(0.5, scale=3)),
    "pareto": (laws.Pareto(2.5, 10), stats.pareto(2.5, scale=10)),
    "burr": (laws.Burr(2, 1.5, 4), stats.burr12(1.5, 2, scale=4)),
    "inverse gamma": (laws.InverseGamma(3, 2), stats.invgamma(3, scale=2)),
    "beta": (laws.ScaledBeta(2, 5, 100), stats.beta(2, 5, scale=100)),
}
TAILS = np.geomspace(1e-18, 0.5, 20_001)


@pytest.mark.parametrize("name", SMOOTH)
def test_a_draw_is_the_exact_quantile_of_a_level_within_a_millionth(name):
    law, reference = SMOOTH[name]
    table = QuantileTable(law)
    np.testing.assert_allclose(reference.sf(table.at(TAILS)), TAILS, rtol=1e-6)
    lower = TAILS[TAILS > 1e-8]
    np.testing.assert_allclose(reference.cdf(table.at(-lower)), lower, rtol=1e-6)


@pytest.mark.parametrize("name", SMOOTH)
def test_the_table_itself_serves_nearly_every_draw_without_bias(name):
    table = QuantileTable(SMOOTH[name][0])
    keys = (np.arange(-10_000, 10_000) + 0.37) / 20_000
    tabled = drawing.look_up(table.cells(np.inf), keys)
    assert np.isnan(tabled).mean() < 1e-3
    served = ~np.isnan(tabled)
    assert tabled[served].sum() == pytest.approx(table.exact(keys[served]).sum(), rel=1e-7)


def test_atoms_keep_their_exact_amounts_and_probabilities():
    terms = Terms(deductible=5, limit=32, share=0.5, franchise=True)
    ground_up = stats.lognorm(1, scale=np.exp(2))
    keys = (np.arange(-100_000, 100_000) + 0.5) / 200_000
    paid = QuantileTable(with_terms(laws.Lognormal(2, 1), terms)).at(keys)
    expected = terms.apply(np.where(keys > 0, ground_up.isf(keys), ground_up.ppf(-keys)))
    np.testing.assert_array_equal(paid == 0, expected == 0)
    np.testing.assert_array_equal(paid == 16, expected == 16)
    np.testing.assert_allclose(paid, expected, rtol=1e-7)


def test_a_fine_staircase_is_not_smoothed():
    law = laws.Discrete(np.arange(1.0, 2**14 + 1), np.ones(2**14))
    assert not np.any(QuantileTable(law).draw(stream(1), 20_000) % 1)


def test_the_kernels_continue_numpys_own_generator():
    generator = np.random.SFC64(7)
    keys = drawing.tail_keys(generator.state["state"]["state"].copy(), 1000)
    np.testing.assert_array_equal(keys, (generator.random_raw(1000) | 1).view(np.int64) / 2.0**64)


@pytest.mark.parametrize("tabled", [True, False])
@pytest.mark.parametrize(
    "law",
    [
        laws.Mixture([laws.Gamma(2, 1), laws.Discrete([0, 3], [0.5, 0.5])], [0.6, 0.4]),
        laws.Discrete([1, 2, 3, 5, 8, 13], [0.3, 0.01, 0.2, 0.09, 0.3, 0.1]),
        laws.Geometric(4),
        laws.Splice(laws.Lognormal(0, 1), laws.GeneralizedPareto(0.3, 2, 3), 3, 0.1),
    ],
    ids=["mixture", "discrete", "geometric", "splice"],
)
def test_claims_follow_their_law(law, tabled):
    claims, size = Claims(law, tabled), 200_000
    drawn = claims.sums(stream(1), np.ones(size, np.int64))
    amounts = np.array([0, 0.5, 1, 2, 2.999, 3, 5, 8, 12])
    expected = law.sf(amounts) / claims.paid_share
    found = (drawn[:, None] > amounts).mean(axis=0)
    assert np.all(
        np.abs(found - expected) <= 4 * np.sqrt(np.abs(expected * (1 - expected)) / size) + 1e-12
    )


def test_a_scenario_with_more_missed_claims_than_fit_at_once_loses_none():
    counts = np.array([0, 300_000, 1, 0, 70_000])
    sums = Claims(laws.Uniform(1, 1 + 1e-9), tabled=False).sums(stream(1), counts)
    np.testing.assert_allclose(sums, counts, rtol=1e-8)
