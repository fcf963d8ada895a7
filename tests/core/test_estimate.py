import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.estimate import FFT, MONTE_CARLO, Estimate, Estimates

FORMULAS = [
    lambda x, y: (x * y - 2 * x) / (y + 1),
    lambda x, y: 3 - x * -y,
    lambda x, y: 1 + x / y,
    lambda x, y: x - y,
]


def ends(estimate):
    return [estimate.value - estimate.error, estimate.value + estimate.error]


@given(st.sampled_from(FORMULAS), *[st.floats(1, 10)] * 2, *[st.floats(0, 0.5)] * 2)
def test_arithmetic_carries_errors_that_cover_every_value_within_them(formula, a, b, da, db):
    x, y = Estimate(a, da), Estimate(b, db)
    found = formula(x, y)
    for corner in itertools.product(ends(x), ends(y)):
        assert abs(formula(*corner) - found.value) <= found.error + 1e-13


def test_a_divisor_that_may_be_0_bounds_nothing():
    found = Estimate(1.0) / Estimate(0.1, 0.2)
    assert not found.exists or found.error == math.inf


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_missing_figure_passes_its_reason_on(formula):
    missing, known = Estimate.missing("No mean."), Estimate(2.0)
    for found in (formula(missing, known), formula(known, missing)):
        assert (found.exists, found.reason) == (False, "No mean.")


def test_a_figure_with_a_simulated_part_is_simulated():
    exact, simulated = Estimate(1.0, 0.1, FFT), Estimate(2.0, 0.1, MONTE_CARLO)
    assert (exact + simulated).method == (simulated * exact).method == MONTE_CARLO
    assert (Estimate(1.0) + exact).method == FFT


@pytest.mark.parametrize("monotone", [math.exp, math.sqrt, lambda x: 1 / x])
def test_a_mapped_figure_covers_the_images_of_its_ends(monotone):
    found = Estimate(2.0, 0.5).mapped(monotone)
    reach = max(abs(monotone(end) - found.value) for end in (1.5, 2.5))
    assert reach <= found.error <= reach * (1 + 1e-12)


def test_a_figure_between_two_others_spans_both_in_either_order():
    for pair in itertools.permutations([Estimate(1.0, 0.25), Estimate(4.0, 0.25)]):
        assert ends(Estimate.between(*pair)) == pytest.approx([0.75, 4.25], rel=1e-14)


def test_a_closed_form_is_off_by_its_last_digits():
    assert Estimate.rounded(-8.0, ulps=4).error == 4 * math.ulp(8.0)


def test_the_tolerance_is_relative_above_its_floor():
    assert Estimate(-100.0, 0.9).meets(0.01)
    assert not Estimate(100.0, 1.1).meets(0.01)
    assert Estimate(0.0, 1e-11).meets(0.01, floor=1e-10)


@given(st.floats(-0.5, 1.5), st.floats(0, 1), st.floats(0, 1))
def test_clipping_keeps_every_value_that_both_allow(value, error, truth):
    found = Estimate(value, max(error, abs(value - truth))).clipped(0, 1)
    assert 0 <= found.value <= 1
    assert abs(found.value - truth) <= found.error + 1e-15


def test_bounds_that_disprove_an_error_widen_it():
    rounding, fault = Estimate(1 + 2**-51).clipped(0, 1), Estimate(1.3, 1e-9).clipped(0, 1)
    assert 2**-51 <= rounding.error < 1e-14
    assert abs(fault.value - 0) <= fault.error
    assert abs(fault.value - 1) <= fault.error


def test_many_figures_are_listed_with_their_method():
    listed = Estimates(np.array([1.0, 2]), np.array([0.1, 0.2])).listed(FFT)
    assert listed == [Estimate(1, 0.1, FFT), Estimate(2, 0.2, FFT)]
