"""A workbook's sheets, or a Parquet file, as grids.

Calamine lays a sheet out in full, so a small file with one far-off cell asks for hundreds of
gigabytes, and a failed allocation ends the process. Parquet can understate its size in the same
way. Both are therefore opened in a process of their own, under a cap on memory and time.
"""

import marshal
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from app.core.errors import InvalidModelError
from app.formats.tables.grids.archives import ZIP, unopenable
from app.formats.tables.options import CHUNK_ROWS, HEAD_ROWS, CellGrid, Row, TableLimits

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_SECONDS = 120


def is_workbook(data: bytes) -> bool:
    is_parquet = data.startswith(b"PAR1") and b"\0" in data[-8:]
    return is_parquet or data.startswith((ZIP, _COMPOUND_FILE))


def workbook_grids(data: bytes, limits: TableLimits) -> list[CellGrid]:
    return [_grid(**sheet) for sheet in _extract(data, limits)]


def _grid(chunks: list[bytes], **facts: Any) -> CellGrid:
    return CellGrid(next(_rows(chunks), [])[:HEAD_ROWS], partial(_rows, chunks), **facts)


def _rows(chunks: list[bytes]) -> Iterator[list[Row]]:
    return map(marshal.loads, chunks)


def _extract(data: bytes, limits: TableLimits) -> list[dict[str, Any]]:
    script = Path(__file__).with_name("extraction.py")
    sizes = map(str, (limits.unpacked_bytes, limits.rows, CHUNK_ROWS))
    # Each thread and memory pool would reserve address space, which is what the cap counts.
    frugal = os.environ | {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(script), *sizes],
            input=data,
            capture_output=True,
            timeout=_SECONDS,
            env=frugal,
        )
    except subprocess.TimeoutExpired:
        raise InvalidModelError(
            f"The file takes more than {_SECONDS} seconds to open. Save it as CSV.", "file"
        ) from None
    if done.returncode == 0:
        return marshal.loads(done.stdout)
    last_words = b"".join(done.stderr.splitlines()[-1:])
    if last_words == b"too many rows":
        raise limits.too_many_rows()
    if done.returncode < 0 or re.search(rb"(?i)memory|limit exceeded", last_words):
        raise InvalidModelError(
            "Once unpacked, the file needs more memory than LUNDBERG_MAX_UNPACKED_BYTES allows. "
            "Delete any stray cell far from the table, or save the table as CSV.",
            "file",
        )
    raise unopenable()
