"""A workbook's sheets as grids.

Calamine lays a sheet out in full, so a small file with one far-off cell asks for hundreds of
gigabytes, and a failed allocation ends the process. It therefore runs in a process of its own,
under a cap on memory and time.
"""

import io
import marshal
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from app.core.errors import InvalidModelError
from app.formats.tables.options import CHUNK_ROWS, HEAD_ROWS, CellGrid, Row, TableLimits, quoted

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_SECONDS = 120
_UNREADABLE = (
    "The file cannot be opened as a workbook: it is damaged, protected by a password, or an "
    "archive of another kind. Save it again as xlsx or CSV."
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def sheet_grids(data: bytes, sheet: str | None, limits: TableLimits) -> list[CellGrid]:
    """The sheet that is named, or else every visible one."""
    if data.startswith(_ZIP):
        _check_unpacked_size(data, limits.unpacked_bytes)
    sheets = _extract(data, limits)
    if sheet is None:
        chosen = [(name, chunks) for name, visible, chunks in sheets if visible]
    else:
        wanted = sheet.strip().casefold()
        chosen = [(name, chunks) for name, _, chunks in sheets if name.strip().casefold() == wanted]
        if not chosen:
            found = ", ".join(quoted(name) for name, _, _ in sheets[:30])
            raise InvalidModelError(
                f"The workbook has no sheet {quoted(sheet)}. Its sheets are {found}.", "sheet"
            )
    system = _date_system(data)
    return [
        CellGrid(next(_rows(chunks))[:HEAD_ROWS], partial(_rows, chunks), name, date_system=system)
        for name, chunks in chosen
        if chunks
    ]


def _date_system(data: bytes) -> int | None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            settings = archive.read("xl/workbook.xml")
    except (zipfile.BadZipFile, KeyError):
        return None
    return 1904 if re.search(rb"date1904=.(?:1|true)", settings) else 1900


def _rows(chunks: list[bytes]) -> Iterator[list[Row]]:
    return map(marshal.loads, chunks)


def _check_unpacked_size(data: bytes, limit: int) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InvalidModelError(_UNREADABLE, "file") from None
    if size > limit:
        raise InvalidModelError(
            f"The workbook unpacks to {size:,} bytes, and the limit is {limit:,} "
            "(LUNDBERG_MAX_UNPACKED_BYTES). Save only the sheet that is needed, as CSV.",
            "file",
        )


def _extract(data: bytes, limits: TableLimits) -> list[tuple[str, bool, list[bytes]]]:
    memory = 2**28 + 2 * limits.unpacked_bytes
    script = Path(__file__).with_name("workbook_process.py")
    command = [sys.executable, "-P", str(script), str(memory), str(CHUNK_ROWS)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise InvalidModelError(
            f"The workbook takes more than {_SECONDS} seconds to open. Save it as CSV.", "file"
        ) from None
    if done.returncode == 0:
        return marshal.loads(done.stdout)
    if done.returncode < 0 or re.search(rb"(?i)memory|limit exceeded", done.stderr):
        raise InvalidModelError(
            f"The workbook needs more than {memory:,} bytes once unpacked, the most that "
            "LUNDBERG_MAX_UNPACKED_BYTES allows. Delete any stray cell far from the table, or "
            "save the sheet as CSV.",
            "file",
        )
    raise InvalidModelError(_UNREADABLE, "file")
