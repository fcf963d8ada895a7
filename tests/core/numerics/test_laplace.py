import numpy as np
import pytest

from app.core.numerics import laplace

POINTS = np.array([0.5, 0.9, 1, 1.1, 2])
PAIRS = {
    "smooth": (lambda s: 1 / (s + 1), np.exp(-POINTS)),
    "corner": (lambda s: (s - 1 + np.exp(-s)) / s**2, np.maximum(1 - POINTS, 0)),
    "jump": (lambda s: -np.expm1(-s) / s, (POINTS < 1) * 1.0),
}


def inverted(transform, points, refinement):
    period = laplace.PERIODS * points[-1]
    s = laplace.abscissae(laplace.band_terms(points, refinement)) / period
    values, errors = laplace.invert(transform(s) / period, points / period)
    return values, errors + laplace.ALIASING


def test_the_filter_falls_from_1_to_0():
    weights = laplace.low_pass(np.linspace(0, 1, 101))
    assert np.all(np.diff(weights) <= 0)
    assert weights[[0, -1]] == pytest.approx([1, 0], abs=1e-12)


@pytest.mark.parametrize("refinement", [0, 2, 5])
@pytest.mark.parametrize("name", PAIRS)
def test_the_error_holds_even_on_a_corner_or_a_jump(name, refinement):
    transform, truths = PAIRS[name]
    values, errors = inverted(transform, POINTS, refinement)
    assert np.all(abs(values - truths) <= errors)


def test_a_smooth_function_is_refined_to_the_tolerance_at_every_scale():
    def attempt(points, refinement):
        return inverted(lambda s: 1 / s - 1 / (s + 1) / 2, points, refinement)

    points = np.geomspace(1e-3, 1e3, 13)
    values, errors = laplace.refine(attempt, points, 1e-8, 5)
    assert np.all(abs(values - 1 + np.exp(-points) / 2) <= errors)
    assert np.all(errors <= 1e-8 * values)


def test_every_band_is_tried_before_any_is_refined():
    refinements = []

    def attempt(points, refinement):
        refinements.append(refinement)
        return np.full(len(points), 0.5), np.full(len(points), 0.1 ** (refinement + 1))

    laplace.refine(attempt, np.array([1, 1e3, 1e6]), 1e-9, 3)
    assert refinements == sorted(refinements)
    assert refinements.count(0) == refinements.count(1) == 3


def test_a_point_that_cannot_be_afforded_may_be_any_probability():
    values, errors = laplace.refine(lambda *_: None, POINTS, 1e-6, 3)
    assert values.tolist() == errors.tolist() == [0.5] * 5
