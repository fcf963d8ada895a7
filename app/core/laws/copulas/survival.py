"""A copula applied to survival functions, which turns it by 180°."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array
from app.core.laws.copulas.base import Copula
from app.core.laws.copulas.factors import Frailty


@dataclass(frozen=True)
class Survival(Copula):
    base: Copula
    survival = True

    @property
    def family(self) -> str:  # type: ignore[override]
        return self.base.family

    @property
    def kendall_tau(self) -> float:
        return self.base.kendall_tau

    @property
    def spearman_rho(self) -> float:
        return self.base.spearman_rho

    @property
    def tail_dependence(self) -> tuple[float, float]:
        lower, upper = self.base.tail_dependence
        return upper, lower

    def joint_growth(self, shares: Array, counts: Array, lower: bool = False) -> float:
        return self.base.joint_growth(shares, counts, not lower)

    @cached_property
    def factor(self) -> Frailty | None:
        frailty = self.base.factor
        return replace(frailty, sign=-1.0) if isinstance(frailty, Frailty) else None

    @property
    def two_risks_only(self) -> str | None:
        return self.base.two_risks_only

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        return -self.base.conditional(-as_array(first), -as_array(second))

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        return -self.base.conditional_quantile(-as_array(first), -as_array(logit))

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        return self.base.log_density(-as_array(first), -as_array(second))

    def sample(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        return -self.base.sample(rng, size, dimension)
