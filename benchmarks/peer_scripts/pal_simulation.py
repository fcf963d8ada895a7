"""PAL's simulations, ending like ours with the quantiles of the total."""

import math
from collections.abc import Callable

import numpy as np
from pal import copulas, distributions
from pal.config import set_default_n_sims, set_random_seed
from pal.frequency_severity import FrequencySeverityModel
from timing import report

RISKS = 10
LEVELS = [0.95, 0.995]
CORRELATION = np.full((RISKS, RISKS), math.sin(math.pi / 4))  # Kendall's tau is 0.5
np.fill_diagonal(CORRELATION, 1)


def joined(copula: copulas.Copula, claim: distributions.DistributionBase) -> Callable:
    def work() -> list[float]:
        set_random_seed(1)
        set_default_n_sims(1_000_000)
        total = sum(claim.invcdf(uniform).values for uniform in copula.generate())
        return list(np.quantile(total, LEVELS))

    return work


def collective() -> list[float]:
    set_random_seed(1)
    set_default_n_sims(200_000)
    claim = distributions.LogNormal(math.log(10 / math.sqrt(3)), math.sqrt(math.log(3)))
    claims = FrequencySeverityModel(distributions.Poisson(150), claim).generate()
    return list(np.quantile(claims.aggregate().values, LEVELS))


EXPONENTIAL, GAMMA = distributions.Exponential(1), distributions.Gamma(0.5, 1)
report(
    {
        "clayton": joined(copulas.ClaytonCopula(2, RISKS), EXPONENTIAL),
        "gumbel": joined(copulas.GumbelCopula(2, RISKS), EXPONENTIAL),
        "gaussian": joined(copulas.GaussianCopula(CORRELATION), GAMMA),
        "student_t": joined(copulas.StudentsTCopula(CORRELATION, 4), GAMMA),
        "collective": collective,
    }
)
