"""What can make an experience rate wrong though its arithmetic is right."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from app.core.budget import Notice
from app.schemas.experience import ExperienceFitOut, ExperienceRequest, LayerOfLoss
from app.services.fits.history import LossHistory, named_years, years_given

_FEWEST_CLAIMS = 30
"""The shortest history on which the intervals' coverage is measured."""
_MISSED_ROWS = 5
"""Years that should have had so many rows have none with a chance below 1%."""
_THIN_YEAR = 0.025
_STEEP_DRIFT = 0.01
_FAR_APART = 10
_MARKS = "In a field, a point is always a decimal point, whatever it is in the file."
_AS_GOOD = 2.0
"""Of AIC."""


def request_notices(request: ExperienceRequest, history: LossHistory) -> Iterator[Notice]:
    if request.truncation is None:
        yield Notice(
            "no_truncation",
            "`truncation` was left out, so the file was taken to hold every loss, however small. "
            f"Its least as-if loss is {history.losses.amounts[0]:,.8g}. Set `truncation` to the "
            "reporting threshold, or to 0 if there is none.",
        )
    least, threshold = history.losses.amounts[0], history.threshold
    if request.truncation and least > _FAR_APART * threshold:
        yield Notice(
            "truncation_too_low",
            f"The least as-if loss is {least:,.8g}, far above the threshold of {threshold:,.8g}. "
            f"Check `truncation` and `layers`. {_MARKS}",
        )
    exposures = np.append(history.exposures, history.target_exposure)
    is_given = request.exposures and request.target_exposure
    if is_given and np.abs(np.diff(np.log(exposures))).max() > math.log(_FAR_APART):
        yield Notice(
            "exposure_jumps",
            f"Exposures run from {exposures.min():,.8g} to {exposures.max():,.8g}, and change over "
            f"{_FAR_APART}-fold at one step. Check `exposures` and `target_exposure`. {_MARKS}",
        )
    if request.exposures and request.target_exposure is None:
        yield Notice(
            "exposure_assumed",
            "`target_exposure` was left out, so every price is for one unit of exposure. The last "
            f"year had {history.exposures[-1]:,.8g}.",
        )
    if not request.exposures and history.target_exposure != 1:
        yield Notice(
            "exposure_assumed",
            "`exposures` was left out, so each year counts as 1, and every price is for "
            f"{history.target_exposure:,.8g} times a past year's business.",
        )
    for field in ("exposures", "developments"):
        if (unused := np.setdiff1d(years_given(getattr(request, field)), history.years)).size:
            yield Notice(
                "years_not_used",
                f"`{field}` names {named_years(unused)}, outside the years from "
                f"{history.years[0]:.0f} to {history.years[-1]:.0f}. If a year was observed and "
                "had no claims, set `first_year` or `last_year` so that it counts.",
            )


def count_notices(history: LossHistory) -> Iterator[Notice]:
    counts, years, is_empty = history.counts, history.years, history.rows == 0
    longest_gap = max((len(list(run)) for empty, run in groupby(is_empty) if empty), default=0)
    if longest_gap * history.rows[~is_empty].mean() > _MISSED_ROWS:
        yield Notice(
            "empty_years",
            f"The file has no row in {named_years(years[is_empty])}, which is unlike its other "
            "years. Each counts as a year with no claims, and lowers the prices. Look for missing "
            "rows or a mistyped date, or set `first_year` and `last_year`.",
        )
    ends = (
        (0, "first_year", "before", history.starts_in),
        (-1, "last_year", "after", history.ends_in),
    )
    for place, field, side, month in ends:
        remedy = f"scale its entry in `exposures`, or leave it out with `{field}`."
        if month:
            yield Notice(
                "part_year",
                f"The file has no row {side} {month} in {years[place]:.0f}. If only part of that "
                f"year was observed and it counts as a whole, the prices are too low: {remedy}",
            )
        elif counts.chance_of_so_few(place) < _THIN_YEAR:
            yield Notice(
                "thin_year",
                f"{years[place]:.0f} has {counts.claims[place]:,.0f} claims, where its exposure "
                f"suggests {counts.expected[place]:,.1f}. If it is only part of a year, or claims "
                f"are still to be reported, the prices are too low: {remedy}",
            )
    change, chance = counts.drift()
    if chance < _STEEP_DRIFT:
        yield Notice(
            "claim_rate_drifts",
            f"As-if claims per unit of exposure {'rise' if change > 0 else 'fall'} by about "
            f"{abs(change):.1%} a year, and the prices are for their average. Check `trend`, "
            "`developments` and `exposures`.",
        )
    if history.losses.size < _FEWEST_CLAIMS or years.size < 3:
        yield Notice(
            "short_history",
            f"With {history.losses.size:,} claims in {years.size} year(s), the intervals may cover "
            "the true cost less often than 90% of the time.",
        )


def layer_notices(
    history: LossHistory, layers: Sequence[LayerOfLoss], fits: Sequence[ExperienceFitOut]
) -> Iterator[Notice]:
    losses = history.losses
    for at, layer in enumerate(layers):
        if losses.amounts[-1] <= layer.attachment:
            yield Notice(
                "layer_above_losses",
                f"No as-if loss reaches {layer.name}: the largest is {losses.amounts[-1]:,.8g}. "
                "Its price rests on the family's tail alone.",
            )
        if short := int(np.sum(losses.censored & (history.in_layer(layer) < layer.limit))):
            yield Notice(
                "censored_in_layer",
                f"{short:,} censored loss(es) may take more of {layer.name} than its burning cost "
                "counts. The fits price whole losses, with no policy limit.",
            )
        if fits and (rivals := _rivals(fits, at)):
            yield Notice(
                "fits_disagree",
                f"The price of {layer.name} lies outside the best fit's interval under laws that "
                f"fit about as well: {', '.join(rivals)}. No interval counts the choice of family.",
            )


def _rivals(fits: Sequence[ExperienceFitOut], at: int) -> list[str]:
    def number(value: float | None) -> float:
        return math.inf if value is None else value

    lower, upper = map(number, fits[0].layers[at].interval)
    return [
        fit.family
        for fit in fits
        if fit.aic < fits[0].aic + _AS_GOOD
        and not lower <= number(fit.layers[at].expected_loss.value) <= upper
    ]
