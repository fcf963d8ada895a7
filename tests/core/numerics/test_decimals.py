import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.numerics.decimals import as_meant, common_unit, multiples_of


@given(
    st.lists(st.integers(1, 100_000), min_size=2, max_size=8),
    st.sampled_from([0.01, 1, 250, 1.07 / 3]),
)
def test_the_common_unit_is_the_greatest_common_divisor(multiples, unit):
    found = common_unit([unit * multiple for multiple in multiples])
    assert found == pytest.approx(unit * math.gcd(*multiples), rel=1e-13, abs=0)


def test_there_is_no_unit_if_it_would_be_too_small():
    assert common_unit([1, math.sqrt(2), math.pi]) is None
    assert common_unit([1, 1001], most_units=1000) is None
    assert common_unit([1, 999], most_units=1000) == 1


@given(st.integers(1, 10**8), st.integers(1, 10**8))
def test_sums_and_differences_of_cents_are_whole_cents(one, other):
    a, b = one / 100, other / 100
    found = as_meant([a + b, abs(a - b)], a + b, 1e-15)
    assert found.tolist() == [(one + other) / 100, abs(one - other) / 100]


def test_an_amount_moves_no_further_than_its_rounding():
    amounts = [1 / 3, 0.3 + 1e-13]
    assert as_meant(amounts, amounts, 1e-15).tolist() == amounts


def test_multiples_of_a_cent_are_the_decimals_as_typed():
    typed = [float(f"{cents}e-2") for cents in range(1000)]
    assert multiples_of(0.01, np.arange(1000.0)).tolist() == typed
