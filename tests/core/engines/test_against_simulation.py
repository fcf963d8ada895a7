"""A short run of the sweep: extreme portfolios of each model agree with their simulation."""

import pytest

from tests.sweeps.against_simulation import compare


@pytest.mark.parametrize("seed", [*range(60, 180, 15), *range(195, 260, 15), 1, 2, 3, 4, 6, 30])
def test_exact_figures_agree_with_the_simulation(seed):
    outcome = compare(seed)
    assert outcome.faults == []
    assert outcome.tally["agrees"] > 0
