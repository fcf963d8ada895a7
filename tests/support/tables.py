"""Helpers for reading small tables."""

import io

from app.formats.tables import Column, ReadOptions, TableLimits, read_table

LOSS = Column(("column",), ("Loss",))
NAME = Column(("name_column",), ("Name",), numeric=False)
LIMITS = TableLimits(unpacked_bytes=2**26, rows=10**6)


def read(content, *others, column=LOSS, limits=LIMITS, **options):
    table = read_table(content, [column, *others], ReadOptions(**options), limits)
    table.require_numbers(column)
    return table


def losses(content, name="Loss", **options):
    column = Column(("column",), (name,))
    table = read(content, column=column, **options)
    return table.numbers[column][table.kept].tolist()


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()
