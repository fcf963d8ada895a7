"""A loss run gives its claims and no more, whatever surrounds them and however it is packed."""

import gzip
import io
from collections import Counter

import openpyxl
import pytest

from app.core.errors import InvalidModelError
from app.formats.tables import Column, TableLimits
from app.formats.tables.grids import delimited as text_reader
from tests.support.loss_runs import (
    AMOUNTS,
    CLAIMS,
    HEADER,
    ROWS,
    WRITERS,
    delimited,
    excel_2003,
    fixed_width,
    parquet,
    zipped,
)
from tests.support.tables import LOSS, losses, read, workbook
from tests.support.uploads import fit_counts, fit_losses
from tests.sweeps.mutated_files import outcome

YEARS = [CLAIMS[:10], CLAIMS[10:20], CLAIMS[20:]]


def summary(label, claims):
    return [label, "", "", round(sum(claim[-1] for claim in claims), 2)]


def codes(content, **options):
    return [notice.code for notice in read(content, **options).notices]


@pytest.mark.parametrize("form", WRITERS)
def test_each_kind_of_file(form):
    assert losses(WRITERS[form](ROWS)) == AMOUNTS


def test_fixed_widths_with_gaps_and_grouped_thousands():
    rows = [
        [*claim[:2], claim[2] * (at > 3), f"{claim[3]:,.2f}"] for at, claim in enumerate(CLAIMS)
    ]
    assert losses(fixed_width([HEADER, *rows]).replace(b",", b" ")) == AMOUNTS


SURROUNDED = {
    "subtotals above": [HEADER, *(row for y in YEARS for row in [summary("Year", y), *y])],
    "nested subtotals": [
        HEADER,
        summary("Property", CLAIMS[:20]),
        *(row for y in YEARS[:2] for row in [summary("Year", y), *y]),
        summary("Motor", YEARS[2]),
        summary("Year", YEARS[2]),
        *YEARS[2],
    ],
    "by cause below": [*ROWS, [], summary("Fire", CLAIMS[::2]), summary("Water", CLAIMS[1::2])],
    "reserve": [*ROWS, summary("Reported", CLAIMS), ["Late claims", "", "", 5e4]],
    "stale total": [*ROWS, summary("Whole account", CLAIMS[:-2])],
    "pages": [HEADER, *(r for n, y in enumerate(YEARS, 1) for r in [*y, ["", "", "Seite", n]])],
    "column numbers": [HEADER, [1, 2, 3, 4], *CLAIMS],
    "year below the header": [HEADER, ["", "", "", 2023], *CLAIMS],
    "record count": [*ROWS, ["EOF", "", "", 30]],
    "narrower summary above": [["Year", "Loss"], [2021, 5], [2022, 7], [], *ROWS],
    "wider summary below": [*ROWS, [], [*"ABCD", "Loss"], [1, 2, 3, 4, 50], [5, 6, 7, 8, 90]],
}


@pytest.mark.parametrize("form", SURROUNDED)
def test_what_surrounds_the_claims_is_left_out(form):
    assert losses(delimited(SURROUNDED[form])) == AMOUNTS


@pytest.mark.parametrize("claim", [["K7", "", "Fire", 5.5], ["TBC", "", "Fire", 5.5]])
def test_a_claim_that_lacks_cells_is_kept(claim):
    assert losses(delimited([*ROWS, claim])) == [*AMOUNTS, 5.5]


def test_claims_without_a_number_raise_no_doubt():
    claims = [["NA" if at % 9 == 4 else claim[0], claim[3]] for at, claim in enumerate(CLAIMS)]
    assert codes(delimited([["Claim", "Loss"], *claims])) == []


def test_a_row_with_one_sign_against_it_is_kept_and_named():
    content = delimited([[row[0], row[3]] for row in [*ROWS, ["IBNR", "", "", 9000]]])
    (notice,) = read(content).notices
    assert (notice.code, "row 32" in notice.detail) == ("unusual_rows", True)
    assert losses(content, skip_rows=(range(32, 33),)) == AMOUNTS


def test_the_caller_overrules_the_reader():
    content = delimited([*ROWS, ["Late claims", "", "", 5e4]])
    answer = fit_losses(content, "exponential", skip_rows="2-3", keep_rows="32")
    used = [*AMOUNTS[2:], 5e4]
    assert answer.left_out_counts == {"skipped": 2}
    assert answer.reconciliation.rows_used == len(used)
    assert answer.reconciliation.sum == pytest.approx(sum(used))
    largest = sorted(enumerate(used, 4), key=lambda pair: -pair[1])[:5]
    assert [(top.row, top.value) for top in answer.reconciliation.largest] == largest
    with pytest.raises(InvalidModelError, match="no row 40"):
        fit_losses(content, "exponential", skip_rows="40")


