"""Charts and tables of premiums and loss distributions, computed or simulated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.select import loss_distribution
from app.core.errors import InvalidModelError
from app.core.loss.distribution import LossDistribution
from app.formats.chart import INK, Bars, Chart, Plot, Rule, Series, Style, figure_text
from app.schemas.portfolios import build_portfolio
from app.schemas.premiums import PremiumOut
from app.schemas.principles import PrincipleSchema
from app.services.rendering.figures import (
    Row,
    principle_label,
    principle_name,
    row,
    rows_along,
    values,
)

_TOLERANCE = 1e-3
_BODY_POINTS, _TAIL_POINTS = 120, 40
_BODY_LEVELS = 0.0005, 0.995
_TAIL_PROBABILITY = 1e-4
_FEW_POINTS = 120
_MOST_MARKS = 9
_MOST_PARTS = 10
_X_LABEL = "total loss x"


@dataclass(frozen=True)
class _Curves:
    """P(S > x) through the body of the distribution, and out along its tail."""

    body: tuple[Array, Array]
    tail: tuple[Array, Array]
    has_density: bool = False
    style: Style = "line"


def loss_rows(request: Any, response: Any) -> Iterator[Row]:
    for name, moment in response.moments:
        yield row(name, moment)
    for principle, premium in _premiums(request, response):
        case = principle_name(principle)
        yield row("premium", premium, case)
        for name in ("gross", "bound"):
            if getattr(premium, name) is not None:
                yield row(name, getattr(premium, name), case)
        for number, part in enumerate(premium.allocation or (), 1):
            yield row("contribution", part.contribution, case, part.name or number)
            yield row("stand_alone", part.stand_alone, case, part.name or number)
    if hasattr(request, "levels"):
        yield from rows_along("quantile", response.quantiles, request.levels)
        yield from rows_along("tvar", response.tvar, request.levels)
        for name in ("cdf", "survival", "mass", "stop_loss"):
            yield from rows_along(name, getattr(response, name), request.amounts)
    if getattr(response, "bound", None) is not None:
        yield row("bound", response.bound)


def loss_chart(request: Any, response: Any, budget: Budget) -> Chart:
    marks, notes = _marks(request, response)
    try:
        curves = _simulated_curves(response) or _computed_curves(request, marks, budget)
    except InvalidModelError as error:
        curves = None
        notes.append(f"The distribution is not drawn. {error.detail}")
    panels: list[Plot | Bars] = []
    if curves:
        rules = [
            Rule(f"{label}: {figure_text(at)}", at, colour=colour)
            for colour, (label, at) in enumerate(marks.items())
        ]
        panels += [_body(curves, rules), _tail(curves, rules, _asked_survival(request, response))]
    else:
        panels.append(Bars("Figures", "amount", list(marks), {"": list(marks.values())}))
    panels += _allocations(request, response)[:2]
    scenarios = getattr(response, "scenarios", None)
    title = "The total loss S" + (f", from {scenarios:,} scenarios" if scenarios else "")
    return Chart(title, panels, notes)


def _premiums(request: Any, response: Any) -> list[tuple[PrincipleSchema, PremiumOut]]:
    premiums = getattr(response, "premiums", None) or ()
    return list(zip(getattr(request, "principles", ()), premiums, strict=False))


def _marks(request: Any, response: Any) -> tuple[dict[str, float], list[str]]:
    figures = {principle_label(asked): found for asked, found in _premiums(request, response)}
    approximation = getattr(request, "approximation", None)
    suffix = f" ({approximation})" if approximation else ""
    for at, level in enumerate(getattr(request, "levels", ())):
        figures[f"quantile {level:.12g}{suffix}"] = response.quantiles[at]
        figures[f"TVaR {level:.12g}{suffix}"] = response.tvar[at]
    if "net" not in figures:
        figures = {"mean": response.moments.mean} | figures
    marks = {label: one.value for label, one in figures.items() if one.value is not None}
    notes = []
    if missing := [label for label in figures if label not in marks]:
        notes.append(f"Not marked, since they do not exist: {', '.join(missing)}.")
    if len(marks) > _MOST_MARKS:
        notes.append(f"Only the first {_MOST_MARKS} of {len(marks):,} figures are marked.")
    return dict(list(marks.items())[:_MOST_MARKS]), notes


def _simulated_curves(response: Any) -> _Curves | None:
    if not hasattr(response, "scenarios"):
        return None
    if not response.exceedance_curve:
        raise InvalidModelError("The job kept no curve.")
    amounts, survival = np.array([[p.amount, p.probability] for p in response.exceedance_curve]).T
    end = int(np.sum(survival > 1 - _BODY_LEVELS[1])) + 1
    # The points are quantiles, so they are few only where the loss takes few values.
    style: Style = "steps" if amounts.size < _FEW_POINTS else "line"
    return _Curves((amounts[:end], survival[:end]), (amounts, survival), style=style)


def _computed_curves(request: Any, marks: dict[str, float], budget: Budget) -> _Curves:
    """The response holds only the figures asked for, so the curve is computed again, roughly."""
    loss = loss_distribution(build_portfolio(request.portfolio), budget, _TOLERANCE)
    # Where most years have no claim, the levels are those of the years that have one.
    any_loss = max(np.nan_to_num(loss.survival(0.0, _TOLERANCE).value), 1e-6)
    levels = [*_BODY_LEVELS, 0.5, 1 - _TAIL_PROBABILITY]
    low, high, middle, far = (
        loss.quantile(1 - any_loss * (1 - level), _TOLERANCE).value for level in levels
    )
    if not math.isfinite(low + high + middle + far):
        raise InvalidModelError("Its quantiles are beyond the range of floating point.")
    high = min(high, 12 * middle) if middle > 0 else high
    padding = 0.04 * (high - low) or 0.1 * high or 1.0
    low = 0.0 if low < 0.2 * high or any_loss < 0.999 else max(low - padding, 0.0)
    body = np.linspace(low, high + padding, _BODY_POINTS)
    end = max(far, body[-1], *(min(at, 1e3 * far) for at in marks.values()))
    end += 0.03 * (end - low)
    tail = np.geomspace(body[-1], end, _TAIL_POINTS)[1:]
    survival = _survival(loss, np.concatenate([body, tail]))
    # A loss with few values is level between most points, and a slope there would be false.
    level_share = np.mean(np.abs(np.diff(survival[: body.size])) < 1e-9)
    style: Style = "steps" if level_share > 1 / 3 and not loss.is_continuous else "line"
    whole = np.concatenate([body, tail]), survival
    return _Curves((body, survival[: body.size]), whole, loss.is_continuous, style)


def _survival(loss: LossDistribution, amounts: Array) -> Array:
    """NaN where the figure is lost in its error."""
    estimates = [loss.survival(float(amount), _TOLERANCE / 10) for amount in amounts]
    return np.array(
        [one.value if one.error <= max(one.value / 2, 1e-9) else math.nan for one in estimates]
    )


def _body(curves: _Curves, rules: list[Rule]) -> Plot:
    amounts, survival = curves.body
    width = amounts[-1] - amounts[0]
    near = [rule for rule in rules if amounts[0] - width / 2 <= rule.at <= amounts[-1] + width / 2]
    if not curves.has_density:
        series = Series(None, amounts.tolist(), (1 - survival).tolist(), curves.style, INK)
        return Plot("Distribution function", _X_LABEL, "P(S ≤ x)", [series], near, y_floor=0.0)
    density = np.maximum(-np.diff(survival) / np.diff(amounts), 0.0)
    series = Series(
        None, ((amounts[:-1] + amounts[1:]) / 2).tolist(), density.tolist(), "area", INK
    )
    no_loss = 1 - survival[0] if amounts[0] == 0 else 0.0
    title = "Density" + (f", beside P(S = 0) = {no_loss:.4g}" if no_loss > 1e-4 else "")
    return Plot(title, _X_LABEL, "density", [series], near, y_floor=0.0)


def _tail(curves: _Curves, rules: list[Rule], asked: list[Series]) -> Plot:
    amounts, survival = curves.tail
    shown = survival > 1e-9
    if not shown.any():
        return Plot(
            "Tail", _X_LABEL, "P(S > x)", [Series(None, amounts.tolist(), survival.tolist())], rules
        )
    # The curve falls off the foot of the plot where the loss can be no larger.
    floor = float(survival[shown].min()) / 2
    heights = np.where(survival <= 1e-9, floor / 10, survival)
    series = Series(None, amounts.tolist(), heights.tolist(), curves.style, INK)
    is_long = max(amounts[-1], *(rule.at for rule in rules), 0.0) > 8 * curves.body[0][-1]
    return Plot(
        "Tail",
        _X_LABEL,
        "P(S > x)",
        [series, *asked],
        rules,
        x_log=is_long,
        y_log=True,
        y_floor=floor,
    )


def _asked_survival(request: Any, response: Any) -> list[Series]:
    if not getattr(request, "amounts", None):
        return []
    return [Series("amounts asked for", request.amounts, values(response.survival), "dots", INK)]


def _allocations(request: Any, response: Any) -> list[Bars]:
    panels = []
    for principle, premium in _premiums(request, response):
        parts = sorted(
            enumerate(premium.allocation or (), 1),
            key=lambda numbered: -abs(numbered[1].contribution.value or 0.0),
        )
        if not parts:
            continue
        largest = sorted(parts[:_MOST_PARTS], key=lambda numbered: numbered[0])
        of_many = f", largest {_MOST_PARTS}" if len(parts) > _MOST_PARTS else ""
        kinds = {
            "contribution": values(part.contribution for _, part in largest),
            "stand-alone": values(part.stand_alone for _, part in largest),
        }
        names = [part.name or f"part {number}" for number, part in largest]
        panels.append(Bars("Allocation", principle_label(principle) + of_many, names, kinds))
    return panels
