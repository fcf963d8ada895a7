"""Describe a copula: its parameter, its measures of dependence and its values."""

from typing import Any

import numpy as np

from app.core.budget import Budget
from app.core.errors import InvalidModelError
from app.core.laws.copulas import Copula, CorrelationMatrix, Elliptical, StudentFactors, Survival
from app.core.laws.copulas.elliptical import elliptical_spearman, elliptical_tail_dependence
from app.core.laws.copulas.families import ELLIPTICAL, LEAST_THETA
from app.schemas.base import WarningOut
from app.schemas.copulas import CopulaRequest, CopulaResponse


def describe_copula(request: CopulaRequest, *, budget: Budget) -> CopulaResponse:
    dimension = request.dimension
    rows = getattr(request.copula, "correlation", None)
    if isinstance(rows, list) and "dimension" not in request.model_fields_set:
        dimension = max(len(rows), 2)
    try:
        copula = request.copula.build(dimension)
    except InvalidModelError as error:
        raise error.under("copula") from None
    for index, point in enumerate(request.points):
        if len(point) != dimension:
            detail = f"A point needs {dimension} probabilities, one for each risk of `dimension`."
            raise InvalidModelError(detail, "points", index)

    sampled = dimension > 2 and copula.factor is None and copula.family in ELLIPTICAL
    cost = len(request.points) * dimension * _cost_of_coordinate(copula, dimension, sampled)
    budget.require(cost, "Evaluating the copula at these points")
    warnings = []
    if sampled and request.points:
        detail = (
            "These values of `cdf` come from a seeded quasi-Monte Carlo rule, good to about 1e-5."
        )
        warnings.append(WarningOut(code="tolerance_not_met", detail=detail))
    return CopulaResponse(
        **_parameter(request.copula.family, copula),
        **_measures(copula),
        cdf=copula.cdf(request.points).tolist() if request.points else [],
        warnings=warnings,
    )


def _cost_of_coordinate(copula: Copula, dimension: int, sampled: bool) -> float:
    if sampled:
        return 1e6 * dimension
    if dimension > 2 and isinstance(copula.factor, StudentFactors):
        return 5e6
    return 1e5 if isinstance(copula, Elliptical | Survival) else 10


def _parameter(family: str, copula: Copula) -> dict[str, Any]:
    """A family's limits have classes of their own, which hold no parameter."""
    if isinstance(copula, CorrelationMatrix):
        return {"correlation": copula.matrix.tolist()}
    if family in ELLIPTICAL:
        return {"correlation": getattr(copula, "correlation", copula.kendall_tau)}
    if family not in LEAST_THETA or copula.is_comonotonic:
        return {}
    if copula.is_independent:
        return {"theta": max(LEAST_THETA[family], 0.0)}
    base = copula.base if isinstance(copula, Survival) else copula
    theta = getattr(base, "theta", LEAST_THETA[family])
    return {"theta": theta} if np.isfinite(theta) else {}


def _measures(copula: Copula) -> dict[str, Any]:
    names = ("kendall_tau", "spearman_rho", "lower_tail_dependence", "upper_tail_dependence")
    if not isinstance(copula, CorrelationMatrix):
        figures = (copula.kendall_tau, copula.spearman_rho, *copula.tail_dependence)
        return dict(zip(names, figures, strict=True))
    tails = elliptical_tail_dependence(copula.matrix, copula.degrees_of_freedom)
    spearman = elliptical_spearman(copula.matrix, copula.degrees_of_freedom)
    spearman = np.where(np.abs(copula.matrix) == 1, copula.matrix, spearman)
    matrices = (2 / np.pi * np.arcsin(copula.matrix), spearman, tails, tails)
    return {name: matrix.tolist() for name, matrix in zip(names, matrices, strict=True)}
