"""Ranges of the numbers in a model: wide enough for any real book, narrow enough for floats."""

import math
from collections.abc import Sequence
from typing import Annotated, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from app.core.errors import InvalidModelError
from app.schemas.base import Count, Number, Schema, Whole

SMALLEST_AMOUNT, LARGEST_AMOUNT = 1e-30, 1e30
SMALLEST_SHAPE, LARGEST_SHAPE = 1e-3, 1e9
LEAST_INDEX = 0.05

_Given = TypeVar("_Given")


def at_least(least: float) -> AfterValidator:
    """Kept apart from the sign's check, so that a negative number is told just that."""

    def check(number: float) -> float:
        if 0 < number < least:
            raise InvalidModelError(f"{number:g} is too small: the least is {least:g}.")
        return number

    return AfterValidator(check)


Amount = Annotated[Number, Field(ge=0, le=LARGEST_AMOUNT), at_least(SMALLEST_AMOUNT)]
PositiveAmount = Annotated[Number, Field(gt=0, le=LARGEST_AMOUNT), at_least(SMALLEST_AMOUNT)]
Variance = Annotated[Number, Field(gt=0, le=LARGEST_AMOUNT**2), at_least(SMALLEST_AMOUNT**2)]
Shape = Annotated[Number, Field(ge=SMALLEST_SHAPE, le=LARGEST_SHAPE)]
TailIndex = Annotated[Number, Field(ge=LEAST_INDEX, le=LARGEST_SHAPE)]
Power = Annotated[Number, Field(ge=LEAST_INDEX, le=1e6)]
Claims = Annotated[Whole, Field(le=10**12)]
Policies = Annotated[Count, Field(le=10**12)]
ExpectedCount = Annotated[Number, Field(gt=0, le=1e12), at_least(SMALLEST_AMOUNT)]


class CheckedSchema(Schema):
    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        self.check()
        return self

    def check(self) -> None:
        """Refuse parameters that are each in range but do not fit together."""


def given(parameter: _Given | None) -> _Given:
    """A parameter of the set that validation has found to be the one given."""
    assert parameter is not None
    return parameter


def check_sum_to_one(probabilities: Sequence[float], field: str) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > 1e-9:
        raise InvalidModelError(f"The {field} must sum to 1, and these sum to {total:.12g}.", field)


def check_weights(weights: Sequence[float], field: str, count: int, weighed: str) -> None:
    """There is one weight for each of `count` things, and they sum to 1."""
    if len(weights) != count:
        raise InvalidModelError(
            f"There are {len(weights)} {field} for {count} {weighed}. Give one for each.", field
        )
    check_sum_to_one(weights, field)
