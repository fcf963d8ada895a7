"""Any result as a table or a chart."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, Literal

from app.core.budget import Budget
from app.formats.chart import Chart
from app.formats.csv_out import write_csv
from app.schemas.dependence_study import DependenceStudyResponse
from app.schemas.experience import ExperienceResponse
from app.schemas.fits import CopulaFitResponse, FrequencyFitResponse, SeverityFitResponse
from app.schemas.robustness import RobustnessResponse
from app.services.guard import floating_point_guard
from app.services.rendering import experience, figures, fits, losses, ruin, studies

__all__ = ["Format", "render"]

Format = Literal["svg", "png", "csv"]

_MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "csv": "text/csv; charset=utf-8"}

_View = tuple[Callable[[Any, Any], Iterator[figures.Row]], Callable[[Any, Any, Budget], Chart]]
_VIEWS: dict[type, _View] = {
    DependenceStudyResponse: (studies.dependence_rows, studies.dependence_chart),
    RobustnessResponse: (studies.robustness_rows, studies.robustness_chart),
    SeverityFitResponse: (fits.fit_rows, fits.severity_chart),
    FrequencyFitResponse: (fits.fit_rows, fits.frequency_chart),
    CopulaFitResponse: (fits.fit_rows, fits.copula_chart),
    ExperienceResponse: (experience.experience_rows, experience.experience_chart),
}


def render(
    request: Any, response: Any, format: Format, budget: Budget | None = None
) -> tuple[bytes, str]:
    """The content and its media type. `budget` pays for a curve that the response lacks."""
    rows, chart = _view(request, response)
    if format == "csv":
        table = chain(
            rows(request, response), figures.run_rows(response), figures.warning_rows(response)
        )
        return write_csv(figures.COLUMNS, table), _MEDIA_TYPES[format]
    from app.formats.drawing import draw

    with floating_point_guard():
        drawn = chart(request, response, budget or Budget())
        drawn = replace(drawn, notes=[*drawn.notes, *figures.warning_notes(response)])
        return draw(drawn, format), _MEDIA_TYPES[format]


def _view(request: Any, response: Any) -> _View:
    """A simulation is shown as the route that computes the same figures would show them."""
    if type(response) in _VIEWS:
        return _VIEWS[type(response)]
    if getattr(request, "process", None) is not None:
        return ruin.ruin_rows, ruin.ruin_chart
    return losses.loss_rows, losses.loss_chart
