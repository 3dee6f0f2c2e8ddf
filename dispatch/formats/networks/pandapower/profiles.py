"""SimBench's profiles as a forecast: a year of factors, by which each element's `p_mw` and `q_mvar` are multiplied."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import InputError
from dispatch.fields import MAX_MAGNITUDE
from dispatch.forecast import Forecast
from dispatch.formats.networks.draft import Draft, tidy
from dispatch.formats.networks.pandapower.tables import Row, Tables, frame_content, is_frame
from dispatch.network.validation import MAX_PROBLEM_SIZE
from dispatch.times import YEARS, parse_zone

ZONE = "Europe/Berlin"
"""SimBench's times name no zone. They follow German clocks, with both changes."""
MAX_PROFILE_VALUES = 20_000_000
"""In one table. That of the power plants in SimBench's extra-high-voltage grid has 11 million."""
_SOURCES = {"load": ("load",), "sgen": ("renewables", "powerplants"), "gen": ("renewables", "powerplants")}
"""For each table of elements, the tables that hold its profiles."""
_STAMP = "%d.%m.%Y %H:%M"
_DAY, _MINUTE = timedelta(days=1), timedelta(minutes=1)


class Element(NamedTuple):
    """A row of pandapower, and the asset of the draft that was made from it."""

    row: Row
    kind: str
    asset: dict[str, Any]


class _Table(NamedTuple):
    times: list[Any]
    columns: dict[str, Sequence[Any]]


def follow_profiles(tables: Tables, draft: Draft, elements: list[Element]) -> None:
    """Let the assets follow their profiles, and give the draft those as its forecast, with a horizon of a day."""
    profiles = _Profiles(tables, draft)
    for row, kind, asset in elements:
        if row.get("profile") is None:
            continue
        name, power = str(row.get("profile")), row.number("p_mw", 0) * row.number("scaling", 1)
        if row.table == "load" and kind == "loads":
            asset.pop("constant_power_factor", None)
            for field, suffix in (("power", "_pload"), ("reactive", "_qload")):
                if field in asset:
                    asset[field] = profiles.quantity(row, name + suffix, asset[field])
        elif row.table == "sgen" and kind == "loads":  # a negative output; SimBench leaves its reactive power fixed
            asset["power"] = profiles.quantity(row, name, -power)
            asset |= {"constant_power_factor": False} if "reactive" in asset else {}
        elif kind == "renewables":
            asset["power"] = profiles.quantity(row, name, power)
        elif row.table in ("gen", "sgen") and asset["min"] == asset["max"] == tidy(power):
            asset["min"] = asset["max"] = profiles.quantity(row, name, power)
        elif row.table in ("gen", "sgen") and profiles.is_renewable(name):
            asset |= {"min": 0.0, "max": profiles.quantity(row, name, power)}
        else:
            draft.leave_out(
                "the profiles of storage, power plants and controllable loads, which are dispatched", row.name
            )
    draft.forecast = forecast = profiles.forecast()
    objects = sum(len(value) for value in draft.document.values() if isinstance(value, list))
    horizon = min(_DAY // forecast.step, MAX_PROBLEM_SIZE // objects)
    draft.document |= {"timezone": ZONE, "step_minutes": forecast.step // _MINUTE, "horizon": horizon}


class _Profiles:
    """Gathers the profiles that are used. A table is decoded only if it is needed, since each holds a year."""

    def __init__(self, tables: Tables, draft: Draft) -> None:
        self._draft = draft
        frames = tables.content.get("profiles")
        self._frames = frames if isinstance(frames, dict) else {}
        self._tables: dict[str, _Table] = {}
        self._times: list[Any] = []
        self.series: dict[str, Floats] = {}

    def quantity(self, row: Row, name: str, scale: float) -> dict[str, Any] | float:
        """Return the quantity that is `scale` times a profile."""
        if not scale:
            return 0.0
        if name not in self.series:
            sources = _SOURCES.get(row.table, ())
            if (source := next((own for own in sources if name in self._table(own).columns), None)) is None:
                raise row.error(f"its profile {name[:60]!r} is not among the file's profiles")
            times, columns = self._table(source)
            if self.series and times != self._times:
                raise InputError(f"SimBench's profiles of {source} have other times than the rest")
            self._times, self.series[name] = times, _numbers(source, name, columns[name])
            if source == "renewables" and (negative := self.series[name] < 0).any():
                self.series[name][negative] = 0.0
                self._draft.leave_out("the negative values in profiles of renewables, for which 0 stands", name)
        return {"series": name, "scale": tidy(scale)}

    def is_renewable(self, name: str) -> bool:
        return name in self._table("renewables").columns

    def forecast(self) -> Forecast:
        """Return the profiles that were asked for."""
        if not self.series:
            raise InputError("no element of the network follows a profile, so there is no forecast to write")
        return Forecast(*_grid(self._times), self.series)

    def _table(self, source: str) -> _Table:
        if source not in self._tables:
            columns: dict[str, Sequence[Any]] = {}
            if is_frame(frame := self._frames.get(source)):
                names, _, rows = frame_content(f"profiles of {source}", frame, MAX_PROFILE_VALUES)
                columns = dict(zip(names, zip(*rows, strict=True), strict=False))
            if columns and "time" not in columns:
                raise InputError(f"SimBench's profiles of {source} have no column 'time'")
            self._tables[source] = _Table(list(columns.pop("time", ())), columns)
        return self._tables[source]


def _numbers(source: str, name: str, cells: Sequence[Any]) -> Floats:
    """Return a profile's values. A null is a gap."""
    for at, cell in enumerate(cells):
        if cell is not None and (type(cell) not in (float, int) or abs(cell) > MAX_MAGNITUDE):
            raise InputError(f"SimBench's profile {name[:60]!r} of {source} has {repr(cell)[:40]} in row {at + 1}")
    return np.array(cells, dtype=float)


def _grid(stamps: list[Any]) -> tuple[datetime, timedelta]:
    """Return the start and the step, once every stamp has been found on them. Any other could be an hour off."""
    zone = parse_zone(ZONE)
    try:
        first = [datetime.strptime(stamp, _STAMP).replace(tzinfo=zone) for stamp in stamps[:2]]
        start, second = (time.astimezone(UTC) for time in first if time.year in YEARS)
    except (TypeError, ValueError):
        raise InputError(
            f"SimBench's profiles need two times or more, written like 31.01.2016 13:15, not {str(stamps[:2])[:80]}"
        ) from None
    step = second - start
    if step <= timedelta(0) or _DAY % step:
        raise InputError(f"SimBench's profiles step from {stamps[0]} to {stamps[1]}, which does not divide a day")
    for at, stamp in enumerate(stamps):
        if stamp != (due := f"{(start + at * step).astimezone(zone):{_STAMP}}"):
            raise InputError(
                f"SimBench's profiles have {str(stamp)[:40]!r} in row {at + 1}, where {due} is due in {ZONE}"
            )
    return start, step
