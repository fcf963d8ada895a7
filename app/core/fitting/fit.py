"""What a fit is, whatever was fitted."""

import math
from dataclasses import dataclass

Parameters = dict[str, float]
"""By the names that requests use."""


class NoFitError(Exception):
    """This family has no maximum likelihood fit to these data. The message says why."""


@dataclass(frozen=True)
class Fit:
    parameters: Parameters
    standard_errors: dict[str, float | None]
    """None for a parameter that is an end of the data or a whole number."""
    log_likelihood: float
    estimated: int
    """How many parameters were estimated."""
    observations: int

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, [self.log_likelihood, *self.parameters.values()])):
            raise NoFitError("It gives some observations no probability at all.")

    @property
    def aic(self) -> float:
        return 2 * self.estimated - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return self.estimated * math.log(self.observations) - 2 * self.log_likelihood
