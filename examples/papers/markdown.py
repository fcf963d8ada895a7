"""Markdown tables."""

from collections.abc import Iterable, Mapping, Sequence


def table(
    title: str, header: Sequence[str], rows: Mapping[str, Iterable[float | None]], digits: int
) -> str:
    """A row for each name. A figure that does not exist is a dash."""
    lines = [list(header), ["---"] * len(header)]
    for name, row in rows.items():
        lines.append([name, *("–" if value is None else f"{value:.{digits}f}" for value in row)])
    return "\n".join([f"### {title}", "", *(f"| {' | '.join(line)} |" for line in lines)])
