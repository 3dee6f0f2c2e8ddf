"""Output for people: tables on standard output, progress on standard error. No text is read as markup."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Column, Table
from rich.text import Text

from app.cli.text import printable
from dispatch.reports.figures import cell_text, is_number

_UNWRAPPED = 10_000


def _console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    width = None if stderr or stream.isatty() else _UNWRAPPED  # in a file or a pipe, a row is a line
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def say(text: str = "", style: str = "") -> None:
    """Print a line."""
    _console().print(Text(printable(text), style), soft_wrap=True)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], left_out: str = "") -> None:
    """Print a table, after an empty line. `left_out` says what it does not show."""
    cells = [[printable(cell_text(value)) for value in row] for row in rows]
    columns = [
        Column(printable(name), justify="right" if is_number(row[at] for row in cells) else "left", overflow="fold")
        for at, name in enumerate(header)
    ]
    for at, column in enumerate(columns[:-1]):  # a narrow terminal wraps long sentences, and keeps figures whole
        column.min_width = min(max((len(row[at]) for row in cells), default=0), 20)
    grid = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in cells:
        grid.add_row(*row)
    say()
    say(title, "bold")
    console = _console()
    with console.capture() as capture:
        console.print(grid)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
    if left_out:
        say(left_out, "dim")


class Bar:
    """A running progress bar."""

    def __init__(self, display: Progress, label: str, total: int | None) -> None:
        self._display, self._task = display, display.add_task(printable(label), total=total)

    def advance(self, label: str | None = None, total: int | None = None) -> None:
        """Count one more thing done, and take a new label or total."""
        self._display.update(self._task, advance=1, description=label and printable(label), total=total)


@contextmanager
def progress(label: str, total: int | None = None, shown: bool = True) -> Iterator[Bar]:
    """A bar while the block runs, if standard error is a terminal. With no total it shows only that work goes on."""
    console = _console(stderr=True)
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
        disable=not (shown and console.is_terminal),
    )
    with display:
        yield Bar(display, label, total)
