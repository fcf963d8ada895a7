"""How one number is written: its sign, currency, grouping, decimal separator and multiple.

A column of a million numbers has a few dozen shapes (`€ 9.999,99`), so each shape is parsed once.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from app.formats.tables.currencies import CURRENCY, currency_of
from app.formats.tables.options import Cell

_TO_SHAPE = bytes.maketrans(b"012345678", b"999999999")
_LONGEST_NUMBER = 200

_POWERS = {
    word: power
    for power, words in {
        -3: "‰",
        -2: "%",
        3: "k thousand tsd tys tis",
        5: "lakh lakhs lac",
        6: "m mm mn mln mio mill million millions",
        7: "crore crores",
        9: "b bn bln mrd mld billion billions",
    }.items()
    for word in words.split()
}
_FOOTNOTE = r"[*†‡#]{1,3}|†\w{1,2}|(?<=999)°+|(?<=[.,]99)°+|\[\w{1,2}\]|(?<=9 )\(\w\)|\([a-z]\)"
_NUMBER = re.compile(
    rf"\**(?P<open>\()? *+(?P<sign>[-+−–])? *+(?P<before>{CURRENCY})? *+(?P<inner>[-+−–(])? *+"
    r"(?P<digits>[.,]?9(?:[9.,'’ ]*9)?(?:[.,](?![-–]))?)(?P<exponent>e[-+]?9{1,3})?"
    r"(?:[.,][-–]{1,2}|/[-=])?"
    rf" *+(?:(?P<power>{'|'.join(_POWERS)})\.?)?? *+(?P<close>\))? *+(?P<after>{CURRENCY})?"
    rf" *+(?P<last>[-−)]|(?:CR|DR)\.?)? *+(?:{_FOOTNOTE})?",
    re.IGNORECASE,
)
_NIL = re.compile(
    rf"(?:{CURRENCY})? *+(?:[-–—−]{{1,2}}|nil|[-–],[-–]{{1,2}}) *+(?:{CURRENCY})?", re.IGNORECASE
)
_MISSING = re.compile(
    r"|n[./]?[ad]\.?|nan|nat|null|none|<na>|\\n|missing|unknown|pending|tb[acd]|k\.a\.|brak|[.?]+"
    r"|#[\w/ ]+[!?]?",
    re.IGNORECASE,
)
_WRITTEN_WITH = {
    point: re.compile(
        rf"(?:9*|9{{1,3}}([{group}'’ ])999(?:\1(?:999))*|9{{1,2}}(?:{indian}99)+{indian}999)"
        rf"(?:[{point}]9*)?"
    )
    for point, group, indian in ((".", ",", ","), (",", ".", " "))
}
_INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\ufeff"
_PADDING = " \t\r\n\0\"'="


@dataclass(frozen=True)
class Spelling:
    digits: slice
    """Where the digits and separators lie in the cell."""
    exponent: slice
    separators: str
    """The decimal separators under which this is a number: `.`, `,` or both."""
    ambiguous: bool
    """Whether it is one number with a decimal point and another with a decimal comma."""
    negative: bool = False
    power: int = 0
    """The power of ten that a per cent sign or a suffix such as `k` stands for."""
    currency: str | None = None


def normalised(text: str) -> str:
    """Full-width digits and no-break spaces as plain ones, without invisible marks."""
    if text.isascii():
        return text
    text = text.replace("\xa0", " ")
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    if unicodedata.is_normalized("NFKC", text):
        return text
    # A superscript must not become a digit. After a short number it may be a power.
    return unicodedata.normalize("NFKC", re.sub("[²³¹\u2070-\u209f\u2460-\u24ff]", "°", text))


def shape_of(text: str) -> str:
    return text.encode(errors="replace").translate(_TO_SHAPE).decode()


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> Spelling | None:
    start = len(shape) - len(shape.lstrip(_PADDING))
    found = _NUMBER.fullmatch(shape, start, len(shape.rstrip(_PADDING)))
    if not found or (found["power"] and found["exponent"]):
        return None
    currency = currency_of(found["before"] or found["after"] or "")
    marks = "".join(found[name] or "" for name in ("open", "sign", "inner", "close", "last"))
    signs = marks.upper().rstrip(".").removesuffix("DR")
    if signs not in ("", "+", "-", "−", "–", "()", "CR") or (signs, currency) == ("CR", "INR"):
        return None  # beside rupees, `Cr` is a credit or ten million
    digits = found["digits"]
    separators = "".join(point for point, form in _WRITTEN_WITH.items() if form.fullmatch(digits))
    if not separators:
        return None
    if found["exponent"] and re.fullmatch("9[.,]999", digits):
        separators = digits[1]
    return Spelling(
        digits=slice(*found.span("digits")),
        exponent=slice(found.end("digits") + 1, max(found.end("exponent"), 0)),
        separators=separators,
        ambiguous=len(separators) == 2 and ("." in digits or "," in digits),
        negative=signs not in ("", "+"),
        power=_POWERS.get((found["power"] or "").lower(), 0),
        currency=currency,
    )


def spelling(shape: str) -> Spelling | None:
    """None where the shape is no number."""
    if "9" not in shape or len(shape) > _LONGEST_NUMBER:
        return None
    return _spelling(shape)


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or spelling(shape_of(normalised(cell.strip()))) is not None


def is_nil(cell: Cell) -> bool:
    """A dash, which is how accountants write 0."""
    return isinstance(cell, str) and bool(_NIL.fullmatch(normalised(cell).strip(_PADDING)))


def is_missing(cell: Cell) -> bool:
    """A blank, a mark such as `NA`, or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(str(cell).strip()))
