import pytest
from scipy import stats

from app.core.numerics.intervals import NORMAL_95, wilson_error


def test_the_normal_score():
    assert pytest.approx(0.95, abs=1e-15) == 1 - 2 * stats.norm.sf(NORMAL_95)


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (10, 10), (81, 263), (1, 10**6), (28, 29)])
def test_the_error_is_the_longer_arm_of_wilsons_interval(hits, trials):
    low, high = stats.binomtest(hits, trials).proportion_ci(method="wilson")
    share = hits / trials
    assert wilson_error(share, trials) == pytest.approx(max(share - low, high - share), rel=1e-12)
