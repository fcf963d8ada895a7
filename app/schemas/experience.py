"""Experience rating: from a dated list of losses to portfolios and the prices of layers."""

import math
import re
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field, field_validator

from app.core.errors import InvalidModelError
from app.schemas.base import Output
from app.schemas.estimates import EstimateOut
from app.schemas.fits import FitResponse, LossFitOut, LossFitRequest
from app.schemas.quantities import LARGEST_AMOUNT, SMALLEST_AMOUNT
from app.schemas.uploads import ColumnName

MOST_LAYERS = 20
LEAST_FACTOR, LARGEST_FACTOR = 1e-15, 1e15
_FIRST_YEAR, _LAST_YEAR = 1900, 2200

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_AMOUNT = rf"([1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d+)?|{_NUMBER}) ?(k|m|bn)?"
_LAYER = re.compile(rf"(?:unlimited|inf|{_AMOUNT}) ?(?:xs|x) ?{_AMOUNT}", re.ASCII)
_BY_YEAR = re.compile(rf"(\d{{4}}) ?= ?({_NUMBER})", re.ASCII)
_POWERS = {None: 0, "k": 3, "m": 6, "bn": 9}


class LayerOfLoss(NamedTuple):
    name: str
    attachment: float
    limit: float
    """Infinite if the layer has none."""

    @property
    def per_claim(self) -> dict[str, float]:
        limit = {"limit": self.limit} if self.limit < math.inf else {}
        return {"deductible": self.attachment} | limit


def read_layer(text: str) -> LayerOfLoss:
    name = " ".join(text.split())
    found = _LAYER.fullmatch(name.lower())
    if not found:
        raise InvalidModelError(
            "Write a layer as its limit in excess of its attachment: `30 xs 20`, `1.5m xs 500k` or "
            "`unlimited xs 20`. Repeat the field for each layer."
        )
    limit = _amount(*found.group(1, 2)) if found[1] else math.inf
    if not limit:
        raise InvalidModelError("A layer's limit must be more than 0.")
    return LayerOfLoss(name, _amount(*found.group(3, 4)), limit)


def _amount(digits: str, multiple: str | None) -> float:
    mantissa, _, exponent = digits.replace(",", "").partition("e")
    amount = float(f"{mantissa}e{int(exponent or 0) + _POWERS[multiple]}")
    if amount and not SMALLEST_AMOUNT <= amount <= LARGEST_AMOUNT:
        raise InvalidModelError(f"{digits} is not a plausible amount.")
    return amount


def read_year_and_factor(text: str) -> tuple[int, float]:
    found = _BY_YEAR.fullmatch(" ".join(text.lower().split()))
    if not found:
        raise InvalidModelError(
            "Write a year and its number as `2024=1.3`, with a decimal point and no other mark."
        )
    if not LEAST_FACTOR <= float(found[2]) <= LARGEST_FACTOR:
        raise InvalidModelError(
            f"The number for {found[1]} must lie between {LEAST_FACTOR:g} and {LARGEST_FACTOR:g}."
        )
    return int(found[1]), float(found[2])


def _text_for(read: Any) -> Any:
    """Text that `read` accepts. It stays text, as the form sent it."""
    return Annotated[str, Field(max_length=100), AfterValidator(lambda text: read(text) and text)]


Year = Annotated[int, Field(ge=_FIRST_YEAR, le=_LAST_YEAR)]
LayerText: Any = _text_for(read_layer)
YearAndFactor: Any = _text_for(read_year_and_factor)


