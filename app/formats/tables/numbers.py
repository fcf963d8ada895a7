"""A column of cells as numbers, once its decimal separator is known."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from app.core.arrays import Array
from app.core.errors import InvalidModelError
from app.formats.tables.currencies import IN_THOUSANDTHS
from app.formats.tables.options import Cell, Mask, quoted
from app.formats.tables.spelling import Spelling, is_nil, normalised, shape_of, spelling

SEPARATOR_NAMES = {".": "point", ",": "comma"}
_OTHER = {",": ".", ".": ","}
_TO_PLAIN = {".": str.maketrans("", "", ",'’ "), ",": str.maketrans(",", ".", ".'’ ")}
_NO_DIGITS = bytes(set(range(256)) - set(b"0123456789\n"))
_PLAIN = re.compile(r"-?9+(?:\.9+)?(?:[eE][-+]?9+)?")
_MARKED = re.compile(r"[ (-]*(?:([^\W\d]{1,4}[./]?)(?: +-?9|9+[.,]).*|9.*?([^\W\d]{1,4}\.?)[ )]*)")
_EXACT_DIGITS = 15
_BLOCK = 65536


class NumberColumn:
    """The cells of one column, with what they show of the way its numbers are written."""

    def __init__(self, name: str, cells: list[Cell], first_row: int) -> None:
        self.name = name
        self._cells = cells
        self._first_row = first_row
        self._blocks = [_joined(cells[at : at + _BLOCK]) for at in range(0, len(cells), _BLOCK)]
        self._survey()
        self.unknown_mark = self._common_mark()
        """A mark that nearly every cell bears, such as a currency that is not in the list."""
        if self.unknown_mark:
            mark = re.compile(rf"(?<![^\W\d]){re.escape(self.unknown_mark)}(?![^\W\d])")
            self._blocks = [mark.sub("", block) for block in self._blocks]
            self._survey()
        self._examples = self._find_examples()
        """The first cell that shows each decimal separator, and under `?` the first in doubt."""

    @property
    def currencies(self) -> set[str]:
        return {form.currency for form in self._forms if form and form.currency}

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
        for _, digits, form in self._digits(lambda form: not form.power > 0):
            if not form.ambiguous and len(digits) > 3:
                return None
            has_round |= form.ambiguous and digits.endswith("0")
            has_small |= not form.ambiguous and digits != "0"
        return _OTHER.get(self.doubtful_marks()) if has_round and has_small else None

    def separators_of_money(self) -> set[str]:
        """Money has no three decimals, so `€ 13.393` is thousands. `$13.393` may be millions."""
        money = {
            f.currency for f in self._forms if f and f.ambiguous and f.currency and not f.power
        }
        marks = self.doubtful_marks()
        if not money or len(marks) != 1:
            return set()
        if money & IN_THOUSANDTHS:
            return {"."} if marks == "." else {".", ","}
        return {".", ","} if marks == "." and money & {"USD", "GBP"} else {_OTHER[marks]}

    def doubtful_marks(self) -> str:
        forms = zip(self._shapes, self._forms, strict=True)
        digits = "".join(shape[form.digits] for shape, form in forms if form and form.ambiguous)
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
        forms = [form if form and separator in form.separators else None for form in self._forms]
        pairs = zip(self._shapes, forms, strict=True)
        scales = np.array([_scale(shape, form, separator) for shape, form in pairs])
        is_awkward = np.isnan(scales[:, 0]) & [form is not None for form in forms]
        is_plain = np.array([bool(_PLAIN.fullmatch(shape)) for shape in self._shapes])
        values = np.empty(len(self._cells))
        for start, block in zip(count(0, _BLOCK), self._blocks):
            codes, part = self._codes[start : start + _BLOCK], values[start : start + _BLOCK]
            if separator == "." and is_plain[codes].all():
                part[:] = np.fromstring(block, sep="\n")
                continue
            digits = block.encode(errors="replace").translate(None, _NO_DIGITS)
            wholes = np.fromstring(b"0" + digits.replace(b"\n", b"\n0"), sep="\n")
            part[:] = wholes * scales[codes, 0] / scales[codes, 1]
            texts = block.split("\n") if is_awkward[codes].any() else []
            for at in np.flatnonzero(is_awkward[codes]).tolist():
                part[at] = _value(texts[at], forms[codes[at]], separator)
        empty = np.flatnonzero(self._where([not shape for shape in self._shapes]))
        cells = map(self._cells.__getitem__, empty.tolist())
        values[empty] = [math.nan if isinstance(cell, str) else cell for cell in cells]
        values[self.nils()] = 0.0
        values[~np.isfinite(values)] = math.nan
        return values

    def percentages(self) -> Mask:
        """The cells that are numbers with a per cent or per mille sign."""
        return self._where([form is not None and form.power < 0 for form in self._forms])

    def multiples(self) -> Mask:
        """The cells with a suffix such as `k` or `m`."""
        return self._where([form is not None and form.power > 0 for form in self._forms])

    def nils(self) -> Mask:
        return self._where(["9" not in shape and is_nil(shape) for shape in self._shapes])

    def _where(self, by_shape: list[bool]) -> Mask:
        return np.array(by_shape, dtype=bool)[self._codes]

    def _survey(self) -> None:
        """Number the different shapes, by a few calls on each long string."""
        code_of: dict[str, int] = defaultdict(count().__next__)
        shapes = (shape_of(block).split("\n") for block in self._blocks)
        codes = [np.fromiter(map(code_of.__getitem__, block), np.int32) for block in shapes]
        self._codes, self._shapes = np.concatenate(codes), list(code_of)
        self._forms = list(map(spelling, self._shapes))

    def _common_mark(self) -> str | None:
        marks: Counter[str | None] = Counter()
        uses = np.bincount(self._codes).tolist()
        for shape, form, cells in zip(self._shapes, self._forms, uses, strict=True):
            if "9" in shape:
                found = None if form or len(shape) > 60 else _MARKED.fullmatch(shape)
                marks[(found[1] or found[2]) if found else None] += cells
        return next(
            (mark for mark, cells in marks.items() if cells > 0.9 * marks.total() > 1), None
        )

    def _digits(self, wanted: Callable[[Spelling], bool]) -> Iterator[tuple[int, str, Spelling]]:
        is_wanted = self._where([form is not None and wanted(form) for form in self._forms])
        for start, block in zip(count(0, _BLOCK), self._blocks):
            places = np.flatnonzero(is_wanted[start : start + _BLOCK]).tolist()
            texts = block.split("\n") if places else []
            for at in places:
                if form := self._forms[self._codes[start + at]]:
                    yield start + at, texts[at][form.digits], form

    def _find_examples(self) -> dict[str, int]:
        examples = {}
        for point in ".,":
            shows = self._where([f is not None and f.separators == point for f in self._forms])
            if shows.any():
                examples[point] = int(shows.argmax())
        for index, digits, _ in () if examples else self._digits(lambda form: form.ambiguous):
            examples.setdefault(digits[-4] if digits[0] == "0" else "?", index)  # as in 0,125
        return examples

    def _example(self, kind: str) -> str:
        index = self._examples[kind]
        return f"{quoted(self._cells[index])} in row {self._first_row + index}"


def _scale(shape: str, form: Spelling | None, separator: str) -> tuple[float, float]:
    """What to multiply and divide all of a cell's digits by, where that rounds only once."""
    digits = shape.count("9")
    if form is None or digits > _EXACT_DIGITS or digits != shape[form.digits].count("9"):
        return math.nan, 1.0
    power = form.power - shape[form.digits].partition(separator)[2].count("9")
    return (-1 if form.negative else 1) * 10.0 ** max(power, 0), 10.0 ** max(-power, 0)


def _value(text: str, form: Spelling | None, separator: str) -> float:
    assert form is not None
    digits = text[form.digits].translate(_TO_PLAIN[separator])
    number = float(f"{digits}e{text[form.exponent] or form.power}")
    return -number if form.negative else number


def _joined(cells: list[Cell]) -> str:
    """One line for each cell; an empty one for a cell that is a number already."""
    try:
        joined = "\n".join(cells)  # type: ignore[arg-type]
    except TypeError:
        joined = None
    if joined is None or joined.count("\n") >= len(cells):
        joined = "\n".join([c.strip().replace("\n", "¶") if type(c) is str else "" for c in cells])
    return normalised(joined)
