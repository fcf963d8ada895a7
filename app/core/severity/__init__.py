"""Claim size laws, and the cover terms that reshape them."""

from app.core.severity.base import Severity
from app.core.severity.bounded import ScaledBeta, Uniform
from app.core.severity.discrete import Discrete, Geometric
from app.core.severity.gamma_family import Exponential, Gamma, InverseGamma, LogGamma, Weibull
from app.core.severity.mixture import Mixture
from app.core.severity.normal_family import InverseGaussian, Lognormal
from app.core.severity.parametric import Parametric
from app.core.severity.pareto_family import Burr, GeneralizedPareto, LogLogistic, Lomax, Pareto
from app.core.severity.reshaped import Splice, with_terms
from app.core.severity.terms import Terms

__all__ = [
    "Burr",
    "Discrete",
    "Exponential",
    "Gamma",
    "GeneralizedPareto",
    "Geometric",
    "InverseGamma",
    "InverseGaussian",
    "LogGamma",
    "LogLogistic",
    "Lognormal",
    "Lomax",
    "Mixture",
    "Parametric",
    "Pareto",
    "ScaledBeta",
    "Severity",
    "Splice",
    "Terms",
    "Uniform",
    "Weibull",
    "with_terms",
]
