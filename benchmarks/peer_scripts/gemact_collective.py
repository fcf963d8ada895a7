"""gemact's FFT, on the smallest grid whose step resolves the quantile to about 1e-6."""

import math

from gemact import Frequency, LossModel, Severity
from timing import report


def w1() -> list[float]:
    claim = {"shape": math.sqrt(math.log(3)), "scale": 10 / math.sqrt(3)}
    model = LossModel(
        frequency=Frequency(dist="poisson", par={"mu": 150}),
        severity=Severity(dist="lognormal", par=claim),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        sev_discr_step=1 / 256,
        n_sev_discr_nodes=2**20,
        n_aggr_dist_nodes=2**20,
    )
    return list(model.ppf([0.95, 0.995]))


report({"W1": w1})
