"""A chart as plain data. `drawing` turns it into a picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Numbers = Sequence[float]
Style = Literal["line", "area", "steps", "dashed", "dots", "joined", "cloud", "columns"]

INK = -1
"""The colour of data and of references, as against the models that are compared with them."""


@dataclass(frozen=True)
class Series:
    label: str | None
    x: Numbers
    y: Numbers
    style: Style = "line"
    colour: int = 0
    """A place in the palette, or `INK`."""
    errors: Numbers | None = None


@dataclass(frozen=True)
class Rule:
    """A line across a panel, at one value of an axis."""

    label: str | None
    at: float
    axis: Literal["x", "y"] = "x"
    colour: int = INK


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    rules: list[Rule] = field(default_factory=list)
    x_log: bool = False
    y_log: bool = False
    y_floor: float | None = None
    x_names_things: bool = False
    """Whether x is a year or a row's number, and so whole and written with no separator."""


@dataclass(frozen=True)
class Bars:
    """Horizontal bars: for each name, one of each kind."""

    title: str
    x_label: str
    names: list[str]
    kinds: Mapping[str, Numbers]


@dataclass(frozen=True)
class Ranges:
    """For each name a figure within its interval, beside one reference. An end may be infinite."""

    title: str
    x_label: str
    names: list[str]
    values: Numbers
    lowers: Numbers
    uppers: Numbers
    colours: Sequence[int]
    reference: Rule


@dataclass(frozen=True)
class Chart:
    title: str
    panels: Sequence[Plot | Bars | Ranges]
    notes: list[str] = field(default_factory=list)


def figure_text(number: float, digits: int = 4) -> str:
    """A number as a chart writes it: 12,346 or 0.001235 or 1.235e+15."""
    if 10 ** (digits - 1) <= abs(number) < 1e13:
        return f"{number:,.0f}"
    return f"{number:,.{digits}g}".replace("e-0", "e-")
