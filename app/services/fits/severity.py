"""Claim size laws fitted to a column of losses."""

from typing import get_args

import numpy as np

from app.core.arrays import Array
from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.core.fitting.losses import Losses
from app.core.fitting.recorded import recorded_share
from app.formats.tables import Column, Table
from app.schemas.fits import SeverityFamily, SeverityFitOut, SeverityFitRequest, SeverityFitResponse
from app.schemas.severity import SeveritySchema
from app.services.fits.claims import ClaimRows, refuse_implausible, require_different
from app.services.fits.loss_laws import LawFitter, fit_notices, plotted_survival
from app.services.fits.ranking import NO_FIT, as_schema, ranked
from app.services.fits.weights import row_weights
from app.services.uploads import named_column, require_rows, table_report

_MOST_BANDS = 10_000
"""Different bands. Unlike exact losses they are not condensed, so each costs time in a search."""


def fit_severities(request: SeverityFitRequest, content: bytes) -> SeverityFitResponse:
    table, losses = _read_losses(request, content)
    # Bands do not show the least loss, and so their law reaches down to the truncation point.
    start = float(losses.truncation.min()) if losses.banded.any() else 0.0
    fitter = LawFitter(losses, request.splice_threshold, start)
    is_truncated = losses.terms.truncation.count > 0

    def fit(family: str) -> SeverityFitOut:
        fitted = fitter.fit(family)
        share = recorded_share(losses, fitted.found.law) if is_truncated else None
        return SeverityFitOut(
            severity=fitted.severity,
            recorded_severity=fitted.recorded_severity,
            probability_above_truncation=share,
            **fitted.figures,
        )

    fits, not_fitted = ranked(request.families or get_args(SeverityFamily), fit)
    return SeverityFitResponse(
        observations=losses.size,
        censored=round(losses.terms.censored.count),
        fits=fits,
        not_fitted=not_fitted,
        plotted=plotted_survival(losses),
        **table_report(table, _notices(losses, fits)),
    )


def _read_losses(request: SeverityFitRequest, content: bytes) -> tuple[Table, Losses]:
    entry = named_column("truncation_column", request.truncation_column)
    weight = named_column("weight_column", request.weight_column)
    upper = named_column("upper_column", request.upper_column)
    claims = ClaimRows(request, content, [entry, weight, upper])
    table, loss = claims.table, claims.loss
    weights = row_weights(table, weight, loss)
    if upper:
        uppers = _band_ends(table, loss, upper)
        amounts = claims.amounts()
    else:
        claims.require_amounts()
        amounts = uppers = claims.amounts()
    truncation = np.full(table.rows_read, request.truncation or 0.0)
    if entry:
        table.numbers[entry][table.blanks(entry)] = 0.0
        table.require_numbers(entry, zero_counts=True)
        if not table.percentages[loss].any():
            table.refuse_percentages(entry)
        truncation = np.maximum(truncation, claims.largest(table.numbers[entry]))
    is_below = (amounts < truncation) & (uppers <= truncation)
    if (is_below & table.kept).any():  # The file has such losses, and so a band may have them too.
        table.refuse(
            (amounts < truncation) & ~is_below,
            loss,
            "starts a band that the truncation point cuts, and its losses cannot be told apart. "
            "Put that point at the end of a band.",
        )
    table.leave_out(is_below, "below_truncation", loss)
    amounts = np.maximum(amounts, truncation)
    uppers = np.where(claims.censored(), np.inf, uppers)
    table.leave_out((amounts == 0) & np.isin(uppers, [0, np.inf]), "zero", loss)
    require_rows(table, 2, loss)
    rows = claims.one_each()
    losses = Losses.of(amounts[rows], uppers[rows], truncation[rows], weights[rows])
    require_different(losses)
    if (bands := losses.terms.bands.weights.size) > _MOST_BANDS:
        raise InvalidModelError(
            f"There are {bands:,} different bands, and the limit is {_MOST_BANDS:,}. Round their "
            "ends, so that fewer differ.",
            "upper_column",
        )
    return table, losses


def _band_ends(table: Table, lower: Column, upper: Column) -> Array:
    """The upper ends. A band with no lower end starts at 0."""
    is_open = table.blanks(upper)
    table.numbers[lower][table.blanks(lower) & ~is_open] = 0.0
    table.require_numbers(lower, zero_counts=True)
    ends = table.numbers[upper]
    table.refuse(np.isnan(ends) & ~is_open, upper, "is not a number. For no end, leave it blank.")
    table.refuse(ends < table.numbers[lower], upper, "is below its band's lower end.")
    refuse_implausible(table, ends, upper)
    return np.where(is_open, np.inf, ends)


def _notices(losses: Losses, fits: list[SeverityFitOut]) -> list[Notice]:
    if not fits:
        return [NO_FIT]
    best = fits[0]
    notices = fit_notices(losses, best, as_schema(SeveritySchema, best.severity).build().tail)
    if best.probability_above_truncation is not None and best.probability_above_truncation < 1:
        detail = (
            "Each `severity` is the law of all losses, recorded or not: under the best, only "
            f"{best.probability_above_truncation:.4g} of them were recorded. With a count of "
            "recorded losses, price with `recorded_severity`, and leave the count as it is."
        )
        notices.insert(0, Notice("ground_up_severity", detail))
    return notices
