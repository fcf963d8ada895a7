"""A short run of the sweep: extreme portfolios of each model agree with their simulation."""

import pytest

from tests.sweeps.against_simulation import compare

NEED_NO_MOMENT = [f"{name}.{k}" for name in ("quantiles", "survival", "mass") for k in (0, 1)]


def not_agreeing(seed):
    outcome = compare(seed)
    assert outcome.faults == []
    assert set(NEED_NO_MOMENT) < set(outcome.verdicts)
    return {label: verdict for label, verdict in outcome.verdicts.items() if verdict != "agrees"}


@pytest.mark.parametrize("seed", [1, 3, 6, 30, 60, 75, 105, 120, 150, 195, 210, 255])
def test_every_figure_agrees_with_the_simulation(seed):
    assert not_agreeing(seed) == {}


@pytest.mark.parametrize("seed", [90, 165, 240])
def test_every_figure_that_exists_agrees(seed):
    left = not_agreeing(seed)
    assert set(left.values()) == {"null"}
    assert left.keys().isdisjoint(NEED_NO_MOMENT)


@pytest.mark.parametrize("seed", [2, 4, 135, 225])
def test_quantiles_and_probabilities_agree_where_the_simulation_distrusts_its_means(seed):
    assert not_agreeing(seed).keys().isdisjoint(NEED_NO_MOMENT)
