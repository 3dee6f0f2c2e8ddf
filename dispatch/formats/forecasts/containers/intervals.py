"""The table that a standard format is rewritten as: a row for each interval of each series."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from dispatch.formats.forecasts.tables.sheet import Sheet

KEYS = ("series", "part", "variant")


@dataclass(frozen=True)
class Interval:
    """One value, whose times have an offset. `number` is its place in the file."""

    number: int
    start: datetime
    end: datetime
    value: str
    quality: str = ""


@dataclass
class Run:
    """Intervals that belong together, such as a day's."""

    name: str
    unit: str
    intervals: list[Interval]
    traits: dict[str, str] = field(default_factory=dict)
    """What else the file says of them. Runs of one name are one series, unless they differ in this."""
    direction: str = ""
    part: str = ""
    """A second part of its name, such as a meter's channel, by which it can be matched too."""


def sheet_of(runs: Sequence[Run], row_word: str) -> Sheet:
    """Lay out runs as a long table. A series' name is followed by the traits that tell it from others of that name."""
    alike: defaultdict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in (run for run in runs if run.intervals):
        alike[run.name, run.part].append(run)
    header = ["start", "end", *KEYS, "value", "unit", "direction", "quality"]
    sheet = Sheet(row_word=row_word, column_word="field", header=header, keys=KEYS)
    for name, own in alike.items():
        for run, variant in zip(own, _variants(own), strict=True):
            for one in run.intervals:
                times = one.start.isoformat(), one.end.isoformat()
                sheet.add(one.number, [*times, *name, variant, one.value, run.unit, run.direction, one.quality])
    return sheet


def _variants(runs: list[Run]) -> list[str]:
    traits = [{**run.traits, "unit": run.unit} for run in runs]
    names = dict.fromkeys(name for own in traits for name in own)
    telling = [name for name in names if len({own.get(name) for own in traits}) > 1]
    variants = [" ".join(filter(None, map(own.get, telling))) for own in traits]
    # A resolution that changes on some day makes no new series, while two for the same day do.
    minutes = [round((run.intervals[0].end - run.intervals[0].start).total_seconds() / 60) for run in runs]
    doubled = set()
    latest: dict[str, tuple[datetime, int]] = {}
    for at in sorted(range(len(runs)), key=lambda at: runs[at].intervals[0].start):
        start, end = runs[at].intervals[0].start, runs[at].intervals[-1].end
        until, length = latest.get(variants[at], (start, 0))
        if start < until and length != minutes[at]:
            doubled.add(variants[at])
        latest[variants[at]] = max((until, length), (end, minutes[at]))
    return [
        f"{variant} {length} min".strip() if variant in doubled else variant
        for variant, length in zip(variants, minutes, strict=True)
    ]
