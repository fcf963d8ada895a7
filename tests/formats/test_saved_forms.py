"""Each way of saving a table gives the numbers of the clean file, or says what is ambiguous."""

import pytest

from app.core.errors import InvalidModelError
from tests.support.tables import LOSS, NAME, losses, read, workbook

AMOUNTS = [1234.5, 12.25, 99999.75, 2500000.0, 7.0]
DATES = [f"2024-01-0{day}" for day in range(1, 6)]


def text(spell=repr, delimiter=",", header=("Date", "Loss"), above=(), below=(), end="\n"):
    rows = [header, *zip(DATES, map(spell, AMOUNTS), strict=True)]
    return end.join([*above, *(delimiter.join(row) for row in rows), *below]) + end


def grouped(group, point, form="{}"):
    table = str.maketrans({",": group, ".": point})
    return lambda amount: form.format(f"{amount:,.2f}".translate(table))


SAVED = {
    "clean": text().encode(),
    "tsv": text(delimiter="\t").encode(),
    "pipes": text(delimiter="|").encode(),
    "bom": text(header=("Date", '"Loss"')).encode("utf-8-sig"),
    "utf-16": text(delimiter="\t", end="\r\n").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-le"),
    "utf-16 big-endian": text().encode("utf-16-be"),
    "utf-32": text().encode("utf-32"),
    "old mac line ends": text(end="\r").encode(),
    "decimal commas": text(grouped("", ","), ";").encode(),
    "quoted decimal commas": text(grouped("", ",", '"{}"')).encode(),
    "thousands commas": text(grouped(",", ".", '"{}"')).encode(),
    "thousands points": text(grouped(".", ","), ";").encode(),
    "thousands apostrophes": text(grouped("'", ".", "CHF {}"), ";").encode(),
    "narrow spaces": text(grouped("\u202f", ",", "{}\xa0€"), ";").encode(),
    "windows-1250 złoty": text(grouped("\xa0", ",", "{} zł"), ";").encode("cp1250"),
    "windows-1250 koruna": text(grouped(" ", ",", "{} Kč"), ";").encode("cp1250"),
    "windows-1252 pounds": text(grouped(",", ".", "£{}"), "\t").encode("cp1252"),
    "windows-1252 euros": text(grouped(".", ",", "€ {}"), ";").encode("cp1252"),
    "accounting padding": text(grouped(",", ".", '" $   {} "')).encode(),
    "wide padding": text(grouped("", ".", "${:>90}  ")).encode(),
    "space after delimiter": text(delimiter=", ").encode(),
    "exponents": text(lambda amount: f"{amount:.8E}").encode(),
    "full-width digits": text().replace("12.25", "１２．２５").encode(),
    "capitals": text(header=("DATE", " LOSS ")).encode(),
    "unit in the name": text(header=("Date", "Loss (EUR)")).encode(),
    "title": text(above=["Fire claims, 2024; draft", ""]).encode(),
    "title that is the column's name": text(above=["Loss", "2024"]).encode(),
    "export details": text(above=["Exported,2024-02-01", "Rows,5", ","]).encode(),
    "excel's sep line": text(delimiter=";", above=["sep=;"]).encode(),
    "trailing empty rows": text(below=["", ",", "  "]).encode(),
    "trailing delimiters": text(end=",\n").encode(),
    "totals line": text(below=[f"Total,{sum(AMOUNTS)}"]).encode(),
    "stale totals line": text(below=["Razem:,17"]).encode(),
    "totals line without a label": text(below=["", f",{sum(AMOUNTS)}"]).encode(),
    "rounded total with an unknown label": text(below=["All years,2601000"]).encode(),
    "excel's 16,384 columns": text(end="," * 16382 + "\n").encode(),
    "one column": "\n".join(["Loss", *map(grouped("", ","), AMOUNTS)]).encode(),
    "one column with its sum": "\n".join(["Loss", *map(str, [*AMOUNTS, sum(AMOUNTS)])]).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_form_gives_the_clean_numbers(form):
    assert losses(SAVED[form]) == AMOUNTS


def test_workbook_with_title_offset_dates_and_totals():
    import datetime

    rows = [[None, datetime.date(2024, 1, 1), amount] for amount in AMOUNTS]
    rows[1][2] = "12,25 €"
    sheet = [[], [None, "Claims"], [], [None, "Date", "LOSS"], *rows, [None, "Sum", sum(AMOUNTS)]]
    table = read(workbook(Notes=[["Read me"]], Empty=[], Claims=sheet))
    assert table.numbers[LOSS][table.kept].tolist() == AMOUNTS
    assert (table.header.grid.sheet, table.header.row) == ("Claims", 4)
    assert [(row.row, row.reason) for row in table.left_out(9)] == [(10, "total")]


def test_numeric_cells_of_a_workbook_are_never_ambiguous():
    assert losses(workbook(A=[["Loss"], [1.234], [2.345]])) == [1.234, 2.345]


@pytest.mark.parametrize(
    ("content", "field", "setting", "expected"),
    [
        (b"Loss\n1,234\n2,345\n", "decimal_separator", ".", [1234, 2345]),
        (b'Id,Loss\n1,"1,234"\n2,17\n', "decimal_separator", ",", [1.234, 17]),
        (b"Id;Loss\n1;1.234\n2;2.345\n", "decimal_separator", ",", [1234, 2345]),
        (b"Id;Loss\n1;1.5\n2;2,5\n3;4.5\n", "decimal_separator", ".", [1.5, 4.5]),
        (workbook(A=[["Loss"], [1]], B=[["Loss"], [2]]), "sheet", "b", [2]),
    ],
    ids=["commas", "quoted", "points", "mixed", "sheets"],
)
def test_ambiguity_names_the_field_that_settles_it(content, field, setting, expected):
    with pytest.raises(InvalidModelError, match=f"`{field}`") as refusal:
        read(content)
    assert refusal.value.path == (field,)
    assert losses(content, **{field: setting}) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"Id,Loss\n1,1.234\n2,2.345\n", [1.234, 2.345]),
        (b"Loss\n1,234\n0,345\n", [1.234, 0.345]),
        (b"Loss\n1,234\n1,234,567\n", [1234, 1234567]),
        (b"Loss\n950\n12,500\n", [950, 12500]),
        (b"Loss\n1,23,456\n", [123456]),
        (b"Loss\n1.234,-\n12,5\n", [1234, 12.5]),
    ],
)
def test_one_cell_can_settle_the_separator(content, expected):
    assert losses(content) == expected


