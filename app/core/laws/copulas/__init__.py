"""Copulas: their measures, conditional laws, samplers and common factors."""

from app.core.laws.copulas.archimedean import Archimedean, Clayton, Frank, Gumbel, Joe
from app.core.laws.copulas.base import Comonotonic, Copula, Countermonotonic, Independence
from app.core.laws.copulas.bivariate import NegativeClayton, NegativeFrank, Yager
from app.core.laws.copulas.elliptical import CorrelationMatrix, Elliptical, elliptical, from_matrix
from app.core.laws.copulas.factors import Factor, Frailty, NormalFactor, StudentFactors
from app.core.laws.copulas.families import from_spearman, from_tau, from_theta, survival_copula
from app.core.laws.copulas.survival import Survival
