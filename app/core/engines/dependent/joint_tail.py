"""How fast the tail of a sum falls under a copula, and so whether E exp(tS) exists.

Each risk may have the moment and the sum not, if the copula lets large losses come together.
With a_i = t / (decay rate of risk i), the moment exists when exp(Σ a_i z_i) grows more slowly
than the probability falls that each risk i passes its level exp(−z_i).
"""

import math
from collections.abc import Sequence

import numpy as np

from app.core.laws.copulas import Copula
from app.core.laws.tail import Tail

_SURELY_BELOW = 1 - 1e-12  # A decay rate is a root, found to about this.


def why_no_moment(parts: Sequence[tuple[Tail, float]], copula: Copula, rate: float) -> str | None:
    """From each marginal's tail and count."""
    for tail, _ in parts:
        if rate >= tail.decay_rate * _SURELY_BELOW:
            return tail.no_exponential_moment_reason(rate)
    shares, counts = np.array([(rate / tail.decay_rate, count) for tail, count in parts]).T
    growth = copula.joint_growth(shares, counts)
    if counts @ shares < _SURELY_BELOW or growth < _SURELY_BELOW:
        return None
    if math.isnan(growth):
        return (
            f"E exp({rate:.6g} × loss) may be infinite: each risk has it, but their comonotonic "
            "sum has not, and these correlations leave it undecided."
        )
    return (
        f"E exp({rate:.6g} × loss) is infinite: each risk has it, but this copula lets large "
        f"losses come together. It exists only for rates below {rate / growth:.6g}."
    )


def joint_tail(parts: Sequence[tuple[Tail, float]], copula: Copula) -> Tail:
    """Of a sum, from each marginal's tail and count. An undecided rate is the comonotonic one."""
    heaviest = Tail.heaviest(tail for tail, _ in parts)
    if not 0 < heaviest.decay_rate < math.inf:
        return heaviest
    scales, counts = np.array([(1 / tail.decay_rate, count) for tail, count in parts]).T
    growth = copula.joint_growth(scales / (counts @ scales), counts) * (counts @ scales)
    rate = 1 / float(counts @ scales if math.isnan(growth) else growth)
    if rate >= heaviest.decay_rate * _SURELY_BELOW:
        return heaviest
    return Tail(math.inf, rate, "the sum under this copula")
