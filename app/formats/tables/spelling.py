"""How one number is written: its sign, currency, grouping and decimal separator.

A column of a million numbers has a few dozen shapes (`€ 9.999,99`), so each shape is parsed once.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from app.formats.tables.options import Cell

TO_SHAPE = str.maketrans("012345678", "999999999")
_LONGEST_NUMBER = 200

_CODES = (
    "EUR USD GBP CHF JPY CNY PLN CZK HUF RON BGN DKK NOK SEK ISK CAD AUD NZD HKD SGD INR BRL MXN "
    "ZAR TRY RUB UAH KRW ILS AED SAR"
)
_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD", "US$": "USD", "ZŁ": "PLN", "ZL": "PLN", "KČ": "CZK"}
_CURRENCY = (
    rf"(?:[A-Z]{{0,2}}\$|[£¤¥\u20a0-\u20c0]|{'|'.join(_CODES.split())}"
    r"|z[łl]|Kč|[DNS]?kr|Ft|S?Fr|lei|Rs|euros?)\.?"
)
_NUMBER = re.compile(
    rf"(?P<open>\()? *+(?P<sign>[-+−–])? *+(?P<before>{_CURRENCY})? *+(?P<inner>[-+−–(])? *+"
    r"(?P<digits>[.,]?9(?:[9.,'’ ]*9)?(?:[.,](?![-–]))?)(?P<exponent>e[-+]?9{1,3})?"
    r"(?:[.,][-–]{1,2})?"
    rf" *+(?P<part>[%‰])? *+(?P<close>\))? *+(?P<after>{_CURRENCY})? *+(?P<last>[-−)])?",
    re.IGNORECASE,
)
_WRITTEN_WITH = {
    point: re.compile(
        rf"(?:9*|9{{1,3}}([{group}'’ ])999(?:\1(?:999))*|9{{1,2}}(?:{indian}99)+{indian}999)"
        rf"(?:[{point}]9*)?"
    )
    for point, group, indian in ((".", ",", ","), (",", ".", " "))
}
_PADDING = " \t\r\n\0\"'="


@dataclass(frozen=True)
class Spelling:
    digits: slice
    """Where the digits, separators and exponent lie in the cell."""
    separators: str
    """The decimal separators under which this is a number: `.`, `,` or both."""
    ambiguous: bool
    """Whether it is one number with a decimal point and another with a decimal comma."""
    negative: bool = False
    power: str = ""
    """The exponent that a per cent or per mille sign stands for."""
    currency: str | None = None


def normalised(text: str) -> str:
    """Full-width digits and no-break spaces as plain ones, without invisible marks."""
    if text.isascii():
        return text
    text = re.sub("[\u200b-\u200f\u202a-\u202e\u2060\ufeff]", "", text)
    # A footnote's superscript must not become a digit.
    return unicodedata.normalize("NFKC", re.sub("[²³¹\u2070-\u209f\u2460-\u24ff]", "*", text))


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> Spelling | None:
    start = len(shape) - len(shape.lstrip(_PADDING))
    found = _NUMBER.fullmatch(shape, start, len(shape.rstrip(_PADDING)))
    if not found or (found["part"] and found["exponent"]):
        return None
    signs = "".join(found[name] or "" for name in ("open", "sign", "inner", "close", "last"))
    if signs not in ("", "+", "-", "−", "–", "()"):
        return None
    digits = found["digits"]
    separators = "".join(point for point, form in _WRITTEN_WITH.items() if form.fullmatch(digits))
    if not separators:
        return None
    if found["exponent"] and re.fullmatch("9[.,]999", digits):
        separators = digits[1]
    currency = (found["before"] or found["after"] or "").upper().rstrip(".")
    return Spelling(
        digits=slice(found.start("digits"), max(found.end("digits"), found.end("exponent"))),
        separators=separators,
        ambiguous=len(separators) == 2 and ("." in digits or "," in digits),
        negative=signs not in ("", "+"),
        power={"%": "e-2", "‰": "e-3", None: ""}[found["part"]],
        currency=_SIGNS.get(currency, currency) or None,
    )


def spelling(shape: str) -> Spelling | None:
    """None where the shape is no number."""
    if "9" not in shape or len(shape) > _LONGEST_NUMBER:
        return None
    return _spelling(shape)


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    return spelling(normalised(cell.strip()).translate(TO_SHAPE)) is not None
