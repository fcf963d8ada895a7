import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from app.core.numerics import logarithms
from app.core.numerics.logarithms import log1p, log_mean_exp, log_sum_exp

FORMULAS = {
    "softplus": lambda x: mpmath.log1p(mpmath.exp(x)),
    "log_softplus": lambda x: mpmath.log(mpmath.log1p(mpmath.exp(x))),
    "log_expm1": lambda x: mpmath.log(mpmath.expm1(mpmath.exp(x))),
}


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


@pytest.mark.parametrize("name", FORMULAS)
def test_each_formula_keeps_its_digits_in_both_tails(name):
    points = [-700.0, -38.0, -5.0, -0.1, 1.0, 3.0, 6.0, 38.0]
    with mpmath.workdps(250):
        truths = [float(FORMULAS[name](mpmath.mpf(x))) for x in points]
    assert getattr(logarithms, name)(np.array(points)) == pytest.approx(truths, rel=1e-12, abs=0)


def test_the_logarithm_of_one_minus_an_exponential_holds_that_probability_to_its_last_digits():
    """That is an absolute accuracy in the logarithm, which is all but 0 for a large argument."""
    points = [-700.0, -38.0, -5.0, -0.1, 1.0, 3.0, 6.0]
    with mpmath.workdps(30):
        truths = [float(mpmath.log(-mpmath.expm1(-mpmath.exp(x)))) for x in points]
    assert logarithms.log_one_minus_exp(np.array(points)) == pytest.approx(truths, 1e-15, abs=2e-16)


def test_a_strength_of_10000_overflows_nothing():
    far = np.array([-1e4, 1e4])
    assert logarithms.softplus(far).tolist() == [0, 1e4]
    assert logarithms.log_expm1(logarithms.log_softplus(far)) == pytest.approx(far, rel=1e-14)
