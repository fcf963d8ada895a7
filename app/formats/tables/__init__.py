"""Tables as people save them: delimited text and workbooks, read without losing a row."""

from app.formats.tables.options import Column, ReadOptions, TableLimits
from app.formats.tables.reader import read_table
from app.formats.tables.table import Table

__all__ = ["Column", "ReadOptions", "Table", "TableLimits", "read_table"]
