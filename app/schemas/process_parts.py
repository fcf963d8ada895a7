"""Builds the parts of a risk process, with each fault pointed at its field."""

from typing import Any

from app.core.errors import InvalidModelError
from app.core.laws.copulas import Copula
from app.schemas.copulas import CopulaSchema

_FAMILIES = (
    "independence",
    "comonotonic",
    "gaussian",
    "clayton",
    "gumbel",
    "frank",
    "joe",
)


def built(schema: Any, field: str, *arguments: Any) -> Any:
    try:
        return schema.build(*arguments)
    except InvalidModelError as error:
        raise error.under(field) from None


def sequence_copula(schema: CopulaSchema | None) -> Copula | None:
    """A copula that can join an endless sequence: exchangeable, with no negative dependence."""
    if schema is None:
        return None
    if schema.family not in _FAMILIES:
        raise InvalidModelError(
            f"The `{schema.family}` copula cannot join a process's endless sequence of claims. "
            f"Use one of: {', '.join(_FAMILIES)}.",
            "copula",
            "family",
        )
    for name in ("tau", "spearman", "theta", "correlation"):
        strength = getattr(schema, name, None)
        if isinstance(strength, list) or (strength is not None and strength < 0):
            raise InvalidModelError(
                "Every pair of an endless sequence of claims has the same dependence, which "
                f"cannot be negative: give `{name}` as one number, 0 or more.",
                "copula",
                name,
            )
    copula = built(schema, "copula", 3)
    return None if copula.is_independent else copula
