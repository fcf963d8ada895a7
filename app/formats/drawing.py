"""Draws a chart with matplotlib. Import this only when a picture is wanted: it is slow to load."""

import io
import math
import textwrap
import threading
import warnings
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from app.formats.chart import INK, Bars, Chart, Plot, Ranges, Series, figure_text

# Okabe and Ito's colours, which colour-blind readers can tell apart, and three more.
_PALETTE = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#6a3d9a", "#8c6d31", "#999933"),
)
_INK = "#333333"
_BARS = ("#4f6d85", "#c8c8c8")
_STYLE: Any = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "lundberg",  # the same chart gives the same bytes
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
}
_LINES: dict[str, dict[str, Any]] = {
    "line": {},
    "area": {},
    "steps": {"drawstyle": "steps-post"},
    "dashed": {"linestyle": "--", "linewidth": 1.1},
    "dots": {"linestyle": "", "marker": "o", "markersize": 5, "zorder": 3},
    "joined": {"marker": "o", "markersize": 3.5},
    "cloud": {"linestyle": "", "marker": "o", "markersize": 2.8, "markeredgewidth": 0},
}
_MOST_IN_LEGEND = 18
_LABEL_LENGTH = 48
_LARGEST = 1e150
_WIDEST_RANGE = 5.0
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
# Matplotlib's settings and font cache are shared by all threads.
_LOCK = threading.Lock()


def draw(chart: Chart, format: Literal["svg", "png"]) -> bytes:
    with _LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a glyph that the font lacks, or an empty axis
        picture = io.BytesIO()
        metadata = {"Date": None} if format == "svg" else {}
        _figure(chart).savefig(picture, format=format, dpi=110, metadata=metadata)
    return picture.getvalue()


