"""Damages valid files at random. Each must be read with every row accounted for, or refused.

python -m tests.sweeps.mutated_files FIRST_SEED COUNT
"""

import gzip
import random
import sys
import traceback
from collections import Counter

from app.core.errors import InvalidModelError
from app.formats.tables import Column
from app.formats.tables.dates import years_of
from app.schemas.preview import PreviewRequest
from app.services.guard import floating_point_guard
from app.services.preview import preview_table
from app.services.uploads import read_upload, table_report
from tests.support.loss_runs import ROWS, WRITERS

PIECES = [
    *"0159.,;\t|\"' -()%€$\n\r\0\xa0²<>&*km",
    *["Loss", "Total", "1e308", "NA", "\n\n", "  ", "</tr>", ' colspan="9"', "9" * 30, "\nLoss\n"],
]
FIELDS = [
    {"skip_rows": "1,5-7"},
    {"keep_rows": "3-"},
    {"header_row": 2},
    {"delimiter": "space"},
    {"decimal_separator": "comma"},
    *[{}] * 6,
]
SLOW_FORMS = ("xlsx", "parquet")
LOSS = Column(("column",), ("Loss",))
DATE = Column(("date_column",), ("Date",), required=False, numeric=False)


def mutated(rng, form):
    rows = [list(row) for row in ROWS[: rng.choice([2, 4, 12, 31])]]
    for _ in range(rng.randrange(4)):
        row = rng.choice(rows)
        row[rng.randrange(len(row))] = rng.choice(["", *PIECES[-10:], row[-1]])
    data = WRITERS[form](rows)
    for _ in range(rng.randrange(4)):
        at, length = rng.randrange(len(data) + 1), rng.choice([0, 0, 1, 1, 5, 40])
        piece = rng.choice([b"", rng.choice(PIECES).encode(), data[at : at + 60], rng.randbytes(1)])
        data = data[:at] + piece + data[at + length :]
    return gzip.compress(data) if rng.random() < 0.05 else data


def outcome(seed, slow_share=0.01):
    """`read` or `refused`. Anything else is raised."""
    rng = random.Random(seed)
    is_slow = rng.random() < slow_share
    data = mutated(rng, rng.choice([form for form in WRITERS if (form in SLOW_FORMS) == is_slow]))
    request = PreviewRequest(column=rng.choice([None, "Loss", "#1"]), **rng.choice(FIELDS))
    try:
        with floating_point_guard():
            preview_table(request, data).model_dump_json()
            table = read_upload(request, data, [LOSS, DATE])
            table.require_numbers(LOSS, zero_counts=seed % 2 == 0)
            if DATE in table.names:
                years_of(table, DATE)
            report = table_report(table, [])
    except InvalidModelError:
        return "refused"
    assert report["reconciliation"].rows_used + len(report["left_out"]) == report["rows_read"]
    return "read"


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    outcomes = Counter()
    for seed in range(first, first + count):
        try:
            outcomes[outcome(seed)] += 1
        except Exception:
            outcomes["failed"] += 1
            print(f"seed {seed}: {traceback.format_exc(limit=-2)}")
    print(dict(outcomes))
    sys.exit(outcomes["failed"] > 0)
