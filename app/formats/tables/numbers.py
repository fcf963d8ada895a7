"""A column of cells as numbers, once its decimal separator is known."""

import math
import re
from collections.abc import Iterator

import numpy as np

from app.core.arrays import Array
from app.core.errors import InvalidModelError
from app.formats.tables.options import Cell, Mask, quoted
from app.formats.tables.spelling import TO_SHAPE, Spelling, normalised, spelling

SEPARATOR_NAMES = {".": "point", ",": "comma"}
_TO_PLAIN = {".": str.maketrans("", "", ",'’ "), ",": str.maketrans(",", ".", ".'’ ")}
_PLAIN = re.compile(r"-?9+(?:\.9+)?(?:[eE][-+]?9+)?")
_BLOCK = 65536


class NumberColumn:
    """The cells of one column, with what they show of the way its numbers are written."""

    def __init__(self, name: str, cells: list[Cell], first_row: int) -> None:
        self.name = name
        self._cells = cells
        self._first_row = first_row
        self._spellings: dict[str, Spelling] = {}
        self._examples: dict[str, int] = {}
        """The first cell that shows each decimal separator, and under `?` the first in doubt."""
        starts = range(0, len(cells), _BLOCK)
        self._joined = {start: _joined(cells[start : start + _BLOCK]) for start in starts}
        for start, texts, shapes in self._blocks():
            self._survey(start, texts, shapes)

    @property
    def currencies(self) -> list[str]:
        return sorted({form.currency for form in self._spellings.values() if form.currency})

    @property
    def in_doubt(self) -> bool:
        return "?" in self._examples

    def shown_separator(self) -> str | None:
        """The decimal separator that some cell can only be read with."""
        shown = [point for point in ".," if point in self._examples]
        if len(shown) == 2:
            raise InvalidModelError(
                f"Column {quoted(self.name)} mixes a decimal point ({self._example('.')}) with a "
                f"decimal comma ({self._example(',')}). Correct the file, or set "
                "`decimal_separator` to `point` or `comma` to leave out the rows that differ.",
                "decimal_separator",
            )
        return shown[0] if shown else None

    def separator_by_grouping(self) -> str | None:
        """No number format writes both `950` and `12,500` unless the comma groups thousands."""
        has_round = has_small = False
        for _, texts, shapes in self._blocks():
            for text, shape in set(zip(texts, shapes, strict=True)):
                if form := self._spellings.get(shape):
                    digits = text[form.digits]
                    if not form.ambiguous and len(digits) > 3:
                        return None
                    has_round |= form.ambiguous and digits.endswith("0")
                    has_small |= not form.ambiguous and digits != "0"
        return {",": ".", ".": ","}.get(self.doubtful_marks()) if has_round and has_small else None

    def doubtful_marks(self) -> str:
        digits = "".join(
            shape[form.digits] for shape, form in self._spellings.items() if form.ambiguous
        )
        return "".join(mark for mark in ".," if mark in digits)

    def ambiguity(self) -> InvalidModelError:
        text = normalised(str(self._cells[self._examples["?"]]))
        digits = re.sub(r"[^\d.,]", "", text).strip(".,")
        by_point, by_comma = (digits.translate(_TO_PLAIN[point]) for point in ".,")
        return InvalidModelError(
            f"Column {quoted(self.name)} is ambiguous: {self._example('?')} is {by_point} if the "
            f"decimal separator is a point and {by_comma} if it is a comma, and no other cell "
            "tells which. Set `decimal_separator` to `point` or `comma`.",
            "decimal_separator",
        )

    def values(self, separator: str) -> Array:
        """NaN where a cell holds no finite number."""
        values = np.empty(len(self._cells))
        to_plain = _TO_PLAIN[separator]
        forms = {
            shape: form for shape, form in self._spellings.items() if separator in form.separators
        }

        def value(cell: Cell, text: str, shape: str) -> float:
            form = forms.get(shape)
            if form is None:
                return math.nan if isinstance(cell, str) else cell
            number = float(text[form.digits].translate(to_plain) + form.power)
            return -number if form.negative else number

        for start, texts, shapes in self._blocks():
            block = slice(start, start + _BLOCK)
            if separator == "." and all(map(_PLAIN.fullmatch, set(shapes))):
                values[block] = list(map(float, texts))
            else:
                values[block] = list(map(value, self._cells[block], texts, shapes))
        values[~np.isfinite(values)] = math.nan
        return values

    def percentages(self) -> Mask:
        """The cells that are numbers with a per cent or per mille sign."""
        marked = {shape for shape, form in self._spellings.items() if form.power}
        if not marked:
            return np.zeros(len(self._cells), dtype=bool)
        return np.array([shape in marked for _, _, shapes in self._blocks() for shape in shapes])

    def _blocks(self) -> Iterator[tuple[int, list[str], list[str]]]:
        """Texts and their shapes, made a block at a time by a few calls on one long string."""
        for start, joined in self._joined.items():
            yield start, joined.split("\n"), joined.translate(TO_SHAPE).split("\n")

    def _survey(self, start: int, texts: list[str], shapes: list[str]) -> None:
        forms = {shape: form for shape in dict.fromkeys(shapes) if (form := spelling(shape))}
        self._spellings.update(forms)
        for shape, form in forms.items():
            if len(form.separators) == 1 and form.separators not in self._examples:
                self._examples[form.separators] = start + shapes.index(shape)
        doubtful = {shape: form for shape, form in forms.items() if form.ambiguous}
        if not doubtful or self._examples.keys() & {".", ","}:
            return
        for index, (text, shape) in enumerate(zip(texts, shapes, strict=True), start):
            if shape in doubtful:
                digits = text[doubtful[shape].digits]
                # 0,125 groups no thousands.
                self._examples.setdefault(digits[-4] if digits[0] == "0" else "?", index)

    def _example(self, kind: str) -> str:
        index = self._examples[kind]
        return f"{quoted(self._cells[index])} in row {self._first_row + index}"


def _joined(cells: list[Cell]) -> str:
    """One line for each cell; an empty one for a cell that is a number already."""
    texts = [cell.strip() if type(cell) is str else "" for cell in cells]
    joined = "\n".join(texts)
    if joined.count("\n") >= len(texts):
        joined = "\n".join(text.replace("\n", "¶") for text in texts)
    return normalised(joined)
