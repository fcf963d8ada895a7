"""What the fits share: try each family, rank those that converge, report the others."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.core.fitting.fit import Fit, NoFitError
from app.schemas.fits import FitOut, NotFitted

Out = TypeVar("Out", bound=FitOut)

NO_FIT = Notice("no_fit", "No family could be fitted: see `not_fitted`.")


def ranked(families: Iterable[str], fit: Callable[[str], Out]) -> tuple[list[Out], list[NotFitted]]:
    fits, not_fitted = [], []
    for family in dict.fromkeys(families):
        try:
            with np.errstate(all="ignore"):
                fits.append(fit(family))
        except (NoFitError, InvalidModelError) as error:
            not_fitted.append(NotFitted(family=family, reason=str(error)))
    # Two names for one law, such as Lomax and generalised Pareto, must not swap by rounding.
    lowest = min((fit.aic for fit in fits), default=0.0)
    return sorted(fits, key=lambda fit: round(fit.aic - lowest, 4)), not_fitted


def scores(family: str, fit: Fit) -> dict[str, Any]:
    """The fields of a `FitOut`, but for the standard errors."""
    return {"family": family, "log_likelihood": fit.log_likelihood, "aic": fit.aic, "bic": fit.bic}


def nested(prefix: str, errors: dict[str, float | None]) -> dict[str, float | None]:
    return {f"{prefix}.{name}": error for name, error in errors.items()}


def as_schema(schema: Any, fitted: dict[str, Any]) -> Any:
    """A fitted object as a request would read it. One that it would refuse is no fit."""
    try:
        return _adapter(schema).validate_python(fitted)
    except ValidationError as error:
        fault = error.errors()[0]
        raise NoFitError(
            f"Its `{fault['loc'][-1]}` is outside the range that can be priced. {fault['msg']}."
        ) from None


@cache
def _adapter(schema: Any) -> TypeAdapter[Any]:
    return TypeAdapter(schema)
