"""What the fits to losses share: each family's law as a request names it, and the warnings."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.core.fitting.fit import NoFitError, Parameters
from app.core.fitting.goodness import distances
from app.core.fitting.losses import Losses
from app.core.fitting.recorded import truncation_points
from app.core.fitting.severity import TAIL_PROBABILITY, SeverityFit, SpliceFitter, fit_severity
from app.core.laws.tail import Tail
from app.schemas.fits import LossFitOut
from app.schemas.severity import SeveritySchema
from app.services.fits.ranking import as_schema, nested, scores

_PLOTTED = 150
_KOLMOGOROV_1_PERCENT = 1.63


@dataclass(frozen=True)
class FittedLaw:
    found: SeverityFit
    severity: dict[str, Any]
    recorded_severity: dict[str, Any]
    figures: dict[str, Any]
    """The fields of a `LossFitOut`."""


class LawFitter:
    """Fits each family to the same losses, alone or as the body of a splice."""

    def __init__(self, losses: Losses, splice_threshold: float | None, start: float) -> None:
        """A law that has a minimum has it at `start`, or if that is 0, at the least loss."""
        self._losses, self._splice_threshold, self._start = losses, splice_threshold, start
        self._splice = None
        if splice_threshold:
            try:
                self._splice = SpliceFitter(losses, splice_threshold, start)
            except InvalidModelError as error:
                raise error.under("splice_threshold") from None

    def fit(self, family: str, *, at_limit: bool = False) -> FittedLaw:
        """`at_limit` takes the likeliest law that a request accepts, where there is no peak."""
        losses, splice = self._losses, self._splice
        within = partial(_is_accepted, family) if at_limit else None
        if splice:
            found = splice.fit(family, within)
        else:
            found = fit_severity(family, losses, self._start, within)
        severity = self._severity(family, found.fit.parameters)
        as_schema(SeveritySchema, severity).build()
        errors = dict(found.fit.standard_errors)
        if splice:
            share = {TAIL_PROBABILITY: errors.pop(TAIL_PROBABILITY)}
            errors = nested("body", errors) | nested("tail", splice.tail.standard_errors) | share
        figures = scores(family, found.fit) | vars(distances(losses, found.law))
        figures["standard_errors"] = errors
        return FittedLaw(found, severity, self._recorded(severity, found), figures)

    def _severity(self, family: str, parameters: Parameters) -> dict[str, Any]:
        severity: dict[str, Any] = {"family": family, **parameters}
        if self._splice is None:
            return severity
        probability = severity.pop(TAIL_PROBABILITY)
        return {
            "family": "splice",
            "body": severity,
            "tail": {"family": "generalized_pareto", **self._splice.tail.parameters},
            "threshold": self._splice_threshold,
            TAIL_PROBABILITY: probability,
        }

    def _recorded(self, severity: dict[str, Any], found: SeverityFit) -> dict[str, Any]:
        points = truncation_points(self._losses, found.law)
        laws = [
            {"family": "truncated", "base": severity, "minimum": point} if point else severity
            for point in points.values.tolist()
        ]
        if len(laws) == 1:
            return laws[0]
        return {"family": "mixture", "components": laws, "weights": points.weights.tolist()}


def _is_accepted(family: str, parameters: Parameters) -> bool:
    own = {name: float(value) for name, value in parameters.items() if name != TAIL_PROBABILITY}
    try:
        as_schema(SeveritySchema, {"family": family, **own})
    except NoFitError:
        return False
    return True


def fit_notices(losses: Losses, best: LossFitOut, tail: Tail) -> list[Notice]:
    """`tail` is that of the best fit."""
    exact = losses.terms.exact
    notices = []
    if exact.weights.max(initial=0) > max(0.05 * losses.size, 10):
        commonest = int(exact.weights.argmax())
        detail = (
            f"{exact.weights[commonest]:,.0f} losses are exactly {exact.values[commonest]:.15g}, "
            "which no continuous law explains. If that is a limit, mark them in `censored_column`; "
            "if a standard amount, price them as a `constant` in a `mixture`."
        )
        notices.append(Notice("tied_losses", detail))
    if best.kolmogorov_smirnov > max(_KOLMOGOROV_1_PERCENT / math.sqrt(losses.size), 0.02):
        detail = (
            f"Even the best fit, {best.family}, is {best.kolmogorov_smirnov:.3f} from the observed "
            "distribution function, more than chance explains. Look at it with `format=svg`."
        )
        notices.append(Notice("poor_fit", detail))
    if not tail.has_moment(2):
        detail = (
            f"The best fit has tail index {tail.index:.3g}, and so no finite "
            f"{'variance' if tail.has_moment(1) else 'mean'}. Under a limit every premium exists."
        )
        notices.append(Notice("heavy_tail", detail))
    return notices


def plotted_survival(losses: Losses) -> dict[str, list[float]]:
    """Evenly through the sample, and ever closer towards its ends."""
    amounts, survival = losses.survival_curve()
    from_end = np.geomspace(1, amounts.size, _PLOTTED).astype(int)
    evenly = np.linspace(0, amounts.size - 1, _PLOTTED).astype(int)
    chosen = np.unique(np.concatenate([evenly, amounts.size - from_end, from_end[::3] - 1]))
    return {
        "amounts": amounts[chosen].tolist(),
        "survival": survival[chosen].tolist(),
        "truncation": [float(losses.truncation.min())],
    }
