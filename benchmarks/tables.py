"""Markdown tables, printed row by row as they are measured."""

from collections.abc import Iterable, Sequence

TOLERANCE = 5e-4
"""The share of the central cost by which another may differ before a benchmark fails."""


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """The first column names the row, and the others hold figures."""
    _print_row(header)
    print("|---" + "|--:" * (len(header) - 1) + "|")
    for row in rows:
        _print_row(row)
    print()


def _print_row(cells: Sequence[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
