"""The chart and the table of an experience rating."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from app.core.budget import Budget
from app.core.laws.severity import Severity
from app.formats.chart import INK, Chart, Plot, Ranges, Rule, Series, figure_text
from app.schemas.experience import ExperienceResponse
from app.schemas.severity import SeveritySchema
from app.services.fits.ranking import as_schema
from app.services.rendering.figures import Row, row, values, words
from app.services.rendering.fits import SHOWN, fit_label, fit_rows, tail_plot

_LAYERS_SHOWN = 5
_FITS_IN_A_LAYER = 8


def experience_rows(request: Any, response: ExperienceResponse) -> Iterator[Row]:
    for name in ("target_year", "threshold", "expected_claims"):
        yield row(name, getattr(response, name))
    for at, layer in enumerate(response.layers):
        yield row("burning_cost", layer.burning_cost, at=layer.name)
        for fit in response.fits:
            price = fit.layers[at]
            yield row("expected_loss", price.expected_loss, fit.family, layer.name)
            for name, end in zip(("interval_lower", "interval_upper"), price.interval, strict=True):
                note = "It is infinite." if end is None else None
                yield row(name, end, fit.family, layer.name) | {"note": note}
    for year in response.years:
        for name, value in year.model_dump(exclude={"year", "layer_amounts"}).items():
            yield row(name, value, at=year.year)
        for layer, amount in zip(response.layers, year.layer_amounts, strict=True):
            yield row("layer_amount", amount, layer.name, year.year)
    yield from fit_rows(request, response)


def experience_chart(request: Any, response: ExperienceResponse, budget: Budget) -> Chart:
    laws = {
        fit_label(fit): as_schema(SeveritySchema, fit.portfolio["severity"]).build()
        for fit in response.fits[:SHOWN]
    }
    layers = [_layer_costs(response, at) for at in range(len(response.layers))[:_LAYERS_SHOWN]]
    notes = []
    if len(response.layers) > _LAYERS_SHOWN or (layers and len(response.fits) > _FITS_IN_A_LAYER):
        notes.append(
            f"Costs are shown for up to {_LAYERS_SHOWN} layers and the {_FITS_IN_A_LAYER} best "
            "fits. The JSON and the CSV have them all."
        )
    return Chart(
        f"{response.observations:,} as-if losses of {figure_text(response.threshold)} or more, "
        f"rated for {response.target_year}",
        [
            _mean_excess(response, laws),
            tail_plot(response.plotted, laws),
            _claims_by_year(response),
            *layers,
        ],
        notes,
    )


def _mean_excess(response: ExperienceResponse, laws: dict[str, Severity]) -> Plot:
    thresholds, observed = response.plotted["thresholds"], response.plotted["mean_excesses"]
    series = [Series("observed", thresholds, observed, "cloud", INK)]
    along = np.linspace(response.threshold, max(thresholds, default=response.threshold), 60)
    for colour, (label, law) in enumerate(laws.items()):
        fitted = law.stop_loss(along) / law.sf(along)
        # A tail with barely a mean would squeeze the data into a corner.
        fitted[fitted > 3 * max(observed, default=math.inf)] = math.nan
        series.append(Series(label, along.tolist(), fitted.tolist(), "line", colour))
    return Plot("Mean excess", "threshold u", "E(loss − u | loss > u)", series, y_floor=0.0)


def _claims_by_year(response: ExperienceResponse) -> Plot:
    years = [year.year for year in response.years]
    exposures = np.array([year.exposure for year in response.years])
    expected = response.observations * exposures / exposures.sum()
    series = [
        Series("claims in the year", years, [year.claims for year in response.years], "columns"),
        Series("claims as exposure suggests", years, expected.tolist(), "joined", INK),
    ]
    return Plot("Claims by year", "year", "as-if claims", series, x_names_things=True)


def _layer_costs(response: ExperienceResponse, at: int) -> Ranges:
    layer, fits = response.layers[at], response.fits[:_FITS_IN_A_LAYER]
    prices = [fit.layers[at] for fit in fits]
    lowers, uppers = (
        [math.inf if (end := price.interval[side]) is None else end for price in prices]
        for side in (0, 1)
    )
    return Ranges(
        layer.name,
        "expected loss, with its 90% interval",
        [words(fit.family) for fit in fits],
        values(price.expected_loss for price in prices),
        lowers,
        uppers,
        [place if place < SHOWN else INK for place in range(len(fits))],
        Rule(f"burning cost {figure_text(layer.burning_cost)}", layer.burning_cost),
    )
