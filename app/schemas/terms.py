"""Cover terms."""

from typing import Annotated, Literal

from pydantic import Field

from app.core.contracts.terms import Terms
from app.schemas.base import Flag, Number, Probability, Schema
from app.schemas.quantities import Amount, PositiveAmount


class TermsSchema(Schema):
    """What is paid of a loss X. With Y = (1 + inflation) X, the cover pays
    share × min(max(Y − deductible, 0), limit)."""

    deductible: Amount = Field(0.0, description="Taken off the inflated loss.")
    limit: PositiveAmount | None = Field(
        None, description="The most that is paid, before `share`. No limit if left out."
    )
    share: Probability = Field(1.0, description="The part of the layer that is paid, 0 to 1.")
    inflation: Annotated[Number, Field(gt=-1, le=1e6)] = Field(
        0.0, description="Growth of the loss before the other terms apply: 0.05 is 5%."
    )
    franchise: Flag = Field(
        False,
        description="Whether the cover pays share × min(Y, limit), with nothing taken off, once Y "
        "exceeds the deductible.",
    )
    side: Literal["covered", "retained"] = Field(
        "covered", description="`covered` is what the cover pays; `retained` is Y less that."
    )

    def build(self) -> Terms:
        return Terms(**self.model_dump())


def built_terms(terms: TermsSchema | None) -> Terms | None:
    return None if terms is None else terms.build()
