"""Charts and tables of ruin probabilities, computed or simulated."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from app.core.budget import Budget
from app.core.errors import InvalidModelError
from app.core.estimate import MONTE_CARLO
from app.formats.chart import INK, Chart, Plot, Rule, Series, Style, figure_text
from app.formats.csv_out import Value
from app.schemas.ruin import RuinRequest, RuinResponse
from app.services.rendering.figures import Row, errors, row, rows_along, values, words
from app.services.ruin import ruin_probabilities

_POINTS = 61
_TOLERANCE = 3e-3
_SMALLEST = 1e-10


def ruin_rows(request: Any, response: Any) -> Iterator[Row]:
    capitals: list[Value] = [
        " and ".join(map(repr, one)) if isinstance(one, list) else one for one in request.capital
    ]
    yield from rows_along("probability", response.probabilities, capitals)
    yield from rows_along("lundberg_bound", response.lundberg_bounds, capitals)
    for bounds, at in zip(response.bounds or (), capitals, strict=False):
        yield row("lower_bound", bounds.lower, at=at)
        yield row("upper_bound", bounds.upper, at=at)
    for one in getattr(response, "approximations", None) or ():
        yield from rows_along("approximation", one.probabilities, capitals, one.approximation)
    for name in ("limit", "adjustment_coefficient"):
        yield row(name, getattr(response, name))
    if required := getattr(response, "required_capital", None):
        yield row("required_capital", required, at=request.target_probability)


def ruin_chart(request: Any, response: Any, budget: Budget) -> Chart:
    curve = _curve(request, response, budget)
    of_pairs = any(isinstance(one, list) for one in request.capital)
    # Pairs with one total differ in their split, so no curve runs through them.
    style: Style = "dots" if curve or of_pairs else "joined"
    asked = _series(request.capital, response, style, curve is None)
    series = [*(_series(*curve, "line", True) if curve else ()), *asked]
    rules, notes = _rules(request, response)
    within = f"within {figure_text(request.horizon)}" if request.horizon else "at any time"
    axes = "capital of both lines" if of_pairs else "capital", "probability of ruin"
    panels = [Plot("Linear scale", *axes, series, rules, y_floor=0.0)]
    heights = [height for one in series if one.colour == 0 for height in one.y if height > 0]
    if heights:
        floor = _SMALLEST if min(heights) < _SMALLEST else None
        panels.append(Plot("Logarithmic scale", *axes, series, rules, y_log=True, y_floor=floor))
    paths = f", from {response.scenarios:,} paths" if hasattr(response, "scenarios") else ""
    return Chart(f"Ruin {within}{paths}", list(panels), notes)


def _series(capital: list[Any], response: Any, style: Style, with_others: bool) -> list[Series]:
    totals = [float(np.sum(one)) for one in capital]
    order = np.argsort(totals)

    def along(label: str, estimates: Any, style: Style, colour: int) -> Series:
        ordered = [estimates[at] for at in order]
        spread = errors(ordered) if colour == 0 and style != "line" else None
        return Series(label, sorted(totals), values(ordered), style, colour, spread)

    if not capital:
        return []
    label = "probability of ruin" if with_others else "capitals asked for"
    series = [along(label, response.probabilities, style, 0)]
    if not with_others:
        return series
    beside: Style = "dashed" if len(capital) > 1 and style != "dots" else "dots"
    if response.lundberg_bounds:
        series.append(along("Lundberg's bound", response.lundberg_bounds, beside, 1))
    if response.bounds:
        series.append(along("upper bound", [one.upper for one in response.bounds], beside, 1))
        series.append(along("lower bound", [one.lower for one in response.bounds], beside, 2))
    for colour, one in enumerate(getattr(response, "approximations", None) or (), 3):
        if any(estimate.value is not None for estimate in one.probabilities):
            series.append(along(words(one.approximation), one.probabilities, beside, colour))
    return series


def _rules(request: Any, response: Any) -> tuple[list[Rule], list[str]]:
    rules, notes = [], []
    if 0 < (limit := response.limit.value or 0.0) < 1:
        rules.append(Rule(f"limit as capital grows: {figure_text(limit)}", limit, "y", 6))
    if required := getattr(response, "required_capital", None):
        target = request.target_probability
        rules.append(Rule(f"target {figure_text(target)}", target, "y", INK))
        if required.value is None:
            notes.append(f"There is no required capital. {required.reason}")
        else:
            label = f"required capital {figure_text(required.value)}"
            rules.append(Rule(label, required.value, "x", 2))
    return rules, notes


def _curve(request: Any, response: Any, budget: Budget) -> tuple[list[float], RuinResponse] | None:
    """The probabilities between the capitals asked for, where they need no simulation."""
    if (
        not isinstance(request, RuinRequest)
        or len(request.capital) >= _POINTS
        or getattr(request.process, "ruin_of", None) == "either"
        or any(one.method == MONTE_CARLO for one in response.probabilities)
    ):
        return None

    def roughly(**changes: Any) -> RuinResponse:
        rough = {"tolerance": _TOLERANCE, "target_probability": None} | changes
        return ruin_probabilities(request.model_copy(update=rough), budget=budget)

    try:
        end = max([1.15 * _required(response), *np.ravel(request.capital).tolist()])
        if not end:
            target = min((response.limit.value or 0.0) * 0.99 + 0.01, 0.999)
            end = _required(roughly(capital=[], target_probability=target)) or 100.0
        grid = end * np.linspace(0, 1, _POINTS) ** 1.5
        capital = np.unique(np.ceil(grid) if request.process.model == "discrete" else grid).tolist()
        return capital, roughly(capital=capital)
    except InvalidModelError:
        return None  # too much work: the capitals asked for are joined instead


def _required(response: RuinResponse) -> float:
    return (response.required_capital.value or 0.0) if response.required_capital else 0.0
