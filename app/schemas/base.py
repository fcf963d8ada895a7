"""What all requests and responses share: base classes and field types."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from app import __version__
from app.core.budget import DEFAULT_TOLERANCE
from app.core.errors import InvalidModelError

LARGEST_COUNT = 10**15  # every whole number up to here is exact in floating point


def _whole(number: Any) -> Any:
    """JSON has one kind of number, so 1e6 and 3.0 are whole."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


def whole_number(least: int, most: int) -> Any:
    return Annotated[int, Field(strict=True, ge=least, le=most), BeforeValidator(_whole)]


# Strict, so that neither `true` nor "12" passes for a number.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Level = Annotated[Number, Field(gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=1, le=LARGEST_COUNT), BeforeValidator(_whole)]
Whole = Annotated[int, Field(strict=True, ge=0, le=LARGEST_COUNT), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Tolerance = Annotated[Number, Field(gt=0, lt=1)]


def listed(words: Any, conjunction: str = "and") -> str:
    """Names as they stand in a sentence: `a`, `b` and `c`."""
    *first, last = (f"`{word}`" for word in words)
    return f"{', '.join(first)} {conjunction} {last}" if first else last


class Schema(BaseModel):
    """A part of a request.

    `parameter_sets` lists alternative groups of optional fields, of which exactly one is given.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    parameter_sets: ClassVar[tuple[tuple[str, ...], ...]] = ()

    @model_validator(mode="after")
    def _has_one_parameter_set(self) -> Self:
        if not self.parameter_sets:
            return self
        names = dict.fromkeys(name for group in self.parameter_sets for name in group)
        given = [name for name in names if getattr(self, name) is not None]
        if any(set(given) == set(group) for group in self.parameter_sets):
            return self
        choices = "; or ".join(listed(group) for group in self.parameter_sets if group)
        found = f"This has {listed(given)}." if given else "This has none."
        raise InvalidModelError(f"Give exactly one set of parameters: {choices}. {found}")


class PricingRequest(Schema):
    tolerance: Tolerance = Field(
        DEFAULT_TOLERANCE,
        description="The relative error wanted in each figure. A probability need not be "
        "nearer than 1e-10 absolute.",
    )


class Output(BaseModel):
    """A part of a response."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


def omitted_if_none(description: str) -> Any:
    """A response field that is left out when it does not apply."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


class WarningOut(Output):
    """Something the caller should know about an answer."""

    code: str = Field(description="A fixed name for the kind of warning: `tolerance_not_met`, ...")
    detail: str = Field(description="What happened, and to which figure.")


class Response(Output):
    warnings: list[WarningOut] = Field(
        default_factory=list, description="What to know before relying on these figures."
    )
    version: str = Field(
        default=__version__,
        description="The service's version. The same request to the same version gives the "
        "same figures.",
    )
