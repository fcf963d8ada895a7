"""HTML and Excel 2003 XML, which reporting tools save under the name `.xls`.

No entity that a file declares is expanded, and nothing that it refers to is fetched.
"""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from html.parser import HTMLParser
from xml.parsers import expat

from app.core.errors import InvalidModelError
from app.formats.tables.grids.encodings import detect_encodings
from app.formats.tables.options import CHUNK_ROWS, HEAD_ROWS, Cell, CellGrid, Row, TableLimits

_OPENING = re.compile(
    rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<(?:\?xml|!doctype|!--|html|head|meta|style|body|div"
    rb"|table|link|title|h\d|p\b|(?:\w+:)?workbook)",
    re.IGNORECASE,
)
_BYTES_OF_A_CELL = 32


def is_markup(data: bytes) -> bool:
    return bool(_OPENING.match(data[:4096].replace(b"\0", b"")))


def markup_grids(data: bytes, encoding: str | None, limits: TableLimits) -> list[CellGrid]:
    start = data[:4096].replace(b"\0", b"")
    declared = re.search(rb"(?i)(?:charset|encoding)=[\"']?(utf-8|windows-\d+|iso-8859-\d+)", start)
    encoding = encoding or (declared[1].decode().lower() if declared else None)
    encoding = detect_encodings(data, encoding).candidates[0]
    text = data.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    if re.search(rb"<(?:\w+:)?Workbook\b", start):
        return _SpreadsheetReader(_Placement(limits), encoding).read(text)
    rows = _HtmlReader(_Placement(limits)).read(text)
    if not rows:
        raise InvalidModelError(
            "The file is a web page or XML with no table in it. If Excel saved it beside a folder "
            "of sheets, open it there and save it as xlsx.",
            "file",
        )
    return [CellGrid(rows[:HEAD_ROWS], partial(_chunks, rows), encoding=encoding)]


def _chunks(rows: list[Row]) -> Iterator[list[Row]]:
    return (rows[start : start + CHUNK_ROWS] for start in range(0, len(rows), CHUNK_ROWS))


def _whole(text: str | None, default: int) -> int:
    return int(text) if text and re.fullmatch(r"\s*[0-9]{1,9}\s*", text) else default


class _Placement:
    """Cells in their places. An index or a span of a few bytes may ask for millions of them."""

    def __init__(self, limits: TableLimits) -> None:
        self.rows: list[Row] = []
        self._limits = limits
        self._room = limits.unpacked_bytes // _BYTES_OF_A_CELL

    def open_row(self, number: int = 0) -> None:
        number = max(number, len(self.rows) + 1)
        if number > self._limits.rows + HEAD_ROWS:
            raise self._limits.too_many_rows()
        self._spend(2 * (number - len(self.rows)))
        self.rows += ([] for _ in range(number - len(self.rows)))

    def extend_row(self, width: int) -> None:
        if not self.rows:
            self.open_row()
        self._spend(max(width - len(self.rows[-1]), 0))
        self.rows[-1] += [""] * (width - len(self.rows[-1]))

    @property
    def width(self) -> int:
        return len(self.rows[-1]) if self.rows else 0

    def _spend(self, cells: int) -> None:
        self._room -= cells
        if self._room < 0:
            raise InvalidModelError(
                "The file lays out more cells than LUNDBERG_MAX_UNPACKED_BYTES allows. Save the "
                "table as CSV.",
                "file",
            )


def _cell(text: str, number: str | None) -> Cell:
    with contextlib.suppress(ValueError):
        return float(number or "")
    return text


class _HtmlReader(HTMLParser):
    """All of a page's tables, one below another, as Excel opens them."""

    def __init__(self, cells: _Placement) -> None:
        super().__init__()
        self._cells = cells
        self._open: tuple[int, str | None] | None = None
        """The position of the cell being read, and the number that Excel noted for it."""
        self._text: list[str] = []
        self._taken_until: dict[int, int] = {}
        """For a column, the last row of a cell that spans several."""

    def read(self, text: str) -> list[Row]:
        try:
            self.feed(text)
        except (AssertionError, ValueError) as error:
            if isinstance(error, InvalidModelError):
                raise
            raise InvalidModelError("The file is HTML, but damaged.", "file") from None
        self._close_cell()
        return self._cells.rows

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "td", "th"):
            self._close_cell()
        if tag == "tr" or (tag == "table" and self._cells.rows):
            self._cells.open_row()
        if tag == "table":
            self._taken_until.clear()
        elif tag in ("td", "th"):
            self._open_cell(dict(attrs))
        elif tag in ("br", "p", "div", "sup"):  # a footnote's digit must not join the number
            self.handle_data("†" if tag == "sup" else " ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self._close_cell()

    def handle_data(self, data: str) -> None:
        if self._open and self.cdata_elem is None:
            self._text.append(data)

    def _open_cell(self, attributes: dict[str, str | None]) -> None:
        row, at = len(self._cells.rows), self._cells.width
        while self._taken_until.get(at, -1) >= row:
            at += 1
        end = at + min(max(_whole(attributes.get("colspan"), 1), 1), 1000)
        self._cells.extend_row(end)
        if (height := _whole(attributes.get("rowspan"), 1)) > 1:
            self._taken_until |= dict.fromkeys(range(at, end), row + height - 1)
        self._open = at, attributes.get("x:num")

    def _close_cell(self) -> None:
        if self._open:
            at, number = self._open
            self._cells.rows[-1][at] = _cell(" ".join("".join(self._text).split()), number)
        self._open, self._text = None, []


class _SpreadsheetReader:
    def __init__(self, cells: _Placement, encoding: str) -> None:
        self._cells = cells
        self._encoding = encoding
        self._grids: list[CellGrid] = []
        self._path: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self._at = 0
        self._date_system = 1900
        self._is_hidden = False
        self._styles: dict[str, str] = {}
        self._formats: dict[int, set[str]] = defaultdict(set)

    def read(self, text: str) -> list[CellGrid]:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.StartDoctypeDeclHandler = self._refuse_declarations
        try:
            parser.Parse(text, True)
        except (expat.ExpatError, UnicodeError) as error:
            raise InvalidModelError(f"The file is XML, but damaged ({error}).", "file") from None
        return self._grids

    def _refuse_declarations(self, *_: object) -> None:
        raise InvalidModelError(
            "The file is XML with a DOCTYPE, which no spreadsheet has. Save it as xlsx.", "file"
        )

    def _start(self, tag: str, named: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        attributes = {name.rpartition(":")[2]: value for name, value in named.items()}
        if tag == "Row":
            self._cells.open_row(_whole(attributes.get("Index"), 0))
        elif tag == "Cell":
            self._at = max(_whole(attributes.get("Index"), 0) - 1, self._cells.width)
            self._cells.extend_row(self._at + 1 + _whole(attributes.get("MergeAcross"), 0))
        elif tag == "NumberFormat" and self._path:
            self._styles[self._path[-1][1].get("ID", "")] = attributes.get("Format", "")
        elif tag == "Date1904":
            self._date_system = 1904
        elif tag in ("Data", "Visible"):
            self._text.clear()
        self._path.append((tag, attributes))

    def _end(self, _: str) -> None:
        tag, attributes = self._path.pop()
        parent, inherited = self._path[-1] if self._path else ("", {})
        if tag == "Data" and parent == "Cell" and self._at < self._cells.width:
            text = "".join(self._text)
            is_number = attributes.get("Type") == "Number"
            self._cells.rows[-1][self._at] = _cell(text, text if is_number else None)
            if is_number and (code := self._styles.get(inherited.get("StyleID", "Default"))):
                self._formats[self._at].add(code)
        elif tag == "Visible":
            self._is_hidden = "Hidden" in "".join(self._text)
        elif tag == "Worksheet":
            self._close_sheet(attributes.get("Name", ""))

    def _close_sheet(self, name: str) -> None:
        rows = self._cells.rows
        grid = CellGrid(
            rows[:HEAD_ROWS],
            partial(_chunks, rows),
            sheet=name,
            encoding=self._encoding,
            is_hidden=self._is_hidden,
            date_system=self._date_system,
            number_formats=dict(self._formats),
        )
        self._grids.append(grid)
        self._cells.rows, self._formats, self._is_hidden = [], defaultdict(set), False
