"""The calendar year of each date in a column, however the dates are written.

Only the year is wanted, so the order of day and month never matters. A date is read twice, with
its year first and with its year last. The two differ only for a year of two digits, and then the
whole column decides.
"""

import datetime
import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array
from app.core.errors import InvalidModelError
from app.formats.tables.options import Cell, Column, is_blank, quoted, shown
from app.formats.tables.table import Table

_YEARS = range(1901, 2200)
"""Outside it lie the dates that stand for none: 1899-12-30, 1900-01-01 and 9999-12-31."""
_SERIALS = range(10_000, 100_000)
_DAY_ZERO = {1900: datetime.date(1899, 12, 30), 1904: datetime.date(1904, 1, 1)}
_LONGEST_HISTORY = 75
_BY_CHANCE = 1e-3

_MONTH_STEMS = (
    "jan feb mar apr may jun jul aug sep oct nov dec mrz mae mai okt dez fev avr jui aou ene abr "
    "ago dic set out gen mag giu lug ott maa mrt mei maj des sty lut kwi cze lip sie wrz paz lis "
    "gru led uno bre dub kve cer cvn cvc srp zar rij pro sze tam hel huh tou kes hei elo syy lok "
    "jou sij vel ozu tra svi kol ruj stu avg agu ian iun iul noi янв фев мар апр мая маи июн июл "
    "авг сен окт ноя дек"
)
_MONTH = re.compile(rf"(?:{'|'.join(_MONTH_STEMS.split())})\w*|i{{1,3}}|i[vx]|vi{{0,3}}|xi{{0,2}}")
_PERIOD_MARK = re.compile(r"[acfpu]w?y|[hkmqrtw]|year|del?|of|года?|г|年度?|月")
_TIME = re.compile(
    r"(?:(?<![\d:])|(?<=[a-z]\d\d):|(?<=\d{4}):)\d\d?[:h]\d\d(?::\d\d(?:[.,:]\d+)?)?"
    r"(?: ?[ap]\.?m\.?)?(?: ?(?:gmt|utc)?[+-]\d\d?(?::?\d\d)?)?"
    r"|(?<=\d{8})t\d{4,6}\S*"
)
_BARE = re.compile(r"(\d{1,14})(?:[.,](\d+))?")


class Readings(NamedTuple):
    """A date's year if years come first, and if they come last; NaN where it is then no date."""

    first: float
    last: float
    is_numeric: bool = True


_NO_DATE = Readings(math.nan, math.nan)


def years_of(table: Table, column: Column) -> Array:
    """Each row's calendar year. A row without one is left out, and has NaN."""
    cells = table.cells[column]
    texts = {cell: _without_time(cell) for cell in dict.fromkeys(cells)}
    places = {text: place for place, text in enumerate(dict.fromkeys(texts.values()))}
    rows = np.array([places[texts[cell]] for cell in cells])
    dates = _spelt_out(table, column, list(places), rows)
    readings = np.array([_readings(date) for date in dates])
    years = _choose(table, column, readings, rows)[rows]

    table.leave_out(np.array([is_blank(cell) for cell in cells]), "blank", column)
    undated = np.isnan(years) & table.kept
    if undated.sum() > max(table.kept.sum() / 2, 1):
        table.refuse(undated, column, "is not a date or a year, nor are most in that column.")
    table.leave_out(undated, "not_a_date", column)
    return years


def _without_time(cell: Cell) -> str:
    text = shown(cell, 80).lower()
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return _TIME.sub(" ", text).strip(" \"'=")


def _spelt_out(table: Table, column: Column, texts: list[str], rows: Array) -> list[str]:
    """The texts, with each bare number as the date that it stands for in this column."""
    numbers = {text: found for text in texts if (found := _BARE.fullmatch(text))}
    uses = dict(zip(texts, np.bincount(rows, table.kept).tolist(), strict=True))
    wholes = {text: found[1] for text, found in numbers.items()}
    six_digits = [digits for text, digits in wholes.items() if len(digits) == 6 and uses[text]]
    are_months = all(int(digits[:4]) in _YEARS and digits[4:] <= "12" for digits in six_digits)
    has_days = not are_months and 2 * len(six_digits) > len(numbers)
    short = sum(uses[text] for text, digits in wholes.items() if len(digits) <= 2)
    are_short_years = 2 * short > sum(uses.values()) - uses.get("", 0)
    system = 1904 if table.date_format == "excel_1904" else table.header.grid.date_system

    dates, serials = {}, []
    for text, digits in wholes.items():
        if has_days and len(digits) in (5, 6):  # a spreadsheet drops the leading zero
            dates[text] = f"{digits[:-4]:0>2} {digits[-4:-2]} {digits[-2:]}"
        elif int(digits) in _SERIALS:
            dates[text] = str(_DAY_ZERO[system or 1900] + datetime.timedelta(int(digits)))
            serials.append(text)
        elif len(digits) <= 2 and are_short_years and not int(numbers[text][2] or 0):
            dates[text] = str(_full_year(int(digits)))
        elif len(digits) == 4 and not int(numbers[text][2] or 0):
            dates[text] = digits
        elif len(digits) == 6 and are_months:
            dates[text] = f"{digits[:4]} {digits[4:]}"
    if serials and system is None:
        is_serial = np.isin(texts, serials)[rows] & table.kept
        table.warn(
            "serial_dates",
            np.flatnonzero(is_serial),
            f"have a number in {quoted(table.names[column])}, which was read as Excel's count of "
            "days from 1900. If the workbook counted from 1904, set `date_format` to `excel_1904`.",
        )
    return [dates.get(text, text) for text in texts]


