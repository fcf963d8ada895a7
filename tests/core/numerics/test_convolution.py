from itertools import islice

import numpy as np
import pytest
from scipy import stats

from app.core.numerics.convolution import convolution_cost, convolve, sums_of_claims


@pytest.mark.parametrize(("size", "terms"), [(1, 1), (50, 3), (20, 60), (6000, 6000)])
def test_poisson_laws_convolve_to_a_poisson_law(size, terms):
    one, other = size / 3, terms / 4
    masses = stats.poisson.pmf(np.arange(size + 5), one), stats.poisson.pmf(np.arange(terms), other)
    found = convolve(*masses, size)
    assert found == pytest.approx(np.convolve(*masses)[:size], rel=0, abs=1e-15)
    shared = np.arange(min(size, terms))
    assert found[shared] == pytest.approx(stats.poisson.pmf(shared, one + other), rel=0, abs=1e-12)


def test_a_short_kernel_keeps_the_digits_of_tiny_terms():
    powers = 0.1 ** np.arange(250)
    found = convolve(powers, np.array([1.0, 1.0]), 250)
    assert found[1:] == pytest.approx(11 * powers[1:], rel=1e-14, abs=0)


def test_long_kernels_cost_far_less_than_direct_sums():
    assert 0 < convolution_cost(1e6, 3) < convolution_cost(1e6, 1e6) < 1e-3 * 1e6 * 1e6


def test_sums_of_claims_of_1_or_2_are_shifted_binomial_laws():
    points = np.arange(8)
    sums = list(islice(sums_of_claims(np.array([0, 0.7, 0.3]), 8, 6), 6))
    assert len(sums) == 6
    for count, (masses, survival) in enumerate(sums, start=1):
        truth = stats.binom(count, 0.3, loc=count)
        assert masses == pytest.approx(truth.pmf(points), abs=1e-15)
        assert survival == pytest.approx(truth.sf(points), abs=1e-15)
