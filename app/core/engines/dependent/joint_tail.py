"""How fast the tail of a sum falls under a copula, and so whether E exp(tS) exists.

Each risk may have the moment and the sum not, if the copula lets large losses come together.
With a_i = t / (decay rate of risk i), the moment exists when exp(Σ a_i z_i) grows more slowly
than the probability falls that each risk i passes its level exp(−z_i).
"""

import math
from collections.abc import Sequence

import numpy as np

from app.core.arrays import Array
from app.core.laws.copulas import (
    Copula,
    CorrelationMatrix,
    Elliptical,
    Gumbel,
    Survival,
)
from app.core.laws.tail import Tail


def why_no_moment(parts: Sequence[tuple[Tail, float]], copula: Copula, rate: float) -> str | None:
    """From each margin's tail and count."""
    for tail, _ in parts:
        if rate >= tail.decay_rate * (1 - 1e-12):
            return tail.no_exponential_moment_reason(rate)
    shares, counts = np.array([(rate / tail.decay_rate, count) for tail, count in parts]).T
    growth = _joint_growth(shares, counts, copula)
    if counts @ shares < 1 - 1e-12 or growth < 1 - 1e-12:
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
    """Of a sum, from each margin's tail and count. An undecided rate is the comonotonic one."""
    heaviest = Tail.heaviest(tail for tail, _ in parts)
    if not 0 < heaviest.decay_rate < math.inf:
        return heaviest
    scales, counts = np.array([(1 / tail.decay_rate, count) for tail, count in parts]).T
    growth = _joint_growth(scales / (counts @ scales), counts, copula) * (counts @ scales)
    rate = 1 / float(counts @ scales if math.isnan(growth) else growth)
    return (
        heaviest
        if rate >= heaviest.decay_rate * (1 - 1e-12)
        else Tail(math.inf, rate, "the sum under this copula")
    )


def _joint_growth(shares: Array, counts: Array, copula: Copula) -> float:
    """Proportional to the rate, and 1 where the moment ceases to exist. NaN if that is unknown."""
    if isinstance(copula, CorrelationMatrix):
        each = np.repeat(shares, counts.astype(int))
        if copula.degrees_of_freedom is not None:
            regular = copula.loadings.shape[1] == len(each) or (copula.matrix >= 0).all()
            return float(each.sum()) if regular else math.nan
        # Leaving out negative correlations can only thicken the tail.
        roots = np.sqrt(each)
        bound = np.linalg.eigvalsh(np.outer(roots, roots) * np.maximum(copula.matrix, 0))[-1]
        return float(bound) if bound < 1 or (copula.matrix >= 0).all() else math.nan
    if (
        isinstance(copula, Elliptical)
        and copula.degrees_of_freedom is None
        and copula.correlation > 0
    ):
        return _largest_eigenvalue(shares, counts, copula.correlation)
    if isinstance(copula, Survival) and isinstance(copula.base, Gumbel):
        power, largest = 1 / copula.kendall_tau, shares.max()
        return (
            float(largest * (counts @ (shares / largest) ** power) ** (1 / power)) if largest else 0
        )
    if isinstance(copula, Elliptical) and 1 + (counts.sum() - 1) * copula.correlation < 1e-12:
        return float(shares.max()) if copula.degrees_of_freedom is None else math.nan
    together = copula.tail_dependence[1] > 0 or copula.family == "student_t"
    return float(counts @ shares if together else shares.max())


def _largest_eigenvalue(shares: Array, counts: Array, correlation: float) -> float:
    """Of the exchangeable correlation matrix with row and column i scaled by √share i."""
    own = (1 - correlation) * shares
    low, high = float(own.max()), float(counts @ shares)
    for _ in range(60):
        middle = (low + high) / 2
        if middle > own.max() and correlation * counts @ (shares / (middle - own)) < 1:
            high = middle
        else:
            low = middle
    return high
