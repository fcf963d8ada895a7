"""A premium's allocation to the parts of a portfolio."""

from pydantic import Field

from app.schemas.base import Output
from app.schemas.estimates import EstimateOut


class AllocationOut(Output):
    """One line, or one group of policies."""

    name: str | None = Field(description="The part's name, if the request gave one.")
    contribution: EstimateOut = Field(
        description="The part's Euler contribution: how fast the premium grows as the part is "
        "scaled up. The contributions add up to the premium."
    )
    stand_alone: EstimateOut = Field(
        description="The same principle's premium for this part alone. A group keeps the copula "
        "among its own policies."
    )
