"""Claim count laws."""

from app.core.laws.frequency.base import Frequency, SummedCopies
from app.core.laws.frequency.finite import Binomial, ConstantCount, DiscreteCount
from app.core.laws.frequency.modified import CountMixture, ZeroModified
from app.core.laws.frequency.poisson_family import (
    Delaporte,
    Logarithmic,
    NegativeBinomial,
    Poisson,
    PoissonInverseGaussian,
)
from app.core.laws.frequency.poisson_gamma_gamma import PoissonGammaGamma
