"""The Kolmogorov-Smirnov and Anderson-Darling distances between losses and a law.

Each loss is mapped to its probability under the law, given its own truncation point. Under the
right law these are uniform, and their Kaplan-Meier estimate is compared with the diagonal, as in
Klugman, Panjer and Willmot. For complete data both are the usual statistics. A band's losses
are spread over it as the law spreads them, so that only its share of all losses is judged.
"""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array
from app.core.fitting.losses import Losses, Mask
from app.core.laws.severity import Severity

_SPREAD_POINTS = 50_000


@dataclass(frozen=True)
class Distances:
    kolmogorov_smirnov: float
    anderson_darling: float


def distances(losses: Losses, law: Severity) -> Distances:
    hazards, censored, weights = _hazards(losses, law)
    at_risk = np.cumsum(weights[::-1])[::-1]
    above = np.cumprod(1 - ~censored * weights / at_risk)
    model = -np.expm1(-hazards)
    after = 1 - above
    gap = max(np.abs(after - model).max(), np.abs(np.append(0.0, after[:-1]) - model).max())

    # A loss at the very end of the law's range would make the integral infinite, so it runs
    # only between the losses inside that range.
    inside = (hazards > 0) & np.isfinite(hazards)
    if not inside.any():
        return Distances(float(gap), 0.0)
    starts_at_zero, runs_to_one = inside[0], inside[-1] and not censored[-1]
    hazards, model, above, after = hazards[inside], model[inside], above[inside], after[inside]
    logs = np.log(model)
    terms = above[:-1] ** 2 * np.diff(hazards) + after[:-1] ** 2 * np.diff(logs)
    integral = np.sum(terms - np.diff(model))
    integral += hazards[0] - model[0] if starts_at_zero else 0.0
    integral += -logs[-1] - np.exp(-hazards[-1]) if runs_to_one else 0.0
    return Distances(float(gap), float(losses.size * integral))


def _hazards(losses: Losses, law: Severity) -> tuple[Array, Mask, Array]:
    """The cumulative hazard from each loss's truncation point, rising, with flag and weight."""
    censored, weights, banded = losses.censored, losses.weights, losses.banded
    entries = losses.terms.truncation
    same_entry = entries.values.size <= 1 and entries.count in (0, losses.size)
    at_entry = law.log_sf(losses.truncation[: 1 if same_entry else None])
    hazards = np.maximum(at_entry - law.log_sf(losses.amounts), 0.0)
    if banded.any():
        parts = max(_SPREAD_POINTS // int(banded.sum()), 1)
        across = law.log_sf(losses.uppers[banded]) - law.log_sf(losses.amounts[banded])
        within = -np.log1p(np.outer(np.expm1(across), (np.arange(parts) + 0.5) / parts))
        hazards = np.append(hazards[~banded], hazards[banded, None] + within)
        censored = np.append(censored[~banded], np.zeros(within.size, dtype=bool))
        weights = np.append(weights[~banded], np.repeat(weights[banded] / parts, parts))
    elif same_entry and not censored.any():
        return hazards, censored, weights
    order = np.lexsort((censored, hazards))
    return hazards[order], censored[order], weights[order]
