"""Claim size laws, as they are and as cover terms reshape them."""

from app.core.laws.severity.base import Severity
from app.core.laws.severity.bounded import ScaledBeta, Uniform
from app.core.laws.severity.discrete import Discrete, Geometric
from app.core.laws.severity.gamma_family import Exponential, Gamma, InverseGamma, LogGamma, Weibull
from app.core.laws.severity.mixture import Mixture
from app.core.laws.severity.normal_family import InverseGaussian, Lognormal
from app.core.laws.severity.parametric import Parametric
from app.core.laws.severity.pareto_family import Burr, GeneralizedPareto, LogLogistic, Lomax, Pareto
from app.core.laws.severity.reshaped import Splice, truncated, with_terms
