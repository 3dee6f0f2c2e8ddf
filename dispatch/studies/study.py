"""What a study is given, and what it fills in."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, TypeVar

from dispatch.reports.report import Report

Length = Literal["short", "default", "long"]
_Setting = TypeVar("_Setting")


class Finding(NamedTuple):
    """One of the paper's figures or claims, beside ours. `holds` is None where there is nothing to agree with."""

    subject: str
    paper: str
    ours: str
    holds: bool | None = None


class Study:
    """A study's report, its findings, and the `figures` behind them."""

    def __init__(self, title: str, length: Length, on_progress: Callable[[str, int], object] | None = None) -> None:
        self.report, self.length, self._on_progress = Report(title), length, on_progress
        self.findings: list[Finding] = []
        self.figures: dict[str, float] = {}
        self.runs = 1
        """How many runs the study makes."""

    def by_length(self, short: _Setting, default: _Setting, long: _Setting) -> _Setting:
        """Return the setting for the length that was asked for."""
        return {"short": short, "default": default, "long": long}[self.length]

    def done(self, label: str) -> None:
        """Report that a run has ended."""
        if self._on_progress:
            self._on_progress(label, self.runs)

    def begin(self, question: str, source: str, findings: Sequence[Finding]) -> None:
        """Open the report with what was asked and what came out."""
        # NumPy's truth values would not print as JSON.
        self.findings = [own if own.holds is None else own._replace(holds=bool(own.holds)) for own in findings]
        self.report.paragraph(question)
        self.report.paragraph(f"After {source}. Length of this run: {self.length}.")
        self.report.heading("Beside the paper")
        self.report.table(("Subject", "Paper", "Here", "Holds"), self.findings)

    def end(self, departures: Iterable[str]) -> None:
        """Close the report with how it differs from the paper."""
        self.report.heading("Reconstructed or shortened")
        self.report.bullets(departures)


def percent(share: float) -> str:
    """Write a share as a percentage, to two digits."""
    return f"{float(f'{100 * share:.2g}'):g} %"
