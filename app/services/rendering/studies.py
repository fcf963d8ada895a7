"""Charts and tables of the dependence and robustness studies."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.core.budget import Budget
from app.formats.chart import INK, Bars, Chart, Plot, Rule, Series, figure_text
from app.schemas.dependence_study import (
    DependenceStudyRequest,
    DependenceStudyResponse,
    StudiedCopula,
)
from app.schemas.estimates import EstimateOut
from app.schemas.robustness import RobustnessRequest, RobustnessResponse
from app.services.rendering.figures import (
    Row,
    errors,
    principle_label,
    row,
    rows_along,
    values,
    words,
)

_MOST_CURVES = 12


def dependence_rows(
    request: DependenceStudyRequest, response: DependenceStudyResponse
) -> Iterator[Row]:
    yield row("independent", response.independent)
    yield row("comonotonic", response.comonotonic)
    for copula, curve in zip(request.copulas, response.curves, strict=True):
        case = _copula_name(copula)
        yield from rows_along("value", curve.values, request.taus, case)
        yield from rows_along("ratio", curve.ratios, request.taus, case)
        for fit in curve.fits:
            places = range(len(fit.coefficients))
            yield from rows_along(f"{fit.form}_coefficient", fit.coefficients, places, case)
            yield row(f"{fit.form}_residual_sum_of_squares", fit.residual_sum_of_squares, case)


def dependence_chart(
    request: DependenceStudyRequest, response: DependenceStudyResponse, budget: Budget
) -> Chart:
    series = [
        _curve(words(_copula_name(copula)), request.taus, curve.values, colour)
        for colour, (copula, curve) in enumerate(zip(request.copulas, response.curves, strict=True))
    ]
    ends = {"independent": response.independent, "comonotonic": response.comonotonic}
    rules = [
        Rule(f"{name}: {figure_text(end.value)}", end.value, "y", colour)
        for (name, end), colour in zip(ends.items(), (INK, 7), strict=True)
        if end.value is not None
    ]
    if request.principle is not None:
        figure, title = "premium", f"Premium: {principle_label(request.principle)}"
    else:
        capital = " and ".join(map(figure_text, np.ravel(request.capital or 0.0)))
        figure, title = "probability of ruin", f"Ruin from a capital of {capital}"
    plot = Plot(title, "Kendall's tau", figure, series[:_MOST_CURVES], rules)
    missing = [one for curve in response.curves for one in curve.values]
    return Chart("The effect of dependence", [plot], _notes(series, missing))


def robustness_rows(request: RobustnessRequest, response: RobustnessResponse) -> Iterator[Row]:
    for one in response.rows:
        yield row("premium", one.premium, one.approximation, request.level)
        yield from rows_along("exceedance", one.exceedance, request.epsilons, one.approximation)


def robustness_chart(
    request: RobustnessRequest, response: RobustnessResponse, budget: Budget
) -> Chart:
    series = [
        _curve(words(one.approximation), request.epsilons, one.exceedance, colour)
        for colour, one in enumerate(response.rows)
    ]
    aim = 1 - request.level
    rules = [Rule(f"the aim, {figure_text(aim)}", aim, "y")]
    shown = response.rows[:_MOST_CURVES]
    axes = "contamination ε", "P(S > premium)"
    panels: list[Plot | Bars] = [Plot("Exceedance", *axes, series[:_MOST_CURVES], rules)]
    if shown:
        names = [words(one.approximation) for one in shown]
        premiums = {"premium": values(one.premium for one in shown)}
        panels.append(Bars("Premiums", "set without contamination", names, premiums))
    missing = [figure for one in response.rows for figure in one.exceedance]
    title = f"Quantile premiums at {request.level:.12g} under a contaminated model"
    return Chart(title, panels, _notes(series, missing))


def _copula_name(copula: StudiedCopula) -> str:
    degrees_of_freedom = copula.degrees_of_freedom
    name = f"survival_{copula.family}" if copula.survival else copula.family
    return f"{name} ({degrees_of_freedom:g})" if degrees_of_freedom else name


def _curve(label: str, places: list[float], figures: Sequence[EstimateOut], colour: int) -> Series:
    ordered = [figures[at] for at in np.argsort(places)]
    return Series(label, sorted(places), values(ordered), "joined", colour, errors(ordered))


def _notes(series: list[Series], figures: list[EstimateOut]) -> list[str]:
    reasons = dict.fromkeys(figure.reason for figure in figures if figure.reason)
    notes = [f"Some points are missing. {reason}" for reason in list(reasons)[:2]]
    if len(series) > _MOST_CURVES:
        notes.append(f"Only the first {_MOST_CURVES} of {len(series):,} curves are drawn.")
    return notes
