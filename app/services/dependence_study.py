"""A premium, or a probability of ruin, against Kendall's tau (after Jodź, 2011)."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from app.core.budget import Budget
from app.core.errors import InvalidModelError, WorkLimitError
from app.core.estimate import Estimate
from app.core.models.portfolios import Individual, Lines
from app.core.models.processes import RiskProcess
from app.core.premiums.pricing import Pricing, check_serves
from app.core.ruin.analysis import RuinAnalysis
from app.core.studies.curve_fits import fit_curves
from app.schemas.copulas import CopulaSchema, FixedCopulaSchema
from app.schemas.dependence_study import (
    CurveFitOut,
    DependenceCurveOut,
    DependenceStudyRequest,
    DependenceStudyResponse,
    StudiedCopula,
)
from app.schemas.estimates import EstimateOut, Report
from app.schemas.portfolios import build_portfolio
from app.schemas.processes import build_process, capital_array
from app.schemas.quantities import given

_LEAST_WORK_OF_POINT = 3e5
_WORK_OF_FITS = 3e6


def study_dependence(request: DependenceStudyRequest, *, budget: Budget) -> DependenceStudyResponse:
    work = len(request.copulas) * (len(request.taus) * _LEAST_WORK_OF_POINT + _WORK_OF_FITS)
    budget.require(work, "A study of so many copulas and taus")
    study: _Study = (_Premiums if request.portfolio else _Ruin)(request, budget)
    # Every point is checked before any is computed.
    models = [
        [study.joined_at(which, place) for place in range(len(request.taus))]
        for which in range(len(request.copulas))
    ]
    report = Report(budget, request.tolerance)
    independent, comonotonic = (
        study.checked(name, study.joined(FixedCopulaSchema(family=family)), report)
        for name, family in (("independent", "independence"), ("comonotonic", "comonotonic"))
    )
    curves = []
    for which, (copula, row) in enumerate(zip(request.copulas, models, strict=True)):
        values = [
            study.checked(f"curves.{which}.values.{place}", model, report)
            for place, model in enumerate(row)
        ]
        curves.append(_curve(copula, request.taus, values, independent))
    return DependenceStudyResponse(
        independent=EstimateOut.of(independent),
        comonotonic=EstimateOut.of(comonotonic),
        curves=curves,
        warnings=report.warnings(),
    )


def _curve(
    copula: StudiedCopula, taus: list[float], values: list[Estimate], independent: Estimate
) -> DependenceCurveOut:
    known = np.array(
        [(tau, each.value) for tau, each in zip(taus, values, strict=True) if each.exists]
    )
    fits = fit_curves(*known.T) if len(known) else []
    ratios = [value / independent for value in values]
    return DependenceCurveOut(
        **copula.model_dump(),
        values=[EstimateOut.of(value) for value in values],
        ratios=[ratio.value if ratio.exists else None for ratio in ratios],
        fits=[
            CurveFitOut(**fit._asdict())
            for fit in fits
            if np.isfinite([*fit.coefficients, fit.residual_sum_of_squares]).all()
        ],
    )


class _Study(ABC):
    def __init__(self, request: DependenceStudyRequest, budget: Budget) -> None:
        self.request, self.budget = request, budget
        if getattr(request.portfolio or request.process, "copula", None) is not None:
            budget.warn("copula_replaced", "The copulas studied take the place of the one given.")

    @abstractmethod
    def joined(self, copula: CopulaSchema) -> Any:
        """The core model under this copula schema."""

    @abstractmethod
    def checked(self, label: str, model: Any, report: Report) -> Estimate: ...

    def joined_at(self, which: int, place: int) -> Any:
        tau = self.request.taus[place]
        try:
            return self.joined(self.request.copulas[which].at(tau))
        except InvalidModelError as error:
            if isinstance(error, WorkLimitError) or "copula" not in error.path:
                raise
            is_strength = tau < 0 and error.path[-1] != "family"
            path = ("taus", place) if is_strength else ("copulas", which, "family")
            raise InvalidModelError(error.detail, *path) from None


class _Premiums(_Study):
    def __init__(self, request: DependenceStudyRequest, budget: Budget) -> None:
        super().__init__(request, budget)
        portfolio = build_portfolio(given(request.portfolio))
        if not isinstance(portfolio, Individual | Lines):
            detail = "A copula joins the policies of `individual` or the lines of `lines`."
            raise InvalidModelError(detail, "portfolio", "model")
        self.portfolio = portfolio
        self.principle = given(request.principle)

    def joined(self, copula: CopulaSchema) -> Individual | Lines:
        try:
            return replace(self.portfolio, copula=copula.build(self.portfolio.dimension))
        except InvalidModelError as error:
            raise error.under("copula") from None

    def checked(self, label: str, model: Individual | Lines, report: Report) -> Estimate:
        approximation = self.principle.approximation
        pricing = Pricing(model, self.budget, self.request.tolerance)
        if approximation is None:
            return report.check(label, pricing.figure(self.principle.build()))
        try:
            check_serves(approximation, self.principle.principle)
            return pricing.figure(self.principle.build(), approximation)
        except InvalidModelError as error:
            raise (
                error.under("principle") if error.path == ("approximation",) else error
            ) from None


class _Ruin(_Study):
    def __init__(self, request: DependenceStudyRequest, budget: Budget) -> None:
        super().__init__(request, budget)
        self.process = given(request.process)
        if self.process.model == "renewal":
            detail = "A copula joins the claims of `classical`, `two_lines` or `discrete`."
            raise InvalidModelError(detail, "process", "model")
        if getattr(self.process, "markov_correlation", None) is not None:
            detail = "The copulas studied join the claim indicators, so leave this out."
            raise InvalidModelError(detail, "process", "markov_correlation")
        try:
            self.capitals = capital_array(self.process, [request.capital])
        except InvalidModelError as error:
            raise InvalidModelError(error.detail, "capital") from None
        self.joined(None)

    def joined(self, copula: CopulaSchema | None) -> RiskProcess:
        return build_process(self.process.model_copy(update={"copula": copula}))

    def checked(self, label: str, model: RiskProcess, report: Report) -> Estimate:
        tolerance = self.request.tolerance
        with np.errstate(all="ignore"):
            function = RuinAnalysis(model, None, tolerance, self.budget).function
            (probability,) = function.probabilities(self.capitals, tolerance)
        return report.check(label, probability, probability=True)
