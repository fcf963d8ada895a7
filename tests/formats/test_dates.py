"""A date gives its year however it is written, or the reader asks where the year stands."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel

from app.core.errors import InvalidModelError
from app.formats.tables import Column
from app.formats.tables.dates import years_of
from tests.support.tables import read

DATE = Column(("date_column",), ("Date",), numeric=False)
MOMENTS = [
    datetime.datetime(2015, 12, 31, 23, 30) + datetime.timedelta(days)
    for days in np.random.default_rng(3).integers(0, 2500, 40).tolist()
]
YEARS = [moment.year for moment in MOMENTS]


def dated(dates, **options):
    lines = ["Date;Loss", *(f"{date};{100 + at * at}" for at, date in enumerate(dates))]
    return read("\n".join(lines).encode(), DATE, **options)


def years(dates, **options):
    return years_of(dated(dates, **options), DATE).tolist()


FORMATS = (
    "%Y-%m-%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%Y|%Y/%m/%d|%d/%m/%y|%m/%d/%y|%y-%m-%d|%d-%b-%y|%d %B %Y"
    "|%B %d, %Y|%a %b %d %H:%M:%S CET %Y|%Y-%m-%dT%H:%M:%S.%f+01:00|%Y-%m-%dT%H:%MZ|%Y|%y|%Y.0"
    "|%m/%d/%y %I:%M %p|%Y%m%d|%d%m%Y|%Y%m|%d%m%y|%Y%m%d%H%M%S|%Y%m%dT%H%M%SZ|%d%b%Y:%H:%M:%S"
    "|%d%b%y|%b-%y|%Y-%m|%m/%Y|%Y Q3|FY%y|%d.%m.%Y %H.%M|%d-%b-%y %I.%M.%S.%f %p|%Y年%m月%d日"
    "|%A, %d %B %Y %H:%M:%S -0500|%d.%m.%Y r.|%Y.%m"
)


@pytest.mark.parametrize("form", FORMATS.split("|"))
def test_a_written_date_gives_its_year(form):
    assert years([moment.strftime(form) for moment in MOMENTS]) == YEARS


def test_month_names_in_other_languages():
    dates = ["5 października 2021", "3. März 21", "1er août 2021", "7 de enero de 2021", "5 III 21"]
    assert years([*dates, "2021. márc. 5.", "5 мая 2021 г.", "2021/22"]) == [2021] * 8


@pytest.mark.parametrize("as_dates", [True, False])
@pytest.mark.parametrize("from_1904", [True, False])
def test_a_workbook_in_either_date_system(as_dates, from_1904):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    book.active.append(["Date", "Loss"])
    for at, moment in enumerate(MOMENTS):
        book.active.append([moment if as_dates else to_excel(moment, book.epoch), 100 + at * at])
    saved = io.BytesIO()
    book.save(saved)
    table = read(saved.getvalue(), DATE)
    assert (years_of(table, DATE).tolist(), table.notices) == (YEARS, [])


def test_serial_numbers_in_text_say_which_system_was_taken():
    table = dated([to_excel(moment) for moment in MOMENTS])
    assert years_of(table, DATE).tolist() == YEARS
    assert [notice.code for notice in table.notices] == ["serial_dates"]
    from_1904 = [to_excel(moment, CALENDAR_MAC_1904) for moment in MOMENTS]
    assert years(from_1904, date_format="excel_1904") == YEARS


@pytest.mark.parametrize(
    "dates", [["03/04/05", "06/07/08"], [f"01/03/{year:02}" for year in range(2, 22)]]
)
def test_a_year_in_doubt_is_asked_for(dates):
    with pytest.raises(InvalidModelError, match=r"row 2 .*`date_format`") as refusal:
        years(dates)
    assert refusal.value.path == ("date_format",)
    assert years(dates, date_format="year_first") == [2000 + int(date[:2]) for date in dates]
    assert years(dates, date_format="year_last") == [2000 + int(date[-2:]) for date in dates]


def test_rows_without_a_date_are_left_out():
    odd = ["", "unknown", "0", "00/01/1900", "9999-12-31", "21-Mar", "45/45/2021", "before 2019"]
    table = dated([*odd, *["31/12/98"] * 9])
    assert years_of(table, DATE)[table.kept].tolist() == [1998] * 9
    assert table.left_out_counts() == {"blank": 1, "not_a_date": 7}
    with pytest.raises(InvalidModelError, match="not a date or a year"):
        years(["CL-1", "CL-2", "CL-2021"])