def _readings(text: str) -> Readings:
    parts = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d_]+", text)
    if parts and len(parts[0]) in (7, 8, 12, 14):
        parts = _split_digits(parts[0])
    has_month = any(map(_MONTH.fullmatch, words))
    is_whole_date = len(parts) >= (2 if has_month else 3)
    if not is_whole_date and not all(
        _MONTH.fullmatch(word) or _PERIOD_MARK.fullmatch(word) for word in words
    ):
        return _NO_DATE
    numbers = [int(part) for part in parts[: 2 if has_month and len(parts) != 3 else 3]]
    if years := [int(part) for part in parts if len(part) == 4]:
        return _with_full_year(numbers, years)
    if not numbers or max(numbers) > 99:
        return _NO_DATE
    if not is_whole_date:  # Mar-21 is a month, and 21-Mar a day of no year
        is_year = len(parts) == 1 and len(parts[0]) == 2 and words and text.endswith(parts[0])
        year = _full_year(numbers[0]) if is_year else math.nan
        return Readings(year, year)
    first, *middle, last = numbers[:2] if has_month else numbers
    leads = len(parts[0]) == 2 and _in_calendar([*middle, last]) and max(middle, default=0) <= 12
    ends = len(parts[len(middle) + 1]) == 2 and _in_calendar([first, *middle])
    return Readings(
        _full_year(first) if leads else math.nan,
        _full_year(last) if ends else math.nan,
        is_numeric=not has_month,
    )


def _split_digits(digits: str) -> list[str]:
    """20210305 or 05032021. No month is 19 or 20, so the two cannot be confused."""
    if len(digits) > 7 and digits[4:6] <= "12":
        return [digits[:4], digits[4:6], digits[6:8]]
    digits = digits.zfill(8)
    return [digits[:2], digits[2:4], digits[4:8]]


def _with_full_year(numbers: list[int], years: list[int]) -> Readings:
    year = years[0]
    if year not in numbers or year not in _YEARS:
        return _NO_DATE
    rest = numbers.copy()
    rest.remove(year)
    is_split_year = numbers in ([year, year + 1], [year, (year + 1) % 100])  # 2021/22
    is_one_date = _in_calendar(rest) and all(other == year for other in years if other in _YEARS)
    return Readings(year, year) if is_split_year or is_one_date else _NO_DATE


def _in_calendar(numbers: list[int]) -> bool:
    """Whether these can be a day and a month in either order, or one of them."""
    return all(1 <= number <= 31 for number in numbers) and (len(numbers) < 2 or min(numbers) <= 12)


def _full_year(two_digits: int) -> int:
    earliest = datetime.date.today().year - 90
    return earliest + (two_digits - earliest) % 100


def _choose(table: Table, column: Column, readings: Array, rows: Array) -> Array:
    """The year of each different text, under the order that the column shows."""
    first, last, is_numeric = readings.T
    if table.date_format in ("year_first", "year_last"):
        return first if table.date_format == "year_first" else last
    is_open = (np.bincount(rows, table.kept) > 0) & (first != last)
    is_open &= ~(np.isnan(first) & np.isnan(last))
    if not is_open.any():
        return last
    for chosen, rival in ((last, first), (first, last)):
        if _rules_out(chosen[is_open], rival[is_open]):
            return chosen
    if not is_numeric[is_open].any() and not np.isnan(last[is_open]).any():
        return last  # 05-Mar-21 is how spreadsheets and databases write 5 March
    index = int(np.argmax(is_open[rows] & table.kept))
    raise InvalidModelError(
        f"Column {quoted(table.names[column])} is ambiguous: the year of "
        f"{quoted(table.cells[column][index])} in row {table.row_number(index)} may stand first or "
        "last, and the other rows do not tell which. Set `date_format` to `year_first` or "
        "`year_last`.",
        "date_format",
    )


def _rules_out(chosen: Array, rival: Array) -> bool:
    """Whether the years of one reading leave no room for those of the other."""
    now = datetime.date.today().year
    fits, rival_fits = ((now - _LONGEST_HISTORY <= y) & (y <= now + 1) for y in (chosen, rival))
    if (fits != rival_fits).any():  # a slip of the pen may speak for the wrong reading
        return (fits & ~rival_fits).sum() > 10 * (rival_fits & ~fits).sum()
    if not fits.any():
        return bool(np.isnan(rival).all())
    # The rival takes these years for days, which do not huddle, except on the 1st or the 15th.
    years = chosen[fits]
    span, rival_span = np.ptp(years) + 1, np.ptp(rival[fits]) + 1
    is_booking_day = span == 1 and years[0] % 100 in (1, 15)
    is_huddled = 2 * span <= rival_span and 31 * min(span / 31, 1) ** years.size < _BY_CHANCE
    return bool(is_huddled and not is_booking_day)
