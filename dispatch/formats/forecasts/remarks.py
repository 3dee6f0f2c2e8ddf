"""What the reader has to say, gathered as it goes."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from dispatch.formats.forecasts.report import IgnoredColumn

MAX_REMARKS = 50


@dataclass
class Remarks:
    """Notes and warnings, each said once, and the columns left out."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ignored: list[IgnoredColumn] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Say how something was read."""
        _add(self.notes, text)

    def warn(self, text: str) -> None:
        """Say what may be wrong."""
        _add(self.warnings, text)

    def ignore(self, column: str, reason: str) -> None:
        """Say why a column feeds no series."""
        self.ignored.append(IgnoredColumn(column=column, reason=reason))

    def include(self, other: "Remarks", prefix: str = "") -> None:
        """Take over what was said of a part of the file."""
        for text in other.notes:
            self.note(prefix + text)
        for text in other.warnings:
            self.warn(prefix + text)
        self.ignored += other.ignored


def _add(texts: list[str], text: str) -> None:
    if len(texts) == MAX_REMARKS:
        texts.append("more of the like are left out")
    elif len(texts) < MAX_REMARKS and text not in texts:
        texts.append(text)


def option(name: str, value: str = "") -> str:
    """Name an option for a message: the flag, and the query parameter where that is spelled otherwise."""
    flag = f"--{name.replace('_', '-')} {value}".strip()
    return f"{flag} ({name} in the API)" if "_" in name else flag


def quoted(text: str) -> str:
    """Quote, escape and shorten a user's text for a message."""
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def listed(texts: Iterable[str], most: int = 12) -> str:
    """List the first few of some texts for a message."""
    first = list(islice(texts, most + 1))
    return ", ".join(map(quoted, first[:most])) + (" and more" if len(first) > most else "")
