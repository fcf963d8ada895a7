import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

from app.core.numerics.roots import first_reaching, first_where, root_between


@given(st.floats(0.05, 20), st.floats(-20, 20))
def test_roots_agree_with_brents_method(power, log_target):
    def excess(x):
        return power * math.log(x) + math.atan(x) - log_target

    theirs = math.exp(optimize.brentq(lambda t: excess(math.exp(t)), -460, 460, xtol=1e-14))
    assert root_between(excess, 1e-200, 1e200) == pytest.approx(theirs, rel=1e-11, abs=0)


def test_a_jump_is_found_to_the_last_bit():
    assert root_between(lambda x: 1.0 if x >= 0.3 else -1.0, 0, 1) == pytest.approx(0.3, abs=3e-16)
    starts = [0.3, 0.0, 1e-250, 7e250]
    assert first_where(lambda x: x >= starts, np.zeros(4), np.full(4, 1e300)).tolist() == starts


def test_an_increasing_function_is_inverted_on_both_sides_of_zero():
    targets = [1e-200, 0.01, 0.6, 0.99]
    assert first_reaching(special.ndtr, targets, 40) == pytest.approx(special.ndtri(targets), 1e-12)


def test_a_flat_stretch_is_reached_at_its_start():
    assert first_reaching(np.floor, [-2, 2.5, 3], 10) == pytest.approx([-2, 3, 3], rel=1e-13)
