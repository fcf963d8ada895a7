"""Claim size laws fitted to a column of losses."""

import math
from typing import Any, get_args

import numpy as np

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.core.fitting.goodness import distances
from app.core.fitting.losses import Losses
from app.core.fitting.severity import TAIL_PROBABILITY, SpliceFitter, fit_severity
from app.formats.tables import Column, Table
from app.schemas.fits import SeverityFamily, SeverityFitOut, SeverityFitRequest, SeverityFitResponse
from app.schemas.quantities import LARGEST_AMOUNT, SMALLEST_AMOUNT
from app.schemas.severity import SeveritySchema
from app.services.fits.ranking import as_schema, nested, ranked, scores
from app.services.uploads import named_column, read_upload, require_rows, table_report, unit_notices

_PLOTTED = 150
_KOLMOGOROV_1_PERCENT = 1.63


def fit_severities(request: SeverityFitRequest, content: bytes) -> SeverityFitResponse:
    table, losses = _read_losses(request, content)
    splice = None
    if request.splice_threshold is not None:
        try:
            splice = SpliceFitter(losses, request.splice_threshold)
        except InvalidModelError as error:
            raise error.under("splice_threshold") from None
    entry = float(losses.truncation.min())

    def fit(family: str) -> SeverityFitOut:
        found = splice.fit(family) if splice else fit_severity(family, losses)
        severity: dict[str, Any] = {"family": family, **found.fit.parameters}
        errors = dict(found.fit.standard_errors)
        if splice:
            probability, error = severity.pop(TAIL_PROBABILITY), errors.pop(TAIL_PROBABILITY)
            severity = {
                "family": "splice",
                "body": severity,
                "tail": {"family": "generalized_pareto", **splice.tail.parameters},
                "threshold": request.splice_threshold,
                TAIL_PROBABILITY: probability,
            }
            errors = nested("body", errors) | nested("tail", splice.tail.standard_errors)
            errors[TAIL_PROBABILITY] = error
        as_schema(SeveritySchema, severity).build()
        return SeverityFitOut(
            severity=severity,
            standard_errors=errors,
            probability_above_truncation=float(found.law.sf(entry)) if entry else None,
            **scores(family, found.fit),
            **vars(distances(losses, found.law)),
        )

    fits, not_fitted = ranked(request.families or get_args(SeverityFamily), fit)
    return SeverityFitResponse(
        observations=losses.size,
        censored=int(losses.censored.sum()),
        fits=fits,
        not_fitted=not_fitted,
        plotted=_plotted(losses),
        **table_report(table, _notices(losses, fits)),
    )


def _read_losses(request: SeverityFitRequest, content: bytes) -> tuple[Table, Losses]:
    loss = Column(("column",), (request.column,))
    entry = named_column("truncation_column", request.truncation_column)
    flag = named_column("censored_column", request.censored_column, numeric=False)
    table = read_upload(request, content, [loss, entry, flag])
    table.require_numbers(loss)
    table.notices += unit_notices(table, loss)
    amounts = table.numbers[loss]
    out_of_range = (amounts < SMALLEST_AMOUNT) | (amounts > LARGEST_AMOUNT)
    table.refuse(out_of_range, loss, "is not a plausible amount.")
    truncation = np.full(table.rows_read, request.truncation or 0.0)
    if entry:
        table.numbers[entry][table.blanks(entry)] = 0.0
        table.require_numbers(entry, zero_counts=True)
        if not table.percentages[loss].any():
            table.refuse_percentages(entry)
        truncation = np.maximum(truncation, table.numbers[entry])
    table.leave_out(amounts < truncation, "below_truncation", loss)
    censored = table.flags(flag) if flag else np.zeros(table.rows_read, dtype=bool)
    require_rows(table, 2, loss)
    losses = Losses.of(amounts[table.kept], censored[table.kept], truncation[table.kept])
    exact = losses.terms.exact.values
    if exact.size < 2 or exact[-1] < exact[0] * (1 + 1e-9):
        raise InvalidModelError(
            "A fit needs at least two different losses that are not censored. Where every claim "
            "is the same, use the `constant` severity.",
            "column",
        )
    return table, losses


def _notices(losses: Losses, fits: list[SeverityFitOut]) -> list[Notice]:
    if not fits:
        return [Notice("no_fit", "No family could be fitted: see `not_fitted`.")]
    best, exact = fits[0], losses.terms.exact
    notices = []
    if best.probability_above_truncation is not None and best.probability_above_truncation < 1:
        detail = (
            "Each fitted law is that of all losses, recorded or not. Under the best, only "
            f"{best.probability_above_truncation:.4g} of them pass {losses.truncation.min():g}: "
            "divide a frequency of recorded claims by `probability_above_truncation`."
        )
        notices.append(Notice("ground_up_severity", detail))
    commonest = int(exact.weights.argmax())
    if exact.weights[commonest] > max(0.05 * losses.size, 10):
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
    tail = as_schema(SeveritySchema, best.severity).build().tail
    if not tail.has_moment(2):
        detail = (
            f"The best fit has tail index {tail.index:.3g}, and so no finite "
            f"{'variance' if tail.has_moment(1) else 'mean'}. Under a limit every premium exists."
        )
        notices.append(Notice("heavy_tail", detail))
    return notices


def _plotted(losses: Losses) -> dict[str, list[float]]:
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
