"""A dated list of losses, restated as if each had happened in the target year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Array, as_array
from app.core.errors import InvalidModelError
from app.core.fitting.experience import YearlyCounts
from app.core.fitting.losses import Losses
from app.formats.tables import Column, Table
from app.formats.tables.dates import years_of
from app.schemas.experience import ExperienceRequest, LayerOfLoss, read_year_and_factor
from app.services.fits.claims import ClaimRows, refuse_implausible, require_different
from app.services.fits.months import cut_at, months_of
from app.services.uploads import require_rows

ROUNDING = 1e-12
"""An amount short of the threshold by no more than this share of it is at the threshold."""
_MOST_YEARS_NAMED = 8


@dataclass(frozen=True)
class LossHistory:
    years: Array
    factors: Array
    exposures: Array
    rows: Array
    """How many rows of the file each year has, used or not."""
    starts_in: str | None
    ends_in: str | None
    """The month at which the first year, and the last, seems to be cut short."""
    target_year: int
    target_exposure: float
    losses: Losses
    """As-if, and from the threshold up."""
    places: np.ndarray
    """Of each loss's year among `years`."""

    @property
    def threshold(self) -> float:
        return float(self.losses.truncation[0])

    @cached_property
    def counts(self) -> YearlyCounts:
        return YearlyCounts(self.by_year(self.losses.weights), self.exposures)

    def by_year(self, values: Array) -> Array:
        return as_array(np.bincount(self.places, values, self.years.size))

    def in_layer(self, layer: LayerOfLoss) -> Array:
        return np.clip(self.losses.amounts - layer.attachment, 0.0, layer.limit)

    def for_target_year(self, total: float) -> float:
        return float(total * self.target_exposure / self.exposures.sum())


def read_history(request: ExperienceRequest, content: bytes) -> tuple[Table, LossHistory]:
    date = Column(("date_column",), (request.date_column,), numeric=False)
    claims = ClaimRows(request, content, [date])
    table, loss = claims.table, claims.loss
    has_amount = table.kept & ~np.isnan(table.numbers[loss])
    claims.fill_blanks(date)
    row_years = years_of(table, date)
    table.warn(
        "undated_losses",
        np.flatnonzero(has_amount & ~table.kept & (table.numbers[loss] > 0)),
        "have a loss and no date, and were left out, which may make the prices too low.",
    )
    is_dated = has_amount & table.kept
    claims.require_amounts()
    require_rows(table, 2, loss)
    loss_years = _claim_years(claims, row_years)
    amounts, censored = claims.amounts(), claims.censored()

    dated, months = loss_years[is_dated], months_of(table.cells[date])[is_dated]
    years = _years(request, dated)
    table.leave_out((loss_years < years[0]) | (loss_years > years[-1]), "outside_years", date)
    target_year = request.target_year or int(years[-1]) + 1
    factors = (1 + request.trend) ** (target_year - years) * _by_year(request.developments, years)
    threshold = (request.truncation or 0.0) * float(factors.max())
    places = np.where(table.kept, loss_years - years[0], 0).astype(np.intp)
    as_if = amounts * factors[places]
    refuse_implausible(table, as_if, loss)
    is_below = as_if < threshold * (1 - ROUNDING)
    table.warn(
        "censored_below_threshold",
        np.flatnonzero(is_below & censored & table.kept),
        f"are censored below the threshold of {threshold:,.8g}, and were left out though they may "
        "reach it. If they do, the prices are too low.",
    )
    table.leave_out(is_below, "below_truncation", loss)
    require_rows(table, 2, loss)

    rows = claims.one_each()
    rows = rows[np.argsort(as_if[rows], kind="stable")]
    as_if = np.maximum(as_if[rows], threshold)
    uppers = np.where(censored[rows], np.inf, as_if)
    losses = Losses(as_if, uppers, np.full(rows.size, threshold), np.ones(rows.size))
    require_different(losses)
    return table, LossHistory(
        years=years,
        factors=factors,
        exposures=_exposures(request, years),
        rows=np.histogram(dated, np.append(years, years[-1] + 1) - 0.5)[0],
        starts_in=cut_at(months, dated, years[0], -1),
        ends_in=cut_at(months, dated, years[-1], 1),
        target_year=target_year,
        target_exposure=request.target_exposure or 1.0,
        losses=losses,
        places=places[rows],
    )


def named_years(years: Array) -> str:
    more = years.size - _MOST_YEARS_NAMED
    named = ", ".join(f"{year:.0f}" for year in years[:_MOST_YEARS_NAMED])
    return named + (f" and {more} more" if more > 0 else "")


def years_given(entries: list[str]) -> Array:
    return as_array([read_year_and_factor(entry)[0] for entry in entries])


def _claim_years(claims: ClaimRows, row_years: Array) -> Array:
    earliest = claims.least(row_years)
    claims.table.warn(
        "claim_years_differ",
        np.flatnonzero((row_years > earliest) & claims.table.kept),
        "are dated in a later year than another row of their claim, which was put in its earliest "
        "year. `date_column` should hold the date of loss, not of payment, and no claim number "
        "should be used twice.",
    )
    return earliest


def _years(request: ExperienceRequest, dated: Array) -> Array:
    first, last = request.first_year or dated.min(), request.last_year or dated.max()
    if first > last or first > dated.max() or last < dated.min():
        raise InvalidModelError(
            f"No loss lies in the years from {first:.0f} to {last:.0f}. The file's run from "
            f"{dated.min():.0f} to {dated.max():.0f}.",
            "last_year" if last < dated.min() else "first_year",
        )
    return np.arange(first, last + 1.0)


def _by_year(entries: list[str], years: Array) -> Array:
    given = dict(map(read_year_and_factor, entries))
    return as_array([given.get(int(year), 1.0) for year in years])


def _exposures(request: ExperienceRequest, years: Array) -> Array:
    missing = np.setdiff1d(years, years_given(request.exposures))
    if request.exposures and missing.size:
        raise InvalidModelError(
            f"There is no exposure for {named_years(missing)}. Give one for every year from "
            f"{years[0]:.0f} to {years[-1]:.0f}, with claims or without, or set `first_year` and "
            "`last_year`.",
            "exposures",
        )
    return _by_year(request.exposures, years)
