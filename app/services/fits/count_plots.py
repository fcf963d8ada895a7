"""What a chart shows of claim counts, observed and under each fit."""

import math
from collections.abc import Callable

import numpy as np

from app.core.arrays import Array
from app.core.fitting.counts import Counts
from app.core.fitting.fit import Parameters
from app.core.fitting.frequency import log_probabilities

_PLOTTED_COUNTS = 40
_ROWS_FOR_A_BAR = 5
"""With fewer rows than this to each bar, a histogram is noise."""


def plotted_counts(
    data: Counts, in_order: Array, fits: dict[str, Parameters], pooled: bool
) -> dict[str, list[float]]:
    """`in_order` has the counts as the file lists them."""
    least, most = int(data.counts[0]), int(data.counts[-1])
    if data.has_exposure and most - least >= _PLOTTED_COUNTS:
        step = max(data.counts.size // 1000, 1)
        return {
            "expected": (data.rate * data.exposures[::step]).tolist(),
            "claims": data.counts[::step].tolist(),
        }
    rows = data.condensed()

    def expected(family: str, counts: Array) -> Array:
        """How many rows should have each of these counts."""
        exposures, places = np.unique(rows.exposures, return_inverse=True)
        pairs = np.repeat(counts, exposures.size), np.tile(exposures, counts.size)
        cases = Counts(*pairs, np.ones(counts.size * exposures.size))
        with np.errstate(all="ignore"):
            logs = log_probabilities(family, fits[family], cases, pooled)
        return np.exp(logs).reshape(counts.size, -1) @ np.bincount(places, rows.weights)

    counts = np.unique(np.rint(np.linspace(least, most, _PLOTTED_COUNTS)))
    if data.size < _ROWS_FOR_A_BAR * counts.size:
        return _cumulative(data, list(fits), expected) | {"in_order": in_order.tolist()}
    # Where counts are too many to show, each one shown stands for those nearest to it.
    edges = np.floor(np.concatenate([[least - 1], (counts[:-1] + counts[1:]) / 2, [most]])) + 0.5
    observed = np.histogram(data.counts, edges, weights=data.weights)[0] / np.diff(edges)
    return {
        "counts": counts.tolist(),
        "observed": observed.tolist(),
        **{family: expected(family, counts).tolist() for family in fits},
    }


def _cumulative(
    data: Counts, families: list[str], expected: Callable[[str, Array], Array]
) -> dict[str, list[float]]:
    """The distribution functions, summed over a grid that is fine wherever a law may be narrow."""
    least, most = data.counts[0], data.counts[-1]
    margin, poisson = 0.25 * (most - least) + 1, 6 * math.sqrt(data.rate)
    spans = [(least - margin, most + margin), (data.rate - poisson, data.rate + poisson)]
    grids = [np.linspace(*span, 200) for span in [*spans, (0, most), (least - 8 * margin, least)]]
    counts = np.unique(np.rint([*np.concatenate(grids), *np.geomspace(1, most, 200), *data.counts]))
    counts = counts[(counts >= 0) & (counts <= most + margin)]
    shown = counts >= least - margin
    observed = np.append(0.0, np.cumsum(data.weights))[data.counts.searchsorted(counts, "right")]
    plotted = {"counts": counts, "observed": observed / data.size}
    for family in families:
        chances = expected(family, counts) / data.size
        skipped = (np.diff(counts) - 1) * (chances[:-1] + chances[1:]) / 2
        plotted[family] = np.cumsum(chances + np.append(0.0, skipped))
    return {name: values[shown].tolist() for name, values in plotted.items()}
