"""aggregate's FFT, on the smallest grid whose step resolves the quantile to about 1e-6."""

import warnings

from aggregate import build
from timing import report

warnings.simplefilter("ignore")


def quantiles(model: str, step: float, log2: int, levels: list[float]) -> list[float]:
    total = build(f"agg Total {model} poisson", bs=step, log2=log2, normalize=False)
    return [total.q(level) for level in levels]


CV = 2**0.5
report(
    {
        "W1": lambda: quantiles(f"150 claims sev lognorm 10 cv {CV}", 1 / 256, 20, [0.95, 0.995]),
        "W2": lambda: quantiles("100 claims sev 1 * lognorm 2", 1 / 128, 20, [0.999]),
        "W3": lambda: quantiles(f"100000 claims sev gamma 10 cv {CV}", 1 / 128, 23, [0.995]),
    }
)
