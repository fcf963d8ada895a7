"""Short ways to build dependent sums, and to hold an estimate to a truth."""

import numpy as np
from scipy import stats

from app.core.budget import Budget
from app.core.engines.dependent.marginal import Marginal
from app.core.engines.dependent.select import exact_sum
from app.core.laws.copulas import from_tau, survival_copula
from app.core.laws.severity import Severity
from app.core.laws.tail import Tail
from app.core.models.portfolios import RiskGroup


def copula(family, tau, degrees_of_freedom=4.0):
    """A leading ~ gives the survival form."""
    plain = from_tau(family.lstrip("~"), tau, degrees_of_freedom if family == "student_t" else None)
    return survival_copula(plain) if family.startswith("~") else plain


def risks(law, count=1, probability=1.0, terms=None):
    return Marginal(RiskGroup(None, count, probability, law, terms).loss, count)


def total(marginals, joined_by):
    return exact_sum(marginals, joined_by, Budget())


class Shifted(Severity):
    """A normal or t law moved far to the right. Under its own copula, sums keep its shape."""

    def __init__(self, centre, scale, degrees_of_freedom=None):
        self.law = (
            stats.t(degrees_of_freedom, centre, scale)
            if degrees_of_freedom
            else stats.norm(centre, scale)
        )
        self.degrees_of_freedom = degrees_of_freedom

    @property
    def tail(self):
        return Tail(self.degrees_of_freedom) if self.degrees_of_freedom else Tail.bounded()

    def sf(self, x):
        return self.law.sf(x)

    def cdf(self, x):
        return self.law.cdf(x)

    def isf(self, q):
        return np.maximum(self.law.isf(q), 0.0)

    def ppf(self, p):
        return np.maximum(self.law.ppf(p), 0.0)

    def _landmarks(self):
        chances = np.exp(-np.geomspace(0.7, 600, 40))
        return np.append(self.ppf(chances[:24]), self.isf(chances))
