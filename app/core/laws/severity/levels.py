"""From a claim's amount to its level and back. Levels are logits, as the copulas take them."""

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.laws.severity import Severity


def logits_at(law: Severity, amounts: Array) -> Array:
    """ln(P(X ≤ x) / P(X > x)), precise in both tails."""
    with np.errstate(divide="ignore"):
        return np.log(law.cdf(amounts)) - law.log_sf(amounts)


def amounts_at(law: Severity, logits: Array) -> Array:
    amounts, upper = np.empty(logits.shape), logits > 0
    amounts[upper] = law.isf(special.expit(-logits[upper]))
    amounts[~upper] = law.ppf(special.expit(logits[~upper]))
    return amounts


def corner_logits(law: Severity, most: int = 200) -> Array:
    """The levels at which the quantile jumps or has a corner; of many, the most central."""
    corners = law.breakpoints
    before = corners[np.isin(corners, law.atoms.amounts) & (corners > 0)] * (1 - 1e-12)
    logits = np.unique(logits_at(law, np.append(corners, before)))
    logits = logits[np.isfinite(logits)]
    return logits[np.argsort(np.abs(logits), kind="stable")[:most]]
