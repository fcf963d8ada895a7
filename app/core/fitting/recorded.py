"""The losses that get recorded, among all those of a law fitted under truncation.

Each recorded loss stands for 1 / P(X > its truncation point) losses, as in Horvitz and Thompson.
"""

import math

import numpy as np
from scipy import special

from app.core.fitting.losses import Losses
from app.core.fitting.points import WeightedPoints
from app.core.laws.severity import Severity

MOST_POINTS = 40
"""Each truncation point is a part of a mixture, which must stay quick to price."""


def recorded_share(losses: Losses, law: Severity) -> float:
    points = losses.terms.truncation
    logs = np.append(np.log(points.weights) - law.log_sf(points.values), 0.0)
    counts = np.append(np.ones(points.values.size), losses.size - points.count)
    return min(math.exp(math.log(losses.size) - special.logsumexp(logs, b=counts)), 1.0)


def truncation_points(losses: Losses, law: Severity) -> WeightedPoints:
    """The points with their shares of the losses, and 0 for those that cut nothing off the law.

    Where there are too many, neighbours merge into the one point that stands for as many losses.
    The law of the recorded losses is then unchanged, except between the points that were merged.
    """
    points = losses.terms.truncation
    cuts = points.values > law.lower
    values, weights = points.values[cuts], points.weights[cuts]
    if values.size > MOST_POINTS:
        starts = np.linspace(0, values.size, MOST_POINTS, endpoint=False).astype(int)
        all_losses = np.logaddexp.reduceat(np.log(weights) - law.log_sf(values), starts)
        weights = np.add.reduceat(weights, starts)
        merged = law.isf(np.exp(np.log(weights) - all_losses))
        values = np.clip(merged, values[starts], values[np.append(starts[1:], 0) - 1])
    if uncut := losses.size - weights.sum():
        values, weights = np.append(0.0, values), np.append(uncut, weights)
    return WeightedPoints(values, weights / losses.size)
