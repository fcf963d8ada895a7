"""Results as CSV that a spreadsheet opens as data."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

Value = str | float | None


def write_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Value]]) -> bytes:
    text = io.StringIO()
    text.write(",".join(columns) + "\r\n")
    writer = csv.writer(text)
    for row in rows:
        writer.writerow(_inert(row.get(column)) for column in columns)
    return text.getvalue().encode()


def _inert(value: Value) -> Value:
    """An apostrophe before anything that a spreadsheet would run as a formula.

    Where the list separator is a semicolon, a spreadsheet starts a new cell at each one.
    """
    if not isinstance(value, str):
        return value
    parts = " ".join(value.splitlines()).replace("\t", " ").split(";")
    return ";".join(f"'{part}" if _starts_formula(part) else part for part in parts)


def _starts_formula(text: str) -> bool:
    return unicodedata.normalize("NFKC", text).lstrip(' "').startswith(("=", "+", "-", "@"))
