"""From a family and a measure of strength to the copula, in its simplest form."""

import math
from functools import lru_cache

from app.core.errors import InvalidModelError
from app.core.laws.copulas.archimedean import Clayton, Frank, Gumbel, Joe
from app.core.laws.copulas.base import Comonotonic, Copula, Countermonotonic, Independence
from app.core.laws.copulas.bivariate import NegativeClayton, NegativeFrank, Yager
from app.core.laws.copulas.elliptical import elliptical
from app.core.laws.copulas.survival import Survival
from app.core.numerics.roots import root_between

ELLIPTICAL = ("gaussian", "student_t")
LEAST_THETA = {"clayton": -1.0, "gumbel": 1.0, "frank": -math.inf, "joe": 1.0, "yager": 1.0}
_POSITIVE_ONLY = ("gumbel", "joe")
# Frank's copula is not among these: it is its own survival form for two risks only.
_OWN_SURVIVAL_FORM = (*ELLIPTICAL, "independence", "comonotonic", "countermonotonic")
# Nearer than this to independence or to a Fréchet bound, a frailty's law is lost to rounding.
_INDISTINCT = 1e-13


def from_theta(family: str, theta: float) -> Copula:
    least = LEAST_THETA[family]
    if theta < least:
        raise InvalidModelError(f"A {family} copula's theta is at least {least:g}.")
    if abs(theta) > 1 / _INDISTINCT:
        return Comonotonic() if theta > 0 else Countermonotonic()
    if abs(theta - (1 if family in _POSITIVE_ONLY else 0)) < _INDISTINCT:
        return Independence()
    if theta == least:
        return Countermonotonic()
    if theta < 0:
        return NegativeClayton(theta) if family == "clayton" else NegativeFrank(theta)
    classes = {each.family: each for each in (Clayton, Gumbel, Frank, Joe, Yager)}
    return classes[family](theta)


def from_tau(family: str, tau: float, degrees_of_freedom: float | None = None) -> Copula:
    if tau < 0 and family in _POSITIVE_ONLY:
        raise InvalidModelError(
            f"A {family} copula has no negative dependence. Use gaussian or student_t or, "
            "between two risks, clayton, frank or yager."
        )
    if abs(tau) == 1:
        return Comonotonic() if tau > 0 else Countermonotonic()
    if family in ELLIPTICAL:
        return elliptical(math.sin(math.pi / 2 * tau), degrees_of_freedom)
    closed_forms = {"clayton": 2 * tau, "gumbel": 1.0, "yager": 2.0}
    if family in closed_forms:
        return from_theta(family, closed_forms[family] / (1 - tau))
    if abs(tau) < _INDISTINCT:
        return Independence()
    size = abs(tau)
    if family == "frank":
        theta = root_between(lambda each: Frank(each).kendall_tau - size, size, 10 / (1 - size))
        return from_theta(family, math.copysign(theta, tau))
    theta = root_between(lambda each: Joe(each).kendall_tau - tau, 1, 3 / (1 - tau))
    return from_theta(family, theta)


@lru_cache(maxsize=64)
def from_spearman(family: str, spearman: float, degrees_of_freedom: float | None = None) -> Copula:
    if abs(spearman) == 1 or (spearman < 0 and family in _POSITIVE_ONLY):
        return from_tau(family, spearman, degrees_of_freedom)
    if family == "gaussian":
        return elliptical(2 * math.sin(math.pi / 6 * spearman), None)
    if family != "yager" and abs(spearman) < _INDISTINCT:
        return from_tau(family, 0.0, degrees_of_freedom)
    low, high = (-1.0, 1.0) if family == "yager" else sorted((0.0, math.copysign(1, spearman)))

    def excess(tau: float) -> float:
        return from_tau(family, tau, degrees_of_freedom).spearman_rho - spearman

    tau = root_between(excess, low, high, rtol=1e-11)
    return from_tau(family, tau, degrees_of_freedom)


def survival_copula(copula: Copula) -> Copula:
    if isinstance(copula, Survival):
        return copula.base
    return copula if copula.family in _OWN_SURVIVAL_FORM else Survival(copula)
