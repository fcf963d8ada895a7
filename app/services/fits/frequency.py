"""Claim count laws fitted to a column of counts."""

from typing import Any, get_args

import numpy as np

from app.core.arrays import Array
from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.core.fitting.counts import Counts
from app.core.fitting.fit import Parameters
from app.core.fitting.frequency import (
    WITH_EXPOSURE,
    ZERO_PROBABILITY,
    fit_frequency,
)
from app.formats.tables import Column, Table
from app.schemas.fits import (
    FrequencyFamily,
    FrequencyFitOut,
    FrequencyFitRequest,
    FrequencyFitResponse,
)
from app.schemas.frequency import FrequencySchema
from app.services.fits.count_plots import plotted_counts
from app.services.fits.ranking import NO_FIT, as_schema, nested, ranked, scores
from app.services.fits.weights import row_weights
from app.services.uploads import named_column, read_upload, require_rows, table_report

_LARGEST_COUNT = 1e9
_EXPOSURE_RANGE = 1e-15, 1e15
_LONGEST_TIME = 50.0
_PLOTTED_FITS = 4


def fit_frequencies(request: FrequencyFitRequest, content: bytes) -> FrequencyFitResponse:
    table, data, in_order = _read_counts(request, content)
    pooled = request.exposure_kind == "policies"
    fitted: dict[str, Parameters] = {}

    def fit(family: str) -> FrequencyFitOut:
        found = fit_frequency(family, data, pooled=pooled)
        fitted[family] = found.parameters
        base = family.removeprefix("zero_modified_")
        frequency: dict[str, Any] = {"family": base, **found.parameters}
        errors = dict(found.standard_errors)
        if base != family:
            zero, error = frequency.pop(ZERO_PROBABILITY), errors.pop(ZERO_PROBABILITY)
            frequency = {"family": "zero_modified", "base": frequency, ZERO_PROBABILITY: zero}
            errors = nested("base", errors) | {ZERO_PROBABILITY: error}
        as_schema(FrequencySchema, frequency).build()
        return FrequencyFitOut(frequency=frequency, standard_errors=errors, **scores(family, found))

    usual = WITH_EXPOSURE if data.has_exposure else get_args(FrequencyFamily)
    fits, not_fitted = ranked(request.families or usual, fit)
    best = {fit.family: fitted[fit.family] for fit in fits[:_PLOTTED_FITS]}
    return FrequencyFitResponse(
        observations=data.size,
        claims=round(float(data.weights @ data.counts)),
        exposure=float(data.weights @ data.exposures),
        fits=fits,
        not_fitted=not_fitted,
        plotted=plotted_counts(data, in_order, best, pooled),
        **table_report(table, _notices(request, data, fits)),
    )


def _read_counts(request: FrequencyFitRequest, content: bytes) -> tuple[Table, Counts, Array]:
    count = Column(("column",), (request.column,))
    exposure = named_column("exposure_column", request.exposure_column)
    weight = named_column("weight_column", request.weight_column)
    table = read_upload(request, content, [count, exposure, weight])
    weights = row_weights(table, weight, count)
    table.require_numbers(count, zero_counts=True)
    counts, exposures = table.numbers[count], np.ones(table.rows_read)
    is_whole = (counts == np.floor(counts)) & (counts <= _LARGEST_COUNT)
    table.refuse(~is_whole, count, "is not a whole number of claims, up to a billion.")
    if exposure:
        table.require_numbers(exposure, is_rate=True)
        exposures = table.numbers[exposure]
        least, most = _EXPOSURE_RANGE
        table.refuse(
            (exposures < least) | (exposures > most), exposure, "is no plausible exposure."
        )
    require_rows(table, 1, count)
    if not counts[table.kept].any():
        raise InvalidModelError("Every count is 0, and a fit needs at least one claim.", "column")
    counts = counts[table.kept]
    return table, Counts.of(counts, exposures[table.kept], weights[table.kept]), counts


def _notices(
    request: FrequencyFitRequest, data: Counts, fits: list[FrequencyFitOut]
) -> list[Notice]:
    if not fits:
        return [NO_FIT]
    is_mixed = any(fit.family != "poisson" for fit in fits)
    if is_mixed and request.exposure_kind == "time" and data.exposures.max() > _LONGEST_TIME:
        detail = (
            f"Each row was taken for one risk, though exposures reach {data.exposures.max():g}. "
            "If rows pool policies, set `exposure_kind` to `policies`: only Poisson is the same "
            "under both."
        )
        return [Notice("large_exposures", detail)]
    return []
