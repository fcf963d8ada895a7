"""Run as a script by `workbook`: a file on standard input, its sheets on standard output."""

import contextlib
import io
import marshal
import re
import struct
import sys
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_INTERPRETER_BYTES = 2**28
_ARROW_BYTES = 2**30
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(["'])""")
_NUMERIC_CELL = re.compile(
    rb'<(?:\w+:)?c r="([A-Z]+)\d+"(?: t="n")? s="(\d+)"(?: t="n")?><(?:\w+:)?[vf]'
)
_LOCAL_CURRENCY_FORMATS = dict.fromkeys(("5", "6", "7", "8", "42", "44"), "¤")
_ERROR_NAMES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_BEGIN, _END, _SHEET, _DATE_MODE, _FORMULA, _TRUTH_OR_ERROR = 0x809, 0xA, 0x85, 0x22, 0x6, 0x205

Errors = dict[int, dict[int, str]]
"""By row, then by column."""


def _cap_memory(limit: int) -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # a lower cap is already in force
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def _plain(cell: object) -> str | float:
    if type(cell) is float or type(cell) is str:
        return cell
    if type(cell) is int:
        return float(cell) if abs(cell) < 2**53 else str(cell)  # a long claim number
    return "" if cell is None else str(cell)


def _packed(rows: Iterator[list[Any]], size: int) -> Iterator[bytes]:
    while chunk := list(islice(rows, size)):
        if set(map(type, chain.from_iterable(chunk))) <= {str, float}:
            yield marshal.dumps(chunk)
        else:
            yield marshal.dumps([[_plain(cell) for cell in row] for row in chunk])


def _sheet_rows(sheet: CalamineSheet, errors: Errors) -> Iterator[list[Any]]:
    if sheet.start is None:
        return
    # Calamine keeps the empty rows above the table, but not the empty columns before it.
    margin = [""] * sheet.start[1]
    for index, cells in enumerate(sheet.iter_rows()):
        row = [*margin, *cells] if margin else cells
        if index in errors:
            row = [errors[index].get(at, cell) for at, cell in enumerate(row)]
        yield row


def _with_errors_as_text(archive: zipfile.ZipFile, paths: Iterable[str]) -> bytes | None:
    """Calamine returns `#N/A` as an empty cell, unless it is marked as a formula's text."""
    mended = {
        path: _ERROR_TYPE.sub(rb"\1str\2", part)
        for path in paths
        if b't="e"' in (part := archive.read(path)) or b"t='e'" in part
    }
    if not mended:
        return None
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for path in archive.namelist():
            target.writestr(path, mended.pop(path, b"") or archive.read(path))
    return copy.getvalue()


def _part(archive: zipfile.ZipFile, path: str) -> ElementTree.Element:
    content = archive.read(path) if path in archive.namelist() else b"<none/>"
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise ValueError("no workbook declares entities")
    return ElementTree.fromstring(content)


def _sheet_paths(archive: zipfile.ZipFile, book: ElementTree.Element) -> dict[str, str]:
    targets = {
        link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/")
        for link in _part(archive, "xl/_rels/workbook.xml.rels")
    }
    return {
        sheet.get("name", ""): targets[value]
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and targets.get(value) in archive.namelist()
    }


def _marked_styles(archive: zipfile.ZipFile) -> dict[int, str]:
    """The number formats that may show a currency, by the style that has them."""
    styles = _part(archive, "xl/styles.xml")
    codes = _LOCAL_CURRENCY_FORMATS | {
        form.get("numFmtId", ""): form.get("formatCode", "")
        for form in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        index: code
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if re.search(r'[$"\\]|[^ -~]', code := codes.get(style.get("numFmtId", ""), ""))
    }


def _column_formats(sheet: bytes, styles: dict[int, str]) -> dict[int, set[str]]:
    formats = defaultdict(set)
    for letters, style in {found.groups() for found in _NUMERIC_CELL.finditer(sheet)}:
        if int(style) in styles:
            number = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
            formats[number - 1].add(styles[int(style)])
    return dict(formats)


def _xlsx_facts(data: bytes) -> tuple[bytes, dict[str, dict[str, Any]]]:
    """The workbook with its errors as text, and what Calamine does not tell of each sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        book = _part(archive, "xl/workbook.xml")
        paths, styles = _sheet_paths(archive, book), _marked_styles(archive)
        settings = book.find("{*}workbookPr")
        is_1904 = settings is not None and settings.get("date1904") in ("1", "true")
        facts: dict[str, dict[str, Any]] = {}
        for name, path in paths.items():
            facts[name] = {"date_system": 1904 if is_1904 else 1900}
            if len(set(styles.values())) > 1:
                facts[name]["number_formats"] = _column_formats(archive.read(path), styles)
        return _with_errors_as_text(archive, paths.values()) or data, facts


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """One part of an Excel 97 workbook, less the charts inside it ([MS-XLS], section 2.1.4)."""
    depth = 0
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size


def _xls_errors(stream: bytes, start: int) -> Errors:
    errors: Errors = defaultdict(dict)
    for kind, body in _records(stream, start):
        is_typed = kind == _TRUTH_OR_ERROR and body[7] == 1
        if is_typed or (kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"):
            row, column = struct.unpack_from("<HH", body)
            errors[row][column] = _ERROR_NAMES.get(body[6 if is_typed else 8], "#N/A")
    return errors


def _xls_facts(data: bytes) -> list[dict[str, Any]]:
    import olefile

    with olefile.OleFileIO(io.BytesIO(data)) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    book = list(_records(stream, 0))
    system = 1904 if (_DATE_MODE, b"\1\0") in book else 1900
    starts = [struct.unpack_from("<I", body)[0] for kind, body in book if kind == _SHEET]
    return [{"date_system": system, "errors": _xls_errors(stream, start)} for start in starts]


def _workbook(data: bytes, chunk_rows: int) -> Iterator[dict[str, Any]]:
    is_zip = data.startswith(b"PK")
    data, facts = _xlsx_facts(data) if is_zip else (data, {})
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if not is_zip:
        facts = dict(zip(workbook.sheet_names, _xls_facts(data), strict=False))
    for sheet in workbook.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            known = facts.get(sheet.name, {})
            rows = _sheet_rows(workbook.get_sheet_by_name(sheet.name), known.pop("errors", {}))
            yield known | {
                "sheet": sheet.name,
                "is_hidden": sheet.visible != SheetVisibleEnum.Visible,
                "chunks": list(_packed(rows, chunk_rows)),
            }


def _parquet_rows(data: bytes, limit: int, most_rows: int, size: int) -> Iterator[list[Any]]:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), pre_buffer=False)
    if file.metadata.num_rows > most_rows:
        sys.exit("too many rows")
    yield file.schema_arrow.names
    if 8 * file.metadata.num_rows * file.metadata.num_columns > limit:
        sys.exit("limit exceeded")
    for batch in file.iter_batches(size, use_threads=False):
        columns = [_parquet_column(column) for column in batch.columns]
        limit -= sum(column.nbytes for column in columns)
        if limit < 0:
            sys.exit("limit exceeded")
        yield from map(list, zip(*(column.to_pylist() for column in columns), strict=True))


def _parquet_column(column: Any) -> Any:
    import pyarrow

    types = pyarrow.types
    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if types.is_nested(column.type):
        return pyarrow.nulls(len(column))
    if types.is_decimal(column.type) or types.is_float32(column.type):
        return column.cast("string").cast("float64")  # the digits that were meant
    is_date = types.is_date(column.type) or types.is_timestamp(column.type)
    return column.cast("string") if is_date else column


def main(limit: int, most_rows: int, chunk_rows: int) -> None:
    data = sys.stdin.buffer.read()
    is_parquet = data.startswith(b"PAR1")
    _cap_memory((_ARROW_BYTES if is_parquet else _INTERPRETER_BYTES) + 2 * limit)
    if is_parquet:
        rows = _parquet_rows(data, limit, most_rows, chunk_rows)
        sheets = [{"chunks": list(_packed(rows, chunk_rows))}]
    else:
        sheets = list(_workbook(data, chunk_rows))
    sys.stdout.buffer.write(marshal.dumps(sheets))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