def test_every_row_left_out_is_listed_with_its_number_and_reason():
    lines = ["Title", "Id,Loss", "1,10", "", "2,", "3,0", "4,-5", "5,(7.5)", "6,n/a", "7,20"]
    table = read("\n".join([*lines, "8,1e999", "9,30", "10,5²", "Total,47.5"]).encode())
    assert [(row.row, row.reason) for row in table.left_out(99)] == [
        (4, "blank"),
        (5, "blank"),
        (6, "zero"),
        (7, "negative"),
        (8, "negative"),
        (9, "not_a_number"),
        (11, "not_a_number"),
        (13, "not_a_number"),
        (14, "total"),
    ]
    assert table.rows_read == 12 == table.kept.sum() + sum(table.left_out_counts().values())


def test_subtotals_are_left_out_and_total_losses_are_not():
    content = (
        b"Kind,Loss\nPartial,10\nTotal loss,500\nPartial,20\nTotal 2023,530\n"
        b"Partial,5\nTotal loss,700\nTotal 2024,705\nGrand total,1235\n"
    )
    assert losses(content) == [10, 500, 20, 5, 700]


def test_a_last_claim_whose_kind_is_total_is_data():
    assert losses(b"Id,Kind,Loss\n1,Partial,10\n2,Partial,20\n3,Total,500\n") == [10, 20, 500]


def test_repeated_header_loses_no_page():
    assert losses(b"Id,Loss\n1,10\n2,20\nId,Loss\n3,30\n") == [10, 20, 30]


def test_columns_by_position_without_a_header():
    assert losses(b"1;10,5\n2;20,5\n", name="#2") == [10.5, 20.5]
    assert losses(workbook(A=[[None, 10, 7], [None, 20, 8]]), name="#2") == [10, 20]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"Id,Loss\n", "no rows"),
        (b"Report\n\nDate;Amount\n2024-01-01;1,5\n2024-01-02;2\n", "'Date', 'Amount'"),
        (b"Id,Loss\n1,1,234.5\n2,7\n", "Row 2 has 3 cells"),
        (b"Id,Loss,Note\n1,5,\n2,1,234.5,\n3,7,\n", "Row 3 has 4 cells"),
        (b'Id,Loss,Note\n1,5,"big\n2,6,x\n3,7,y\n', "row 2 opens"),
        (b"Loss,loss ,Loss\n1,2,3\n", "#1 or #3"),
        (b"Id,Loss\n1,a\n2,b\n3,4\n", "not a number"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a table"),
        (b"PK\x03\x04 broken", "cannot be opened"),
        (b"\xd0\xcf\x11\xe0 locked", "cannot be opened"),
    ],
    ids=range(11),
)
def test_refusal_names_the_cause(content, words):
    with pytest.raises(InvalidModelError, match=words):
        read(content)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Łódź", "cp1250"),
        ("Kraków Śląsk", "cp1250"),
        ("Dvořák", "cp1250"),
        ("Győr ütem", "cp1250"),
        ("Müller", "cp1252"),
        ("São João", "cp1252"),
        ("Tromsø Ålesund", "cp1252"),
        ("Crème", "cp1252"),
        ("Дубо Лелупи", "cp1251"),
    ],
)
def test_a_name_in_a_code_page_is_right_or_the_encoding_is_asked_for(name, encoding):
    content = f"Name;Loss\n{name};10\n".encode(encoding)
    assert losses(content) == [10]
    assert read(content, NAME, encoding=encoding).texts(NAME, 200) == [name]
    if name in ("Crème", "Дубо Лелупи", "Győr ütem"):
        with pytest.raises(InvalidModelError, match="`encoding`"):
            read(content, NAME).texts(NAME, 200)
    else:
        assert read(content, NAME).texts(NAME, 200) == [name]


@pytest.mark.parametrize(("name", "encoding"), [("Částka", "cp1250"), ("Dégâts è", "cp1252")])
def test_the_column_asked_for_settles_the_code_page(name, encoding):
    assert losses(f"Id;{name}\n1;10\n".encode(encoding), name=name.upper()) == [10]
