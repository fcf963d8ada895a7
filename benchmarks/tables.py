"""Time and memory from an uploaded table to its fits, at 100,000 and a million rows."""

import io
import multiprocessing
import resource
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.harness import Measurement, Row

SIZES = (100_000, 1_000_000)
COLUMNS = ("Loss", "Expense", "Claims", "Years", "q", "Benefit")
CASES = {
    "CSV, one severity family": ("plain", "severity", {"families": ["lognormal"]}),
    "CSV, all 14 severity families": ("plain", "severity", {}),
    "CSV as `1 234,56 zł` in Windows-1250, one family": (
        "polish",
        "severity",
        {"families": ["lognormal"]},
    ),
    "xlsx of two columns, one family": ("xlsx", "severity", {"families": ["lognormal"]}),
    "CSV, three frequency families with exposure": ("plain", "frequency", {}),
    "CSV, all 10 copula families": ("plain", "copula", {}),
    "CSV, schedule into 1,000 groups": ("plain", "import", {}),
}


def _table(form: str, size: int) -> bytes:
    rng = np.random.default_rng(1)
    loss = rng.lognormal(8, 1.5, size).round(2)
    years = rng.uniform(0.1, 1, size).round(4)
    columns = [
        loss,
        (loss**0.5 * rng.lognormal(2, 1, size)).round(2),
        rng.poisson(years * rng.gamma(2, 0.1, size)),
        years,
        rng.integers(1, 51, size) / 1000,
        rng.integers(1, 21, size) * 10_000,
    ]
    if form == "xlsx":
        return _workbook(loss.tolist())
    if form == "polish":
        marks = str.maketrans(",.", "\xa0,")
        lines = (f"{at};{amount:,.2f} zł".translate(marks) for at, amount in enumerate(loss))
        return "\r\n".join(["Nr;Loss", *lines]).encode("cp1250")
    rows = zip(*(map(str, column.tolist()) for column in columns), strict=True)
    return "\n".join(map(",".join, [COLUMNS, *rows])).encode()


def _workbook(losses: list[float]) -> bytes:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("Claim", "Loss"), *enumerate(losses)]:
        sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def _run(route: str, fields: dict, content: bytes) -> tuple[float, float]:
    """CPU seconds and peak megabytes, counting the process that opens a workbook."""
    from app.schemas import fits as schemas
    from app.schemas.imports import ImportRequest
    from app.services import fits, imports
    from app.services.guard import floating_point_guard

    use_case, request = {
        "severity": (fits.fit_severities, schemas.SeverityFitRequest(column="Loss", **fields)),
        "frequency": (
            fits.fit_frequencies,
            schemas.FrequencyFitRequest(column="Claims", exposure_column="Years"),
        ),
        "copula": (fits.fit_copulas, schemas.CopulaFitRequest(columns=["Loss", "Expense"])),
        "import": (imports.import_portfolio, ImportRequest()),
    }[route]

    def usage() -> list[resource.struct_rusage]:
        return [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]

    before = sum(one.ru_utime + one.ru_stime for one in usage())
    with floating_point_guard():
        use_case(request, content).model_dump_json()
    seconds = sum(one.ru_utime + one.ru_stime for one in usage()) - before
    peak = max(one.ru_maxrss for one in usage())
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def tables() -> Iterator[Row]:
    # A process for each case, from a small parent, so that its peak memory is its own.
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for size in SIZES:
            files = {form: _table(form, size) for form in ("plain", "polish", "xlsx")}
            for title, (form, route, fields) in CASES.items():
                seconds, megabytes = pool.submit(_run, route, fields, files[form]).result()
                yield Row(
                    f"{size:,} rows: {title} (one run, peak {megabytes:,.0f} MB)",
                    Measurement("Lundberg", seconds),
                )


BENCHMARKS = {"tables": tables}
