"""Ruin within a horizon where few paths survive, and the checks on any ruin probability."""

import numpy as np
import pytest
from scipy import special, stats

from app.core.numerics.laplace import refine
from app.core.ruin.classical.finite import FiniteHorizon
from app.core.ruin.function import RuinCurve, RuinFunction
from tests.support.estimates import assert_covers
from tests.support.ruin import ask, classical, gamma, mixture


def ballot_ruin(shapes, weights, income, horizon):
    """From no capital, with gamma claims of scale 1 at a rate of 1: 1 − E (1 − total / income)₊."""
    counts = np.meshgrid(*[np.arange(300)] * len(shapes))
    chances = np.prod(
        [stats.poisson.pmf(n, w * horizon) for n, w in zip(counts, weights, strict=True)], axis=0
    )
    total = np.tensordot(shapes, counts, 1) + 1e-300
    left = special.gammainc(total, income) - total / income * special.gammainc(total + 1, income)
    return 1 - np.sum(chances * left)


@pytest.mark.parametrize(
    ("shapes", "weights", "premium_rate", "horizon"),
    [
        ([100], [1], 60, 43),
        ([100], [1], 50, 33.9),
        ([400], [1], 280, 105),
        ([400, 948], [0.9, 0.1], 227.4, 38.8),
        ([100, 150], [0.98, 0.02], 70.7, 31.6),
    ],
)
def test_narrow_claims_under_a_negative_loading(shapes, weights, premium_rate, horizon):
    claims = mixture(map(gamma, shapes), weights) if shapes[1:] else gamma(shapes[0])
    found = ask(classical(claims, premium_rate=premium_rate), [0], horizon=horizon)
    truth = ballot_ruin(shapes, weights, premium_rate * horizon, horizon)
    assert_covers(found.probabilities, [truth])


def test_narrow_claims_under_a_negative_loading_from_some_capital():
    """The truth is from Seal's formulae on the Poisson series, by Gauss quadrature."""
    found = ask(classical(gamma(100), premium_rate=60), [81.2], horizon=37)
    assert_covers(found.probabilities, [0.998858429], slack=1e-9)


@pytest.mark.parametrize("wrong", [1e-4, 0.5])
def test_a_series_outside_its_bounds_loses_its_small_error(monkeypatch, wrong):
    """One is below the probability of a deficit at the horizon, and one above ultimate ruin."""
    process = classical(loading=0.25)
    (truth,) = ask(process, [10], horizon=10).probabilities
    stray = RuinCurve(np.array([wrong]), np.array([1e-9]), "fourier_inversion")
    monkeypatch.setattr(FiniteHorizon, "curve", lambda *_: stray)
    assert_covers(ask(process, [10], horizon=10).probabilities, [truth], tolerance=None)


def test_a_rise_with_the_capital_widens_the_errors_on_both_sides_of_it():
    class Rising(RuinFunction):
        def curve(self, capitals, tolerance):
            return RuinCurve(np.array([0.9, 0.5, 0.51, 0.1]), np.full(4, 1e-9), "fourier_inversion")

    found = Rising().probabilities(np.arange(4.0), 1e-6)
    for truth in (0.5, 0.51):
        assert_covers(found, [0.9, truth, truth, 0.1], tolerance=None)
    assert found[0].error == found[3].error == 1e-9


def test_refinements_that_contradict_each_other_are_refined_again():
    attempts = [(0.3, 1e-4), (0.31, 1e-9), (0.312, 1e-9)]
    found = refine(lambda _, index: np.reshape(attempts[index], (2, 1)), np.ones(1), 1e-6, 3)
    assert np.ravel(found).tolist() == [0.312, 1e-9]
