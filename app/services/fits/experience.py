"""Experience rating: portfolios fitted to a dated list of losses, and the prices of layers."""

import math
from typing import Any, get_args

import numpy as np

from app.core.budget import Budget, Notice
from app.core.engines.select import loss_distribution
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.fitting.experience import mean_excesses
from app.core.fitting.fit import NoFitError
from app.core.fitting.intervals import LayerMean, LikelihoodRegion
from app.schemas.estimates import Report
from app.schemas.experience import (
    BurningCostOut,
    ExperienceFitOut,
    ExperienceRequest,
    ExperienceResponse,
    ExperienceYearOut,
    LayerOfLoss,
    LayerPriceOut,
    read_layer,
)
from app.schemas.fits import SeverityFamily
from app.schemas.portfolios import CollectivePortfolio
from app.schemas.terms import TermsSchema
from app.services.fits.experience_warnings import count_notices, layer_notices, request_notices
from app.services.fits.history import ROUNDING, LossHistory, read_history
from app.services.fits.loss_laws import FittedLaw, LawFitter, fit_notices, plotted_survival
from app.services.fits.ranking import NO_FIT, as_schema, ranked
from app.services.uploads import table_report

_USUAL_FAMILIES = [family for family in get_args(SeverityFamily) if family != "uniform"]
_UNBOUNDED_LIKELIHOOD = ("log_gamma", "scaled_beta")
"""It grows without end as the law's end nears a loss, so only a peak will do."""
_PLOTTED = 150
_FEWEST_EXCESSES = 3


def rate_experience(request: ExperienceRequest, content: bytes) -> ExperienceResponse:
    table, history = read_history(request, content)
    losses, layers = history.losses, _layers(request, history)
    rater = _Rater(request, history, layers)
    fits, not_fitted = ranked(request.families or _USUAL_FAMILIES, rater.fit)
    notices = [*request_notices(request, history), *count_notices(history)]
    if fits:
        best = as_schema(CollectivePortfolio, fits[0].portfolio).severity.build()
        notices += fit_notices(losses, fits[0], best.tail)
    else:
        notices.append(NO_FIT)
    notices += [*rater.notices, *layer_notices(history, layers, fits)]
    notices += [Notice(warning.code, warning.detail) for warning in rater.report.warnings()]
    return ExperienceResponse(
        observations=losses.size,
        censored=round(losses.terms.censored.count),
        target_year=history.target_year,
        threshold=history.threshold,
        expected_claims=rater.frequency["mean"],
        years=_years(history, layers),
        layers=[_burning_cost(history, layer) for layer in layers],
        fits=fits,
        not_fitted=not_fitted,
        plotted=plotted_survival(losses) | _plotted_excesses(history),
        **table_report(table, notices),
    )


