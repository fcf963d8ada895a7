"""Calibrates the error of an integral across corners: one lattice's own error is at least eight
times the true one.

The engine adds the change between lattices to that.
"""

import numpy as np
import pytest
from scipy import stats

from app.core.budget import Budget
from app.core.engines.fft.curve_integral import curve_integral
from app.core.engines.fft.windows import Windows
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.independent_sum import IndependentSum
from app.core.laws.frequency import Binomial
from app.core.laws.severity import Exponential, Uniform
from app.core.numerics.quadrature import panel_rule

INTEGRANDS = [
    lambda x, s: s,
    lambda x, s: s**0.6,
    lambda x, s: 1 - (1 - s) ** 10,
    lambda x, s: x * x * s,
]


def beyond(x, least, most):
    """Of an exponential claim with mean 1, plus a uniform one with probability one half."""
    first = np.clip(x, least, most)
    both = (most - first + np.exp(np.minimum(first - x, 0)) - np.exp(np.minimum(least - x, 0))) / (
        most - least
    )
    return (stats.expon.sf(x) + both) / 2


@pytest.mark.parametrize("seed", range(12))
def test_one_lattice_owns_up_to_its_error(seed):
    rng = np.random.default_rng(seed)
    least = rng.uniform(1.5, 4)
    most = least + 10 ** rng.uniform(-4, 0.3)
    parts = [
        Compound(Binomial(1, 1.0), Exponential(1.0)),
        Compound(Binomial(1, 0.5), Uniform(least, most)),
    ]
    window = Windows(IndependentSum(parts), Budget()).serving(7.0)
    for lower, upper in (1.2, 7.0), (least - 0.01, 7.0), (1.2, most + 0.01):
        edges = np.unique(np.append(np.linspace(lower, upper, 40), [least, most]))
        x, weights = panel_rule(edges)
        for integrand in INTEGRANDS:
            truth = np.sum(weights * integrand(x, beyond(x, least, most)))
            for curve in window.refinements:
                found = curve_integral(curve, integrand, lower, upper)
                assert 8 * abs(found.value - truth) <= found.error
