"""From a policy schedule to an individual portfolio."""

import re
from collections import Counter

import numpy as np

from app.core.arrays import Array
from app.core.budget import Notice
from app.core.errors import InvalidModelError
from app.formats.tables import Column, Table
from app.formats.tables.options import quoted
from app.schemas.imports import USUAL_NAMES, ImportRequest, ImportResponse
from app.schemas.limits import check_limit
from app.schemas.quantities import LARGEST_AMOUNT, SMALLEST_AMOUNT
from app.services.uploads import read_upload, require_rows, table_report, unit_notices

_PER_UNIT = {"fraction": 1, "percent": 100, "per_mille": 1000}
_NAMES_A_RATE_UNIT = re.compile(
    r"[%‰]|p(er|ro).?(cent|zent|mil|thousand|hundred)|pct|(?<![\d.])1.?000?(?!\d)|10\^|\bbps?\b"
    r"|basis point|0/00",
    re.IGNORECASE,
)
_NAMES_TERMS = re.compile(r"deduct|excess|retention|franchise|limit|share", re.IGNORECASE)
_FORMATTED = "A workbook's cell that is formatted to show 0.5% holds the `fraction` 0.005."
_NAME_LENGTH = 200
_MOST_POLICIES = 10**12


def import_portfolio(request: ImportRequest, content: bytes) -> ImportResponse:
    probability, amount, count, name = (_column(request, field) for field in USUAL_NAMES)
    table = read_upload(
        request, content, [amount, probability, count, None if request.ignore_names else name]
    )
    table.require_numbers(amount)
    table.refuse_percentages(amount)
    table.require_numbers(probability, is_rate=True)
    counts = _counts(table, count)
    require_rows(table, 1, amount)
    sums = table.numbers[amount]
    table.refuse((sums < SMALLEST_AMOUNT) | (sums > LARGEST_AMOUNT), amount, "is no plausible sum.")
    probabilities = _probabilities(table, probability, request.probability_unit)
    names = table.texts(name, _NAME_LENGTH) if name in table.names else [""] * table.rows_read

    groups: Counter[tuple[str, float, float]] = Counter()
    rows = zip(names, probabilities.tolist(), sums.tolist(), strict=True)
    for row, policies, is_kept in zip(rows, counts.tolist(), table.kept.tolist(), strict=True):
        if is_kept:
            groups[row] += int(policies)
    _check_size(groups, has_names=name in table.names)
    risks = [
        ({"name": label} if label else {})
        | {"count": policies, "claim_probability": chance}
        | {"severity": {"family": "constant", "amount": benefit}}
        for (label, chance, benefit), policies in groups.items()
    ]
    return ImportResponse(
        portfolio={"model": "individual", "risks": risks},
        policies=groups.total(),
        sum_insured=float(counts[table.kept] @ sums[table.kept]),
        **table_report(table, _notices(table, amount, count)),
    )


def _column(request: ImportRequest, field: str) -> Column:
    given = getattr(request, field)
    return Column(
        field=(field,),
        names=(given,) if given else USUAL_NAMES[field],
        required=bool(given) or field in ("claim_probability_column", "sum_insured_column"),
        numeric=field != "name_column",
    )


def _counts(table: Table, column: Column) -> Array:
    if column not in table.names:
        return np.ones(table.rows_read)
    counts = table.numbers[column]
    blank = table.blanks(column)
    assumed = np.flatnonzero(blank & table.kept)
    table.warn("blank_counts", assumed, "have no count, and were each taken for one policy.")
    counts[blank] = 1.0
    table.require_numbers(column)
    is_whole = (counts == np.floor(counts)) & (counts <= _MOST_POLICIES)
    table.refuse(~is_whole, column, "is not a whole number of policies.")
    return counts


def _probabilities(table: Table, column: Column, unit: str | None) -> Array:
    values = table.numbers[column]
    is_bare = ~table.percentages[column]
    bare, marked = values[is_bare & table.kept], values[~is_bare & table.kept]
    if unit is None and bare.size:
        if _NAMES_A_RATE_UNIT.search(table.heading(column)):
            raise _unit_in_doubt(
                table, column, "its heading gives a unit that its cells do not show"
            )
        if marked.size and bare.max() > 10 * marked.max():
            raise _unit_in_doubt(table, column, "its largest cells lack the % or ‰ of the others")
    if (
        table.header.grid.sheet
        and unit in ("percent", "per_mille")
        and bare.size > 0
        and bare.max() <= 1
    ):
        detail = (
            f"The largest probability was read as {bare.max() / _PER_UNIT[unit]:.6g}. {_FORMATTED}"
        )
        table.notices.append(Notice("probabilities_scaled", detail))
    values = np.where(is_bare, values / _PER_UNIT[unit or "fraction"], values)
    table.refuse(
        values > 1,
        column,
        "is more than a probability can be. For percentages or rates per mille, set "
        "`probability_unit`.",
    )
    return values


def _unit_in_doubt(table: Table, column: Column, cause: str) -> InvalidModelError:
    hint = f" {_FORMATTED}" if table.header.grid.sheet else ""
    return InvalidModelError(
        f"Column {quoted(table.names[column])} is ambiguous: {cause}. Set `probability_unit` to "
        f"`percent`, `per_mille` or `fraction`.{hint}",
        "probability_unit",
    )


def _check_size(groups: Counter[tuple[str, float, float]], *, has_names: bool) -> None:
    if max(groups.values()) > _MOST_POLICIES:
        raise InvalidModelError(
            f"A group has more than {_MOST_POLICIES:,} policies.", "count_column"
        )
    try:
        check_limit("max_groups", len(groups), "different groups of policies", "file")
    except InvalidModelError as error:
        advice = "Set `ignore_names`, or round" if has_names else "Round"
        raise InvalidModelError(
            f"{error.detail} {advice} the sums insured so that more rows merge.", "file"
        ) from None


def _notices(table: Table, amount: Column, count: Column) -> list[Notice]:
    notices = []
    unused = [name for name in table.header.names if name and name not in table.names.values()]
    if unused and count not in table.names:
        detail = (
            "Each row was taken for one policy. If one of the unused columns "
            f"({', '.join(map(quoted, unused[:20]))}) counts policies, name it in `count_column`."
        )
        notices.append(Notice("no_count_column", detail))
    if terms := [name for name in unused if _NAMES_TERMS.search(name)]:
        detail = (
            f"These columns were not read: {', '.join(map(quoted, terms[:20]))}. Each claim pays "
            "the whole sum insured; add `per_claim` terms to the portfolio if it should not."
        )
        notices.append(Notice("terms_not_imported", detail))
    return notices + unit_notices(table, amount)
