"""The small numerical tools that every engine shares."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from app.core.estimate import Estimate
from app.core.numerics.decimals import common_unit
from app.core.numerics.roots import first_where, root_between


@given(st.floats(0.05, 20), st.floats(-20, 20))
def test_roots_agree_with_brents_method(power, log_target):
    def excess(x):
        return power * math.log(x) + math.atan(x) - log_target

    theirs = math.exp(optimize.brentq(lambda t: excess(math.exp(t)), -460, 460, xtol=1e-14))
    assert root_between(excess, 1e-200, 1e200) == pytest.approx(theirs, rel=1e-11)


def test_a_jump_is_found_to_the_last_bit():
    assert root_between(lambda x: 1.0 if x >= 0.3 else -1.0, 0, 1) == pytest.approx(0.3, rel=1e-15)
    assert first_where(lambda x: x >= [0.3, 0.0], np.zeros(2), np.full(2, 1e300)).tolist() == [
        0.3,
        0,
    ]


@given(
    st.lists(st.integers(1, 100_000), min_size=2, max_size=8),
    st.sampled_from([0.01, 1, 250, 1.07 / 3]),
)
def test_the_common_unit_is_the_greatest_common_divisor(multiples, unit):
    found = common_unit([unit * multiple for multiple in multiples])
    assert found == pytest.approx(unit * math.gcd(*multiples), rel=1e-13)


@given(*[st.floats(1, 10)] * 2, *[st.floats(-0.5, 0.5)] * 2)
def test_arithmetic_carries_errors_that_cover_every_value_within_them(a, b, da, db):
    def formula(x, y):
        return (x * y - 2 * x) / (y + 1)

    found = formula(Estimate(a, abs(da)), Estimate(b, abs(db)))
    assert abs(formula(a + da, b + db) - found.value) <= found.error + 1e-13
