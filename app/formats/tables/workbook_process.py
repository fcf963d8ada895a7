"""Run as a script by `workbook`: a workbook on standard input, its sheets on standard output."""

import contextlib
import io
import marshal
import sys
from collections.abc import Iterator
from itertools import chain, islice

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def _cap_memory(limit: int) -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # a lower cap is already in force
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def _plain(cell: object) -> str | float:
    if type(cell) is float or type(cell) is str:
        return cell
    return float(cell) if type(cell) is int else str(cell)


def _chunks(sheet: CalamineSheet, size: int) -> Iterator[bytes]:
    if sheet.start is None:
        return
    # Calamine keeps the empty rows above the table, but not the empty columns before it.
    margin = [""] * sheet.start[1]
    rows = ([*margin, *row] for row in sheet.iter_rows()) if margin else sheet.iter_rows()
    while chunk := list(islice(rows, size)):
        if set(map(type, chain.from_iterable(chunk))) <= {str, float}:
            yield marshal.dumps(chunk)
        else:
            yield marshal.dumps([[_plain(cell) for cell in row] for row in chunk])


def main(memory: int, chunk_rows: int) -> None:
    _cap_memory(memory)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [
        (
            sheet.name,
            sheet.visible == SheetVisibleEnum.Visible,
            list(_chunks(workbook.get_sheet_by_name(sheet.name), chunk_rows)),
        )
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]
    sys.stdout.buffer.write(marshal.dumps(sheets))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