class ExperienceRequest(LossFitRequest):
    date_column: ColumnName = Field(
        description="The column of each loss's date or year.", examples=["Date of loss"]
    )
    truncation: Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)] | None = Field(
        None,
        description="The reporting threshold, the same in each year's own money: smaller losses "
        "were never recorded. One exactly at it counts. Give 0 if every loss was recorded.",
        examples=[50_000],
    )
    layers: list[LayerText] = Field(
        default_factory=list,
        max_length=MOST_LAYERS,
        description="Layers of each loss, in the target year's money: `30 xs 20`, `1.5m xs 500k` "
        "or `unlimited xs 20`. Repeat the field for each.",
        examples=[["400k xs 100k"]],
    )
    trend: Annotated[float, Field(ge=-0.5, le=1)] = Field(
        0.0, description="The growth of amounts in a year: 0.03 is 3%."
    )
    first_year: Year | None = Field(
        None,
        description="The first year observed; the file's if left out. A year from here to "
        "`last_year` that has no rows had no claims.",
    )
    last_year: Year | None = Field(
        None, description="The last year observed; the file's if left out."
    )
    target_year: Year | None = Field(
        None, description="The year to price; the one after `last_year` if left out."
    )
    developments: list[YearAndFactor] = Field(
        default_factory=list,
        max_length=_LAST_YEAR - _FIRST_YEAR,
        description="A factor on one year's amounts, as `2024=1.3`. Repeat the field for each "
        "year that has one.",
    )
    exposures: list[YearAndFactor] = Field(
        default_factory=list,
        max_length=_LAST_YEAR - _FIRST_YEAR,
        description="One year's exposure, as `2024=1720`. Repeat the field for every year, or "
        "leave it out for 1 in each. It scales the number of claims, and so must be free of "
        "inflation.",
    )
    target_exposure: Annotated[float, Field(ge=LEAST_FACTOR, le=LARGEST_FACTOR)] | None = Field(
        None, description="The target year's exposure; 1 if left out."
    )
    tolerance: Annotated[float, Field(gt=0, lt=1)] = Field(
        1e-4, description="The relative `error` past which an `expected_loss` gets a warning."
    )

    @field_validator("developments", "exposures", mode="before")
    @classmethod
    def _may_be_joined_by_commas(cls, entries: Any) -> Any:
        if not isinstance(entries, list):
            return entries
        return [part for entry in entries for part in re.split(r",(?= ?\d{4} ?=)", str(entry))]

    @field_validator("developments", "exposures")
    @classmethod
    def _has_each_year_once(cls, entries: list[str]) -> list[str]:
        years = [read_year_and_factor(entry)[0] for entry in entries]
        for at, year in enumerate(years):
            if year in years[:at]:
                raise InvalidModelError(f"{year} is given twice.", at)
        return entries


class ExperienceYearOut(Output):
    year: int = Field(description="The calendar year.")
    exposure: float = Field(description="As given, or 1.")
    factor: float = Field(description="Trend times development: a loss times this is as-if.")
    claims: int = Field(description="The year's as-if losses that reach `threshold`.")
    amount: float = Field(description="The sum of those losses, as the file has them.")
    as_if_amount: float = Field(description="The same sum, times `factor`.")
    layer_amounts: list[float] = Field(description="What each layer takes of the as-if losses.")


class BurningCostOut(Output):
    name: str = Field(description="The layer, as the request wrote it.")
    per_claim: dict[str, float] = Field(
        description="The layer, ready to send as a portfolio's `per_claim`."
    )
    claims: int = Field(description="The as-if losses that exceed its attachment.")
    burning_cost: float = Field(
        description="What it takes of the as-if losses, times the target exposure over the sum of "
        "the exposures."
    )


class LayerPriceOut(Output):
    name: str = Field(description="The layer, as the request wrote it.")
    expected_loss: EstimateOut = Field(
        description="In the target year, under this fit. Its `error` is only that of the "
        "arithmetic and of the search for the likelihood's peak."
    )
    interval: list[float | None] = Field(
        min_length=2,
        max_length=2,
        description="The lower and the upper end of a 90% confidence interval for the expected "
        "loss, from the uncertainty of the count and of this family's parameters. An end is null "
        "where it is infinite.",
    )


class ExperienceFitOut(LossFitOut):
    """Its likelihood and standard errors are those of the claim size law, before truncation."""

    portfolio: dict[str, Any] = Field(
        description="The target year's losses that reach `threshold`, ready to send as a "
        "`portfolio`. It prices any layer from `threshold` up."
    )
    layers: list[LayerPriceOut] = Field(description="In the order of the request.")


class ExperienceResponse(FitResponse):
    target_year: int = Field(description="The year that is priced.")
    threshold: float = Field(
        description="The largest of the years' as-if reporting thresholds. As-if losses below it "
        "are left out."
    )
    censored: int = Field(description="How many of the observations are censored.")
    expected_claims: float = Field(
        description="Of `threshold` or more, in the target year: `observations` times the target "
        "exposure over the sum of the exposures."
    )
    years: list[ExperienceYearOut] = Field(description="From the first year to the last.")
    layers: list[BurningCostOut] = Field(description="In the order of the request.")
    fits: list[ExperienceFitOut] = Field(description="The lowest AIC first.")
