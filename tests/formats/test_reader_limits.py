"""The reader under oversized, damaged and random input."""

import contextlib
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.errors import InvalidModelError
from app.formats.tables import TableLimits
from tests.support.tables import NAME, losses, read, workbook


def test_too_many_rows():
    with pytest.raises(InvalidModelError, match="LUNDBERG_MAX_ROWS"):
        read(b"Loss\n" + b"1\n" * 11, limits=TableLimits(unpacked_bytes=2**20, rows=10))


def test_workbook_that_unpacks_too_far():
    packed = io.BytesIO(workbook(A=[["Loss"], [1]]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**21)
    with pytest.raises(InvalidModelError, match="LUNDBERG_MAX_UNPACKED_BYTES"):
        read(packed.getvalue(), limits=TableLimits(unpacked_bytes=2**20, rows=10))


def test_stray_cell_in_the_far_corner_of_a_sheet():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active["XFD1048576"] = "Loss", 1, 2
    saved = io.BytesIO()
    book.save(saved)
    with pytest.raises(InvalidModelError, match="stray cell"):
        read(saved.getvalue())


def test_endless_line():
    with pytest.raises(InvalidModelError, match="line of more than"):
        read(b"Loss\n" + b"1," * 2**21)


def test_rows_keep_their_numbers_across_chunks():
    content = b"Title\nId,Loss\n" + b"1,2.5\n" * 70_000 + b"2,0\n3,4\n,175004\n"
    assert [(row.row, row.reason) for row in read(content).left_out(9)] == [
        (70_003, "zero"),
        (70_005, "total"),
    ]


PIECES = [
    *"0159.,;\t|\"' -()%€$e\n\n\r\0\xa0ł１²",
    *["Loss", "Name", "Total", "sep=", "1,234", "e308", "zł", "#2", "\ufeff", "\u2028"],
]


@settings(max_examples=400)
@given(
    st.sampled_from(["", "Loss\n", "Name,Loss\n", "Loss;Name\n"]),
    st.lists(st.sampled_from(PIECES), max_size=40),
    st.sampled_from(["utf-8", "utf-16", "cp1250"]),
    st.binary(max_size=3),
)
def test_any_text_is_read_with_every_row_accounted_for_or_refused(head, pieces, encoding, stray):
    content = (head + "".join(pieces)).encode(encoding, "ignore") + stray
    with contextlib.suppress(InvalidModelError):
        table = read(content, *([NAME] if "Name" in head else []))
        assert table.kept.sum() + len(table.left_out(10**6)) == table.rows_read
        if "Name" in head:
            assert len(table.texts(NAME, 200)) == table.rows_read


@given(st.binary(max_size=200), st.none() | st.sampled_from(["utf-16", "hex", "utf-7", "\0", "x"]))
def test_any_bytes_are_refused(content, encoding):
    with pytest.raises(InvalidModelError):
        read(content, encoding=encoding)


@given(
    st.lists(st.integers(1, 10**13), min_size=1, max_size=5),
    st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]),
    st.sampled_from(["{}", "${}", "{} €", "  {}  ", "EUR {}", "{}zł"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1250"]),
)
def test_any_spelling_gives_the_same_numbers(cents, marks, form, delimiter, encoding):
    table = str.maketrans(dict(zip(",.", marks, strict=True)))
    cells = [form.format(f"{cent / 100:,.2f}".translate(table)) for cent in cents]
    lines = [f"Id{delimiter}Loss", *(f'7{delimiter}"{cell}"' for cell in cells)]
    assert losses("\r\n".join(lines).encode(encoding)) == [cent / 100 for cent in cents]
