"""The file inside a gzip or zip archive, unpacked no further than the limit."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePosixPath

from app.core.errors import InvalidModelError
from app.formats.tables.options import quoted

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_TABLE_ENDINGS = {".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def unpacked(data: bytes, member: str | None, limit: int) -> tuple[bytes, str | None]:
    """The table's own bytes, and `member` unless it was used up on a file in the archive."""
    try:
        if data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
            _check_size(len(data), limit)
        elif data.startswith(ZIP):
            data, member = _from_zip(data, member, limit)
        if data.startswith(ZIP):
            _check_workbook(data, limit)
    except InvalidModelError:
        raise
    except _DAMAGE:
        raise unopenable() from None
    return data, member


def unopenable() -> InvalidModelError:
    return InvalidModelError(
        "The file cannot be opened: it is damaged, protected by a password, or an archive of "
        "another kind. Save it again as xlsx or CSV.",
        "file",
    )


def _from_zip(data: bytes, member: str | None, limit: int) -> tuple[bytes, str | None]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return data, member
        paths = {entry: PurePosixPath(entry.filename) for entry in archive.infolist()}
        files = [
            entry
            for entry, path in paths.items()
            if not entry.is_dir() and not path.name.startswith(".")
        ]
        named = [entry for entry in files if member in (entry.filename, paths[entry].name)]
        tables = [entry for entry in files if paths[entry].suffix.lower() in _TABLE_ENDINGS]
        chosen = named or tables or files
        if len(chosen) > 1:
            names = ", ".join(quoted(entry.filename, 80) for entry in chosen[:30])
            raise InvalidModelError(
                f"The archive is ambiguous: it holds {names}. Set `sheet` to one of them.", "sheet"
            )
        # Only deflation can be stopped part of the way through a block.
        if not chosen or chosen[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise unopenable()
        _check_size(chosen[0].file_size, limit)
        with archive.open(chosen[0]) as file:
            return file.read(chosen[0].file_size + 1), None if named else member


def _check_workbook(data: bytes, limit: int) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(entry.file_size for entry in archive.infolist()), limit)


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InvalidModelError(
            f"The file unpacks to more than {limit:,} bytes, the limit "
            "(LUNDBERG_MAX_UNPACKED_BYTES). Save only the table that is needed, as CSV.",
            "file",
        )
