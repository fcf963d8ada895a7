"""Charts and tables of fits."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from app.core.budget import Budget
from app.core.laws.severity import Severity
from app.formats.chart import INK, Chart, Plot, Rule, Series, Style, figure_text
from app.schemas.copulas import CopulaSchema
from app.schemas.experience import ExperienceResponse
from app.schemas.fits import CopulaFitResponse, FitOut, FrequencyFitResponse, SeverityFitResponse
from app.schemas.severity import SeveritySchema
from app.services.fits.ranking import as_schema
from app.services.rendering.figures import Row, row, words

AnyFit = SeverityFitResponse | FrequencyFitResponse | CopulaFitResponse | ExperienceResponse

SHOWN = 4
_MOST_STEPS = 40
_OBJECTS = ("severity", "frequency", "copula", "portfolio")


def fit_rows(request: Any, response: AnyFit) -> Iterator[Row]:
    yield row("rows_read", response.rows_read)
    yield row("observations", response.observations)
    if isinstance(response, CopulaFitResponse):
        for _, place, tau in _leaves({"": response.kendall_tau}):
            yield row("kendall_tau", tau, at=place)
    for rank, fit in enumerate(response.fits, 1):
        yield row("rank", rank, fit.family)
        fields = fit.model_dump(
            exclude={"family", "standard_errors", "recorded_severity", "layers"}
        )
        fitted = next(fields.pop(name) for name in _OBJECTS if name in fields)
        for name, place, value in _leaves(fitted):
            error = fit.standard_errors.get(re.sub(r"^severity\.(base\.)?", "", name))
            note = "The error is one standard error." if error else None
            yield row(name, value, fit.family, place) | {"error": error, "note": note}
        yield from (row(name, value, fit.family) for name, value in fields.items())
    for failure in response.not_fitted:
        yield {"figure": "not_fitted", "case": failure.family, "note": failure.reason}
    for left in response.left_out:
        yield {"figure": "left_out", "case": left.reason, "at": left.row, "note": left.text}


def _leaves(fitted: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str | None, float]]:
    """Each number in a fitted object: its dotted name, and its place if it is in a matrix."""
    for name, value in fitted.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            for i, j in zip(*np.triu_indices(len(value), 1), strict=True):
                yield prefix + name, f"{i + 1} and {j + 1}", value[i][j]
        elif not isinstance(value, str | bool):
            yield prefix + name, None, value


def fit_label(fit: FitOut) -> str:
    return f"{words(fit.family)}, AIC {fit.aic:,.1f}"


def severity_chart(request: Any, response: SeverityFitResponse, budget: Budget) -> Chart:
    amounts, survival = (np.array(response.plotted[name]) for name in ("amounts", "survival"))
    ends = [float(amounts[0]), float(amounts[-1])]
    laws = {
        fit_label(fit): as_schema(SeveritySchema, fit.severity).build()
        for fit in response.fits[:SHOWN]
    }
    quantiles = [Series(None, ends, ends, "dashed", INK)]
    for colour, law in enumerate(laws.values()):
        recorded = law.sf(response.plotted["truncation"][0])
        fitted = np.where(survival > 0, law.isf(survival * recorded), math.nan)
        quantiles.append(Series(None, fitted.tolist(), amounts.tolist(), "cloud", colour))
    spliced = request.splice_threshold
    return Chart(
        f"Fits to {response.observations:,} losses in {response.source.columns[0]}"
        + (f", spliced at {figure_text(spliced)}" if spliced else ""),
        [
            Plot("Q-Q plot", "fitted quantile", "observed loss", quantiles, x_log=True, y_log=True),
            tail_plot(response.plotted, laws),
        ],
    )


def tail_plot(plotted: dict[str, list[float]], laws: dict[str, Severity]) -> Plot:
    amounts, survival, entry = plotted["amounts"], plotted["survival"], plotted["truncation"][0]
    along = np.geomspace(amounts[0], 1.5 * amounts[-1], 150)
    series = [Series("observed", amounts, survival, "cloud", INK)]
    for colour, (label, law) in enumerate(laws.items()):
        fitted = np.exp(law.log_sf(along) - law.log_sf(entry))
        series.append(Series(label, along.tolist(), fitted.tolist(), "line", colour))
    given = f" | loss ≥ {figure_text(entry)}" if entry else ""
    floor = min((chance for chance in survival if chance > 0), default=1.0) / 10
    return Plot("Tail", "x", f"P(loss > x{given})", series, x_log=True, y_log=True, y_floor=floor)


def frequency_chart(request: Any, response: FrequencyFitResponse, budget: Budget) -> Chart:
    plotted = response.plotted
    title = f"Fits to {response.observations:,} claim counts in {response.source.columns[0]}"
    if "expected" in plotted:
        ends = [0.5, max(*plotted["expected"], 1.0)]
        series = [
            Series("a row", plotted["expected"], plotted["claims"], "cloud"),
            Series("claims as expected", ends, ends, "dashed", INK),
        ]
        axes = "exposure × overall claim rate", "claims (rows with none are not shown)"
        ranking = "; ".join(map(fit_label, response.fits[:SHOWN]))
        plot = Plot("Claims against exposure", *axes, series, x_log=True, y_log=True)
        return Chart(title, [plot], [f"Best first: {ranking}."] if ranking else [])
    if "in_order" in plotted:
        return Chart(title, _few_counts(response))
    counts, observed = plotted["counts"], plotted["observed"]
    fitted = [
        Series(fit_label(fit), counts, plotted[fit.family], "joined", colour)
        for colour, fit in enumerate(response.fits[:SHOWN])
    ]
    body = [Series("observed", counts, observed, "columns"), *fitted]
    tail = [Series(None, counts, observed, "dots", INK), *fitted]
    floor = min(filter(None, observed)) / 20
    return Chart(
        title,
        [
            Plot("Rows by their number of claims", "claims", "rows", body),
            Plot("Tail", "claims", "rows", tail, y_log=True, y_floor=floor),
        ],
    )


def _few_counts(response: FrequencyFitResponse) -> list[Plot]:
    plotted = response.plotted
    counts, in_order = plotted["counts"], plotted["in_order"]
    functions = [Series("observed", counts, plotted["observed"], "steps", INK)]
    for colour, fit in enumerate(response.fits[:SHOWN]):
        style: Style = "line" if counts[-1] - counts[0] > _MOST_STEPS else "steps"
        functions.append(Series(fit_label(fit), counts, plotted[fit.family], style, colour))
    each = [Series(None, range(1, len(in_order) + 1), in_order, "dots", INK)]
    mean = response.claims / response.observations
    rule = Rule(f"mean: {figure_text(mean)}", mean, "y")
    return [
        Plot("Counts in the file's order", "row used", "claims", each, [rule], x_names_things=True),
        Plot("Distribution function", "claims", "share of rows with no more", functions),
    ]


def copula_chart(request: Any, response: CopulaFitResponse, budget: Budget) -> Chart:
    plotted = response.plotted
    first, second = response.source.columns[:2]
    levels = np.array(plotted["levels"])
    series = [Series("observed", plotted["levels"], plotted["together"], "cloud", INK)]
    for colour, fit in enumerate(response.fits[:SHOWN]):
        copula = dict(fit.copula)
        if isinstance(matrix := copula.get("correlation"), list):
            copula["correlation"] = matrix[0][1]
        below = as_schema(CopulaSchema, copula).build(2).cdf(np.column_stack([levels, levels]))
        together = np.where(levels <= 0.5, below / levels, (1 - 2 * levels + below) / (1 - levels))
        series.append(Series(fit_label(fit), plotted["levels"], together.tolist(), "line", colour))
    ranks = [Series(None, plotted["first"], plotted["second"], "cloud", INK)]
    return Chart(
        f"Copulas fitted to {response.observations:,} rows of {first} and {second}",
        [
            Plot("Ranks", first, second, ranks),
            Plot(
                "How often extremes coincide",
                "level u (lower tail left, upper tail right)",
                "P(both beyond u | one beyond u)",
                series,
                y_floor=0.0,
            ),
        ],
    )