def _figure(chart: Chart) -> Figure:
    rows = math.ceil(len(chart.panels) / 2)
    notes = [line for note in chart.notes for line in textwrap.wrap(_plain(note, 420), 150)]
    entries = min(len(_labels(chart)), _MOST_IN_LEGEND)
    foot = 0.16 * len(notes) + 0.1 * bool(notes)
    columns = 4 if entries == 4 and sum(map(len, _labels(chart))) < 110 else 3
    legend = 0.21 * math.ceil(entries / columns) + 0.1 * bool(entries)
    height = 0.4 + 3.3 * rows + legend + foot
    figure = Figure(figsize=(9.6, height))
    bottom = (legend + foot) / height
    figure.set_layout_engine("constrained", rect=(0, bottom, 1, 1 - bottom - 0.35 / height))
    title = _plain(chart.title, 100)
    figure.text(0.008, 1 - 0.08 / height, title, size=12, weight="bold", va="top")

    grid = figure.add_gridspec(rows, 2)
    handles: dict[str, Any] = {}
    for at, panel in enumerate(chart.panels):
        is_alone = at == len(chart.panels) - 1 and at % 2 == 0
        axes = figure.add_subplot(grid[at // 2, :] if is_alone else grid[at // 2, at % 2])
        axes.set_title(_plain(panel.title, 60))
        axes.set_xlabel(_plain(panel.x_label, 60))
        if isinstance(panel, Bars):
            _draw_bars(axes, panel)
        elif isinstance(panel, Ranges):
            _draw_ranges(axes, panel)
        else:
            handles = handles | _draw_plot(axes, panel) | handles
    if handles:
        shown = list(handles)[:entries]
        # The legend fills its columns first.
        by_rows = [label for start in range(columns) for label in shown[start::columns]]
        figure.legend(
            [handles[label] for label in by_rows],
            [_plain(label, _LABEL_LENGTH) for label in by_rows],
            loc="upper center",
            bbox_to_anchor=(0.5, bottom),
            ncols=columns,
            fontsize=8.5,
        )
    figure.text(0.008, 0.06 / height, "\n".join(notes), size=8, color="#555555", va="bottom")
    return figure


def _labels(chart: Chart) -> set[str]:
    plots = [panel for panel in chart.panels if isinstance(panel, Plot)]
    labels = [series.label for plot in plots for series in plot.series]
    return set(filter(None, labels + [rule.label for plot in plots for rule in plot.rules]))


def _draw_plot(axes: Axes, plot: Plot) -> dict[str, Any]:
    """Returns what the legend shows."""
    axes.set_ylabel(_plain(plot.y_label, 60))
    axes.set_xscale("log" if plot.x_log else "linear")
    axes.set_yscale("log" if plot.y_log else "linear")
    handles: dict[str | None, Any] = {
        series.label: _draw_series(axes, plot, series) for series in plot.series
    }
    for rule in plot.rules:
        is_log = plot.x_log if rule.axis == "x" else plot.y_log
        if np.isfinite(_drawable([rule.at], is_log)).all():
            line = axes.axvline if rule.axis == "x" else axes.axhline
            handles[rule.label] = line(rule.at, color=_colour(rule.colour), ls="--", lw=1.1)
    if plot.y_floor is not None:
        axes.set_ylim(bottom=plot.y_floor)
    _set_ticks(axes.xaxis, plot.x_log)
    _set_ticks(axes.yaxis, plot.y_log)
    if plot.x_names_things:
        axes.xaxis.set_major_locator(
            MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
        axes.xaxis.set_major_formatter("{x:.0f}")
    return {label: handle for label, handle in handles.items() if label}


def _draw_series(axes: Axes, plot: Plot, series: Series) -> Any:
    x, y = _drawable(series.x, plot.x_log), _drawable(series.y, plot.y_log)
    colour = _colour(series.colour)
    if series.style == "columns":
        gap = np.diff(x).min() if x.size > 1 else 1.0
        return axes.bar(x, y, 0.8 * gap, color=_BARS[1])
    if series.style == "area":
        axes.fill_between(x, y, color=colour, alpha=0.12, linewidth=0)
    if series.errors is not None:
        errors = np.nan_to_num(_drawable(series.errors, False))
        visible = errors > 0.005 * y
        axes.errorbar(x[visible], y[visible], errors[visible], fmt="none", color=colour, lw=1)
    # The palette's first colours are the best fits and the main curves, so they lie on top.
    style = {"linewidth": 1.5, "zorder": 2.5 - series.colour / 100, **_LINES[series.style]}
    return axes.plot(x, y, color=colour, **style)[0]


def _draw_bars(axes: Axes, bars: Bars) -> None:
    places = np.arange(len(bars.names))
    width = 0.8 / len(bars.kinds)
    for at, (kind, values) in enumerate(bars.kinds.items()):
        lengths = _drawable(values, False)
        drawn = axes.barh(places - 0.4 + (at + 0.5) * width, lengths, width, color=_BARS[at % 2])
        drawn.set_label(kind)
        texts = ["" if math.isnan(length) else figure_text(length) for length in lengths]
        axes.bar_label(drawn, texts, padding=3, size=8)
    axes.set_yticks(places, [_plain(name, 36) for name in bars.names])
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.grid(False, axis="y")
    _set_ticks(axes.xaxis, False)
    if len(bars.kinds) > 1:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, fontsize=8.5)


def _draw_ranges(axes: Axes, ranges: Ranges) -> None:
    """An interval that would dwarf the figures runs off the panel, and ends in an arrow."""
    values, uppers = _drawable(ranges.values, False), _drawable(ranges.uppers, False)
    largest = np.nanmax([*values, ranges.reference.at])
    reach = np.nanmax([*uppers, largest])
    edge = 1.08 * min(reach, _WIDEST_RANGE * largest or reach) or 1.0
    for place, (value, lower, upper) in enumerate(zip(values, ranges.lowers, uppers, strict=True)):
        colour = _colour(ranges.colours[place])
        ends = [min(lower, edge), np.fmin(upper, edge)]
        axes.plot(ends, [place, place], color=colour, lw=1.5)
        axes.plot(ends[1], place, "|" if upper < edge else ">", color=colour, clip_on=False)
        if math.isnan(value):
            axes.text(edge, place, "no mean   ", ha="right", va="center", size=8)
            continue
        axes.plot(lower, place, "|", value, place, "o", color=colour, markersize=5)
        label: Any = {"textcoords": "offset points", "size": 7.5, "bbox": _BACKING, "zorder": 1.5}
        axes.annotate(figure_text(value), (value, place), (3, 4), **label)
    line = axes.axvline(ranges.reference.at, color=_INK, ls="--", lw=1.1, zorder=1)
    axes.legend(
        [line],
        [ranges.reference.label or ""],
        loc="lower right",
        bbox_to_anchor=(1, 0.97),
        fontsize=8.5,
    )
    axes.set_yticks(range(len(ranges.names)), [_plain(name, 36) for name in ranges.names])
    axes.set(xlim=(0, edge), ylim=(len(ranges.names) - 0.5, -0.8))
    axes.grid(False, axis="y")
    _set_ticks(axes.xaxis, False)


def _set_ticks(axis: Axis, is_log: bool) -> None:
    low, high = sorted(axis.get_view_interval())
    if is_log and high > 4 * low:
        steps = (1.0,) if high > 200 * low else (1.0, 2.0, 5.0)
        axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    else:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.set_minor_formatter(NullFormatter())


def _tick(value: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= abs(value) < 1e13:
            return f"{value / size:,.9g}{suffix}"
    return f"{value:,.9g}".replace("e-0", "e-")


def _drawable(numbers: Any, is_log: bool) -> np.ndarray:
    """NaN, which leaves a gap, for whatever the axis cannot show."""
    values = np.asarray(numbers, dtype=float)
    fits = (np.abs(values) < _LARGEST) & (values > 1 / _LARGEST if is_log else True)
    return np.where(fits, values, np.nan)


def _colour(place: int) -> str:
    return _INK if place == INK else _PALETTE[place % len(_PALETTE)]


def _plain(text: str, length: int) -> str:
    """Short enough to fit, and without the characters that XML forbids."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= length else text[: length - 1] + "…"
