"""The bracket search, on functions whose inverses are known and whose values are spoilt."""

import math

import numpy as np
import pytest

from app.core.estimate import Estimates
from app.core.numerics.bracket import Bracket, KnownSteps, narrowed


def spoilt(survival, least_error=0.0):
    """Off by nearly all of the error that is asked for, in either direction."""
    rng = np.random.default_rng(1)

    def function(points, error):
        errors = np.full(len(points), max(error, least_error))
        return Estimates(
            survival(points) + 0.99 * errors * rng.choice([-1, 1], len(points)), errors
        )

    return function


def whole_numbers(start, end, most):
    places = np.arange(math.ceil(start), math.floor(end) + 1.0)
    return places if len(places) <= most else None


@pytest.mark.parametrize("parts", [2, 12])
@pytest.mark.parametrize("target", [0.999, 0.5, 1e-3, 1e-12])
def test_a_power_tail_is_inverted_from_a_bad_guess(target, parts):
    function = spoilt(lambda x: (1 + x) ** -2)
    found = narrowed(Bracket(target, 0.0, 1e9), function, 3.0, 1e-8, parts=parts)
    assert abs(found.value - (target**-0.5 - 1)) <= found.error <= 1e-8 * found.value


def test_values_that_stay_rough_leave_a_wide_error_that_holds():
    found = narrowed(Bracket(0.1, 0.0, 50.0), spoilt(lambda x: np.exp(-x), 1e-3), 1.0, 1e-8)
    assert abs(found.value - math.log(10)) <= found.error < 0.5


@pytest.mark.parametrize(("target", "step"), [(0.3, 2), (0.25, 2), (0.25 - 1e-9, 3), (1e-6, 20)])
def test_a_step_is_found_exactly_even_where_it_ends_on_the_target(target, step):
    function = spoilt(lambda x: 0.5 ** np.floor(x))
    steps = KnownSteps(whole_numbers, 1e-12, only=True)
    found = narrowed(Bracket(target, 0.0, 1000.0), function, 77.0, 1e-6, steps)
    assert (found.value, found.error) == (step, 0)


def test_a_place_with_no_step_gets_no_allowance():
    target = math.exp(-30.5)
    steps = KnownSteps(whole_numbers, 1e-12)
    found = narrowed(Bracket(target, 0.0, 99.0), spoilt(lambda x: np.exp(-x)), 9.0, 1e-6, steps)
    assert abs(found.value - 30.5) <= found.error < 1e-4


def test_a_later_verdict_overturns_an_earlier_one():
    bracket = Bracket(0.1, 0.0, math.inf)
    bracket.record(np.array([1.0, 2.0]), Estimates(np.array([0.3, 0.05]), np.full(2, 0.01)))
    assert (bracket.low, bracket.high) == (1, 2)
    bracket.record(np.array([2.5]), Estimates(np.array([0.12]), np.array([0.001])))
    assert (bracket.low, bracket.high) == (2.5, math.inf)
