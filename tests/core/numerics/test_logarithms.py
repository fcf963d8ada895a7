import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from app.core.numerics.logarithms import log1p, log_mean_exp, log_sum_exp


@given(st.lists(st.floats(-2000, 2000) | st.just(-math.inf), min_size=1, max_size=6))
def test_a_sum_of_exponentials_is_scipys(logs):
    assert log_sum_exp(np.array(logs)) == pytest.approx(special.logsumexp(logs), 1e-14, abs=1e-15)


@pytest.mark.parametrize("size", [1e-30, 1e-9, 0.4, 30, 5000])
def test_a_mean_of_exponentials_keeps_its_digits_at_any_size(size):
    logs, weights = size * np.array([-1, 0.5, 2]), [0.25, 0.25, 0.5]
    with mpmath.workdps(60):
        truth = mpmath.log(mpmath.fdot(weights, [mpmath.exp(log) for log in logs]))
    assert log_mean_exp(logs, np.log(weights)) == pytest.approx(float(truth), rel=1e-14, abs=0)


@pytest.mark.parametrize("u", [1e-20 + 3e-21j, -1e-9 + 1e-5j, 0.3 - 2j, -0.9 + 0.01j, 1e12j])
def test_the_complex_logarithm_keeps_the_digits_of_both_parts(u):
    with mpmath.workdps(60):
        truth = complex(mpmath.log(1 + mpmath.mpc(u)))
    (found,) = log1p(np.array([u]))
    assert [found.real, found.imag] == pytest.approx([truth.real, truth.imag], rel=1e-13, abs=0)


def test_the_logarithm_of_0_is_held_finite():
    (found,) = log1p(np.array([-1 + 0j]))
    assert np.isfinite(found)
    assert abs(np.exp(found)) < 1e-100
