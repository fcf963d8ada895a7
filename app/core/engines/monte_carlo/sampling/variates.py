"""The random variables that copulas are built from, drawn through tables where that is faster."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.engines.monte_carlo.sampling.tables import CubicTable, quantiles_at
from app.core.laws.copulas.frailties import FactorLaw, LogOfGamma, LogOfStable
from app.core.laws.severity import Gamma

Draw = Callable[[np.random.Generator, int], Array]

_SHARED_OCTAVES = range(-41, -1)
_OWN_OCTAVES = range(-19, -1)


def _hazard(keys: Array) -> Array:
    """The quantile of a standard exponential variable."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(keys > 0, -np.log(keys), -np.log1p(keys))


@cache
def normal_noise() -> CubicTable:
    return CubicTable(lambda keys: np.copysign(special.ndtri(abs(keys)), keys), _SHARED_OCTAVES)


@cache
def gumbel_noise(sign: float) -> CubicTable:
    """Of a standard Gumbel variable, times the sign."""
    return CubicTable(lambda keys: -sign * np.log(_hazard(-sign * keys)), _SHARED_OCTAVES)


def factor_draws(law: FactorLaw) -> Draw:
    if isinstance(law, LogOfStable):
        kanter = CubicTable(lambda keys: law.kanter(_hazard(keys)), _OWN_OCTAVES)
        scale = law.theta - 1
        return lambda rng, size: (
            scale * (kanter.draw(rng, size) + gumbel_noise(1.0).draw(rng, size))
        )
    # Beyond these shapes, the quantiles underflow or lose digits.
    if isinstance(law, LogOfGamma) and 0.1 <= law.shape <= 1_000:
        gamma = Gamma(law.shape, 1.0)
        return CubicTable(lambda keys: np.log(quantiles_at(gamma, keys)), _OWN_OCTAVES).draw
    return law.sample
