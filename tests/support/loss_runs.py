"""One invented loss run, and the forms in which it may be saved."""

import csv
import io
import zipfile
from html import escape

import numpy as np

from tests.support.tables import workbook

AMOUNTS = np.random.default_rng(5).lognormal(8, 1.3, 30).round(2).tolist()
HEADER = ["Claim", "Date", "Cause", "Loss"]
CLAIMS = [
    [f"K{at + 100}", f"{2021 + at // 10}-03-{at + 1:02}", ("Fire", "Burst pipe")[at % 2], amount]
    for at, amount in enumerate(AMOUNTS)
]
ROWS = [HEADER, *CLAIMS]


def delimited(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode()


def fixed_width(rows):
    return "\n".join("{:<8}{:<12}{:<12}{:>12}".format(*row) for row in rows).encode()


def web_page(rows):
    lines = ("<tr>" + "".join(f"<td>{escape(str(cell))}" for cell in row) for row in rows)
    return f"<html><body><table>{''.join(lines)}</table>".encode()


def excel_2003(rows):
    def cell(value):
        kind = "String" if isinstance(value, str) else "Number"
        return f'<Cell><Data ss:Type="{kind}">{escape(str(value))}</Data></Cell>'

    body = "".join(f"<Row>{''.join(map(cell, row))}</Row>" for row in rows)
    sheet = f'<Worksheet ss:Name="A"><Table>{body}</Table></Worksheet>'
    return f'<?xml version="1.0"?><Workbook xmlns:ss="urn:s">{sheet}</Workbook>'.encode()


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.csv"), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def parquet(rows):
    import pyarrow.parquet

    names, *data = rows
    columns = [
        list(column if len(set(map(type, column))) == 1 else map(str, column))
        for column in zip(*data, strict=True)
    ]
    saved = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns, list(map(str, names))), saved)
    return saved.getvalue()


WRITERS = {
    "csv": delimited,
    "tabs": lambda rows: delimited(rows, "\t"),
    "spaces": lambda rows: delimited(rows, " "),
    "r": lambda rows: delimited([rows[0], *([at, *r] for at, r in enumerate(rows[1:], 1))], " "),
    "fixed width": fixed_width,
    "html": web_page,
    "xml": excel_2003,
    "zip": lambda rows: zipped(claims=delimited(rows, ";")),
    "xlsx": lambda rows: workbook(A=rows),
    "parquet": parquet,
}
