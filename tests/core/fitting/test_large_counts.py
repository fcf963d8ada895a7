"""Counts so large that a probability's logarithm is a small difference of huge terms."""

import mpmath
import numpy as np
import pytest

from app.core.fitting import counts
from tests.support.uploads import as_csv, fit_counts


def exact_negative_binomial(count, mean, size):
    count, mean, size = map(mpmath.mpf, (float(count), mean, size))
    ways = mpmath.loggamma(count + size) - mpmath.loggamma(size) - mpmath.loggamma(count + 1)
    return ways - count * mpmath.log1p(size / mean) - size * mpmath.log1p(mean / size)


@pytest.mark.parametrize(
    ("count", "mean", "size"),
    [(0, 0.1, 2), (3, 2, 1e-6), (50, 49, 1e12), (520_000, 5e5, 300), (1e9, 1e9 + 4e4, 1e10)],
)
def test_negative_binomial_keeps_its_digits(count, mean, size):
    found = counts.log_negative_binomial(*np.array([[count], [mean], [size]], dtype=float))
    with mpmath.workdps(40):
        truth = float(exact_negative_binomial(count, mean, size))
    assert found[0] == pytest.approx(truth, abs=1e-10)


@pytest.mark.parametrize("mean", [5e3, 5e5, 5e8])
@pytest.mark.parametrize("dispersion", [5, 2000])
def test_mixed_laws_converge_on_ten_large_counts(mean, dispersion):
    size = mean / dispersion
    rng = np.random.default_rng(dispersion)
    claims = rng.poisson(rng.gamma(size, mean / size, 10))
    families = "negative_binomial", "poisson_inverse_gaussian", "zero_modified_negative_binomial"
    fits = {fit.family: fit for fit in fit_counts(as_csv(claims=claims), *families).fits}
    assert set(fits) == set(families)
    fit = fits["negative_binomial"]
    assert fit.frequency["mean"] == pytest.approx(claims.mean(), rel=1e-8)
    with mpmath.workdps(40):
        below, at, above = (
            sum(exact_negative_binomial(k, claims.mean(), size) for k in claims)
            for size in fit.frequency["size"] * np.array([0.999, 1, 1.001])
        )
    assert below < at > above
    assert fit.log_likelihood == pytest.approx(float(at), abs=1e-8)