class _Rater:
    """Fits each family to one history, and prices the layers under it."""

    def __init__(
        self, request: ExperienceRequest, history: LossHistory, layers: list[LayerOfLoss]
    ) -> None:
        self._request, self._history = request, history
        self._fitter = LawFitter(history.losses, request.splice_threshold, history.threshold)
        self._layers = [
            (layer, LayerMean(history.losses, *layer[1:], request.splice_threshold))
            for layer in layers
        ]
        self.report = Report(Budget(), request.tolerance)
        self.notices: list[Notice] = []
        mean = history.for_target_year(history.losses.size)
        self.frequency: dict[str, Any] = {"family": "poisson", "mean": mean}
        if size := history.counts.negative_binomial_size():
            self.frequency = {"family": "negative_binomial", "mean": mean, "size": size}

    def fit(self, family: str) -> ExperienceFitOut:
        fitted, notices = self._law(family)
        portfolio = {
            "model": "collective",
            "frequency": self.frequency,
            "severity": fitted.recorded_severity,
        }
        schema = as_schema(CollectivePortfolio, portfolio)
        region = LikelihoodRegion(fitted.found, self._history.threshold)
        prices = [self._price(family, schema, region, *layer) for layer in self._layers]
        self.notices += notices
        return ExperienceFitOut(portfolio=portfolio, layers=prices, **fitted.figures)

    def _law(self, family: str) -> tuple[FittedLaw, list[Notice]]:
        """A family that was asked for by name is priced even where its likelihood has no peak."""
        if family == "uniform":
            raise NoFitError("It ends at the largest loss, and so has no interval for a layer.")
        try:
            return self._fitter.fit(family), []
        except NoFitError as error:
            if not self._request.families or family in _UNBOUNDED_LIKELIHOOD:
                raise
            detail = (
                f"The {family} fit runs to a limit of its family. {error} It is priced as the "
                "likeliest law that a request accepts, whose parameters mean little one by one."
            )
            return self._fitter.fit(family, at_limit=True), [Notice("fit_at_limit", detail)]

    def _price(
        self,
        family: str,
        portfolio: CollectivePortfolio,
        region: LikelihoodRegion,
        layer: LayerOfLoss,
        layer_mean: LayerMean,
    ) -> LayerPriceOut:
        terms = TermsSchema.model_validate(layer.per_claim)
        covered = portfolio.model_copy(update={"per_claim": terms}).build()
        tolerance = self.report.tolerance
        cost = loss_distribution(covered, self.report.budget, tolerance).mean(tolerance)
        cost *= Estimate(1.0, region.search_error(layer_mean))
        ends = region.interval(layer_mean, self._history.counts.log_margins())
        lower, upper = (self.frequency["mean"] * end for end in ends)
        value = cost.value if cost.exists else math.inf
        return LayerPriceOut(
            name=layer.name,
            expected_loss=self.report.figure(f"{layer.name} under {family}", cost),
            interval=[
                end if end < math.inf else None for end in (min(lower, value), max(upper, value))
            ],
        )


def _layers(request: ExperienceRequest, history: LossHistory) -> list[LayerOfLoss]:
    layers = [read_layer(text) for text in request.layers]
    for at, layer in enumerate(layers):
        if layer.attachment < history.threshold * (1 - ROUNDING):
            year = history.years[history.factors.argmax()]
            raise InvalidModelError(
                f"{layer.name} starts below the threshold of {history.threshold:.15g}, which is "
                f"`truncation` as of {year:.0f} restated for {history.target_year}. The file lacks "
                "losses that would reach the layer. Raise its attachment, or leave out the years "
                "with the highest thresholds by `first_year` or `last_year`.",
                "layers",
                at,
            )
    return layers


def _years(history: LossHistory, layers: list[LayerOfLoss]) -> list[ExperienceYearOut]:
    as_if = history.by_year(history.losses.amounts)
    in_layers = [history.by_year(history.in_layer(layer)) for layer in layers]
    return [
        ExperienceYearOut(
            year=int(year),
            exposure=history.exposures[at],
            factor=history.factors[at],
            claims=int(history.counts.claims[at]),
            amount=as_if[at] / history.factors[at],
            as_if_amount=as_if[at],
            layer_amounts=[amounts[at] for amounts in in_layers],
        )
        for at, year in enumerate(history.years)
    ]


def _burning_cost(history: LossHistory, layer: LayerOfLoss) -> BurningCostOut:
    taken = history.in_layer(layer)
    return BurningCostOut(
        name=layer.name,
        per_claim=layer.per_claim,
        claims=int(np.count_nonzero(taken)),
        burning_cost=history.for_target_year(taken.sum()),
    )


def _plotted_excesses(history: LossHistory) -> dict[str, list[float]]:
    """Over thresholds ever closer in rank towards the largest losses."""
    amounts = history.losses.amounts
    above = np.geomspace(min(_FEWEST_EXCESSES, amounts.size - 1), amounts.size - 1, _PLOTTED)
    thresholds = np.unique(amounts[amounts.size - 1 - np.rint(above).astype(int)])
    thresholds = thresholds[thresholds < amounts[-1]]
    excesses = mean_excesses(history.losses)[amounts.searchsorted(thresholds, "right") - 1]
    return {"thresholds": thresholds.tolist(), "mean_excesses": excesses.tolist()}