@pytest.mark.parametrize(
    ("cells", "amounts"),
    [
        (["850k", "£1.2m", "1.5bn", "17000", "2.5 Mio. GBP"], [85e4, 12e5, 15e8, 17e3, 25e5]),
        (["1200.50*", "980.25†", "4100.75¹", "310.5 (1)"], [1200.5, 980.25, 4100.75, 310.5]),
        (["€ 13.393", "€ 2.918"], [13393, 2918]),
        (["Nu 1,250.50", "Nu 80.00"], [1250.5, 80]),
        (["10 DR", "5 CR", " $-  ", "NA", "NA", "NA", "#N/A"], [10]),
    ],
)
def test_marks_on_amounts(cells, amounts):
    assert losses(delimited([["Id", "Loss"], *enumerate(cells)])) == amounts


def test_an_amount_that_cannot_be_read_is_named():
    assert codes(delimited([*ROWS, ["K1", "2021-01-01", "Fire", ">1m"]])) == ["unread_numbers"]


def test_one_column_without_a_header_is_not_cut_at_its_commas():
    assert losses(b"950.5\n2,918.09\n1,877.75\n", name="#1") == [950.5, 2918.09, 1877.75]
    with pytest.raises(InvalidModelError, match="`none`"):
        losses(b"2,918.09\n1,877.75\n", name="#1")


def test_headings_over_two_rows():
    content = b",Paid,,Incurred,\nId,Own,Total,Own,Total\na,1,20,300,4000\nb,5,60,700,9000\n"
    assert losses(content, name="Incurred Total") == [4000, 9000]
    with pytest.raises(InvalidModelError, match="'Incurred Own', 'Incurred Total'"):
        losses(content, name="Incurred")


def test_tabs_that_only_line_cells_up():
    assert losses(b"Incurred\t\tLoss\tOpen\n90\t11\t79\n5\t\t3\t2\n70\t40\t30\n") == [11, 3, 40]


@pytest.mark.parametrize(("zero", "rows"), [("-", 7), ("", 8), ("0", 7)])
def test_a_blank_count_is_zero_unless_zeros_are_written(zero, rows):
    counts = [1, zero, 2, zero, "", 1, zero, 1]
    content = delimited([["Policy", "Claims"], *((f"P{at}", n) for at, n in enumerate(counts))])
    assert fit_counts(content, "poisson").observations == rows


def test_currencies_in_a_column_or_in_cell_formats():
    content = b"Ccy,Loss\nEUR,10\nGBP,25\nEUR,70\n"
    assert "mixed_currencies" in [one.code for one in fit_losses(content, "exponential").warnings]
    book = openpyxl.load_workbook(io.BytesIO(workbook(A=[["Loss"], [10], [25], ["#DIV/0!"]])))
    book["A"]["A2"].number_format, book["A"]["A3"].number_format = "[$€-407] 0.00", '"£"#,##0'
    book.save(saved := io.BytesIO())
    table = read(saved.getvalue())
    assert table.notices[0].code == "mixed_currencies"
    assert [(row.reason, row.text) for row in table.left_out(9)] == [("not_a_number", "#DIV/0!")]


@pytest.mark.parametrize(
    "pack",
    [
        lambda: gzip.compress(b"Loss\n" + b"1\n" * 2**20),
        lambda: zipped(a=b"Loss\n" + b"1\n" * 2**20),
        lambda: parquet([["Loss"], *[["1" * 10_000]] * 500]),
        lambda: excel_2003([["Loss"], [1]]).replace(b"<Cell>", b'<Cell ss:Index="99999999">'),
    ],
    ids=["gzip", "zip", "parquet", "xml"],
)
def test_a_small_file_that_unpacks_too_far(pack):
    with pytest.raises(InvalidModelError, match="LUNDBERG_MAX_UNPACKED_BYTES"):
        read(pack(), limits=TableLimits(unpacked_bytes=2**20, rows=10**7))


def test_xml_that_declares_entities_is_refused():
    content = excel_2003([["Loss"], [1]]).replace(b"?>", b'?><!DOCTYPE a [<!ENTITY b "c">]>')
    with pytest.raises(InvalidModelError, match="DOCTYPE"):
        read(content)


def test_an_archive_of_several_tables():
    content = zipped(a=b"Loss\n1\n", b=b"Loss\n2\n")
    with pytest.raises(InvalidModelError, match="`sheet`"):
        read(content)
    assert losses(content, sheet="b.csv") == [2]


def test_the_fast_reader_gives_the_same_cells(monkeypatch):
    odd = [["K1", "2021-01-01", cause, 7] for cause in ("a\nb", 'a "b"', "a,b", " a", "ż")]
    content = delimited([*ROWS, *(row for one in [*odd, []] for row in [*CLAIMS, one]), *CLAIMS])
    cause = Column(("cause",), ("Cause",), numeric=False)
    plain = read(content, cause)
    monkeypatch.setattr(text_reader, "_WORTH_LOADING_ARROW", 0)
    monkeypatch.setattr(text_reader, "_STRETCH_LETTERS", 150)
    fast = read(content, cause)
    assert (fast.cells, fast.left_out(9)) == (plain.cells, plain.left_out(9))
    assert fast.numbers[LOSS][fast.kept].sum() == pytest.approx(8 * sum(AMOUNTS) + 35)


def test_damaged_files_are_read_or_refused():
    outcomes = Counter(outcome(seed, slow_share=0) for seed in range(60))
    assert min(outcomes["read"], outcomes["refused"]) > 10
