"""The use cases that take JSON and give JSON, by the names under which jobs store them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_type_hints

from app.schemas.base import Response, Schema
from app.services.copulas import describe_copula
from app.services.dependence_study import study_dependence
from app.services.distributions import describe_distribution
from app.services.premiums import price_premiums
from app.services.robustness import study_robustness
from app.services.ruin import ruin_probabilities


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


USE_CASES = {
    "premiums": UseCase.of(price_premiums),
    "distributions": UseCase.of(describe_distribution),
    "copulas": UseCase.of(describe_copula),
    "ruin-probabilities": UseCase.of(ruin_probabilities),
    "studies-dependence": UseCase.of(study_dependence),
    "studies-robustness": UseCase.of(study_robustness),
}
