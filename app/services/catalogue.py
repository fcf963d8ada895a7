"""The use cases that take JSON and give JSON, by the names under which jobs store them."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, get_type_hints

from app.schemas.base import Response, Schema


@dataclass(frozen=True)
class UseCase:
    """`run(request, *, budget)` is synchronous and pure."""

    run: Callable[..., Any]
    request: type[Schema]
    response: type[Response]

    @staticmethod
    def of(run: Callable[..., Response]) -> "UseCase":
        hints = get_type_hints(run)
        return UseCase(run, hints["request"], hints["return"])


USE_CASES: dict[str, UseCase] = {}
for _name, _module, _function in [
    ("premiums", "premiums", "price_premiums"),
    ("distributions", "distributions", "describe_distribution"),
    ("copulas", "copulas", "describe_copula"),
    ("ruin-probabilities", "ruin", "ruin_probabilities"),
    ("studies-dependence", "dependence_study", "study_dependence"),
    ("studies-robustness", "robustness", "study_robustness"),
]:
    try:
        USE_CASES[_name] = UseCase.of(getattr(import_module(f"app.services.{_module}"), _function))
    except ImportError:
        continue
