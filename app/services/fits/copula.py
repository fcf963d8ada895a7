"""Copulas fitted to the ranks of two or more columns."""

import math
from typing import Any, get_args

import numpy as np
from scipy import special

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.core.fitting.copula import fit_copula
from app.core.fitting.ranks import Ranks
from app.formats.tables import Column, Table
from app.formats.tables.options import quoted
from app.schemas.copulas import CopulaSchema
from app.schemas.fits import CopulaFamily, CopulaFitOut, CopulaFitRequest, CopulaFitResponse
from app.schemas.limits import check_limit
from app.services.fits.ranking import NO_FIT, as_schema, ranked, scores
from app.services.uploads import read_upload, require_rows, table_report

_FEWEST_ROWS = 5
_PLOTTED = 1500
_MANY_TIES = 0.1


def fit_copulas(request: CopulaFitRequest, content: bytes) -> CopulaFitResponse:
    table, ranks = _read_ranks(request, content)
    notices = _notices(table, ranks)

    def fit(name: str) -> CopulaFitOut:
        family = name.removeprefix("survival_")
        found = fit_copula(family, ranks, survival=family != name)
        copula: dict[str, Any] = {"family": family, **found.fit.parameters}
        if family != name:
            copula["survival"] = True
        if found.correlations is not None:
            copula["correlation"] = found.correlations.tolist()
        if found.repaired:
            detail = (
                f"The {family} correlations from Kendall's tau were not positive definite, and "
                "were all shrunk by one factor until they were."
            )
            notices.append(Notice("correlations_shrunk", detail))
        as_schema(CopulaSchema, copula).build(ranks.dimension)
        errors = found.fit.standard_errors
        return CopulaFitOut(copula=copula, standard_errors=errors, **scores(name, found.fit))

    fits, not_fitted = ranked(request.families or get_args(CopulaFamily), fit)
    if not fits:
        notices.append(NO_FIT)
    return CopulaFitResponse(
        observations=ranks.size,
        kendall_tau=ranks.mean_tau if ranks.dimension == 2 else ranks.kendall_tau.tolist(),
        fits=fits,
        not_fitted=not_fitted,
        plotted=_plotted(ranks),
        **table_report(table, notices),
    )


def _read_ranks(request: CopulaFitRequest, content: bytes) -> tuple[Table, Ranks]:
    columns = [Column(("columns", at), (name,)) for at, name in enumerate(request.columns)]
    table = read_upload(request, content, columns)
    for column in columns:
        table.require_numbers(column, any_sign=True, is_rate=True)
    require_rows(table, _FEWEST_ROWS, columns[0])
    values = [table.numbers[column][table.kept] for column in columns]
    pairs = values[0].size * math.comb(len(columns), 2)
    check_limit("max_rows", pairs, "rows, counted once for each pair of columns,", "columns")
    for column, numbers in zip(columns, values, strict=True):
        if numbers.min() == numbers.max():
            raise InvalidModelError(
                f"Column {quoted(table.names[column])} has one value only, and so no ranks.",
                *column.field,
            )
    return table, Ranks(values)


def _notices(table: Table, ranks: Ranks) -> list[Notice]:
    notices = [
        Notice(
            "many_ties",
            f"{share:.0%} of column {quoted(name)} is one value. Ties share their mean rank, and "
            "so many of them bias the fit: compare it with `kendall_tau`.",
        )
        for name, share in zip(table.names.values(), ranks.largest_ties, strict=True)
        if share > max(_MANY_TIES, 2 / ranks.size)
    ]
    if ranks.dimension > 2:
        detail = (
            "With more than two columns the likelihood is summed over the pairs, so AIC and BIC "
            "are only a guide, and there are no standard errors."
        )
        notices.append(Notice("pairwise_likelihood", detail))
    return notices


def _plotted(ranks: Ranks) -> dict[str, list[float]]:
    """Some ranks of the first two columns, and how often both lie beyond the same level."""
    pair = ranks.exact[0]
    first, second = special.expit(pair.first), special.expit(pair.second)
    step = math.ceil(ranks.size / _PLOTTED)
    least = min(max(10 / ranks.size, 0.002), 0.25)
    levels = np.linspace(least, 1 - least, 61)
    below = np.sort(np.maximum(first, second)).searchsorted(levels, "right")
    above = ranks.size - np.sort(np.minimum(first, second)).searchsorted(levels, "right")
    together = np.where(levels <= 0.5, below / levels, above / (1 - levels)) / ranks.size
    return {
        "first": first[::step].tolist(),
        "second": second[::step].tolist(),
        "levels": levels.tolist(),
        "together": together.tolist(),
    }
