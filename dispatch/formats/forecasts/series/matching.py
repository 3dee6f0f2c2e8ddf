"""Which series each column feeds."""

import difflib
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.units import find_unit
from dispatch.formats.forecasts.cells.words import name_key
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted

MAP = option("column", '"HEADER=SERIES"')
MAPPED, NAMED, WITHOUT_UNIT, OTHER_NAME = range(4)
"""How well a column fits a series, best first."""


class Matcher:
    """Matches headers to a network's series (`None`: to any name), whatever their case and spacing."""

    def __init__(self, series: Collection[str] | None, columns: Mapping[str, str]) -> None:
        self.series = series
        self.by_key = _by_key(series or ())
        self.columns = {header: self._target(header, target) for header, target in columns.items()}
        self.headers = _by_key(columns)

    def among(self, names: list[list[str]]) -> "Matcher":
        """Return a matcher for one of several sheets, without the mappings of columns that are not among `names`."""
        keys = {name_key(text) for own in names for name in own for text in (name, find_unit(name)[1])}
        own = {h: series for h, series in self.columns.items() if {name_key(h), name_key(f"column {h}")} & keys}
        return Matcher(self.series, own)

    def _target(self, header: str, target: str) -> str:
        if not target.strip():
            raise InputError(f"column {quoted(header)} is mapped to a series with no name")
        if self.series is None:
            return target
        if found := self._series(target):
            return found
        close = difflib.get_close_matches(target, list(self.series), n=3) or self.series
        raise InputError(
            f"column {quoted(header)} is mapped to {quoted(target)}, which is no series of the network; "
            f"it has {listed(close)}"
        )

    def _series(self, name: str) -> str | None:
        alike = self.by_key.get(name_key(name), [])
        if name in alike or len(alike) < 2:
            return name if name in alike else next(iter(alike), None)
        raise InputError(f"column {quoted(name)} could be {listed(alike)}: say which with {MAP}")

    def wanted(self, name: str) -> bool:
        """Return whether a header is asked for, by the network or by the user."""
        return any(key in self.by_key or key in self.headers for key in map(name_key, (name, find_unit(name)[1])))

    def match(self, names: list[list[str]], remarks: Remarks, join: bool = True) -> dict[int, str]:
        """Find the series of each column that the user maps or the network knows, given each column's names.

        With `join`, several columns may have one series, if the user maps each of them to it by a name of its own.
        """
        fits: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        mapped = self.mapped(names, remarks)
        for at, own in enumerate(names):
            if at in mapped:
                fits[self.columns[mapped[at]]].append((MAPPED, at))
                continue
            spellings = [(NAMED, own[0]), (WITHOUT_UNIT, find_unit(own[0])[1])]
            spellings += [(OTHER_NAME, text) for name in own[1:] for text in (name, find_unit(name)[1])]
            for fit, text in spellings if self.series else ():
                if series := self._series(text):
                    fits[series].append((max(fit, WITHOUT_UNIT), at))
                    break
        matched = {}
        for series, columns in fits.items():
            best = [at for fit, at in columns if fit == min(columns)[0]]
            if len(best) > 1 and not (join and len({mapped.get(at) for at in best}) == len(best)):
                first, second = (names[at] for at in best[:2])
                apart = next((name for name in first if name not in second), None)
                hint = f", such as {quoted(f'{apart}={series}')}" if apart else ""
                raise InputError(
                    f"{listed(names[at][0] for at in best)} would all feed the series {quoted(series)}: "
                    f"choose one with {MAP}{hint}"
                )
            matched.update(dict.fromkeys(best, series))
        return dict(sorted(matched.items()))

    def mapped(self, names: list[list[str]], remarks: Remarks) -> dict[int, str]:
        """Find the header by which the user maps each column. A mapping that fits no column is not passed over."""
        if not self.columns:
            return {}
        exact: defaultdict[str, list[int]] = defaultdict(list)
        loose: defaultdict[str, list[int]] = defaultdict(list)
        for at, own in enumerate(names):
            exact[own[0]].append(at)
            for key in {name_key(text) for name in own for text in (name, find_unit(name)[1])}:
                loose[key].append(at)
        mapped = {}
        for header in self.columns:
            found = exact.get(header) or loose.get(name_key(header)) or loose.get(name_key(f"column {header}"))
            mapped.update(dict.fromkeys(found or (), header))
            if not found:
                text = f"the file has no column {quoted(header)} to map; it has {listed(own[0] for own in names)}"
                if self.series is None:
                    raise InputError(text)
                remarks.warn(text)  # one set of options may serve several files
        return mapped

    def no_match(self, headers: Iterable[str]) -> InputError:
        """Return the error for a file of which the network can use nothing."""
        if not self.series:
            return InputError("no column matches a series, since the network has none")
        return InputError(
            f"no column matches a series of the network. The file has {listed(headers)}, and the network has "
            f"{listed(self.series)}: map a column with {MAP}"
        )


def _by_key(names: Iterable[str]) -> dict[str, list[str]]:
    by_key: dict[str, list[str]] = {}
    for name in names:
        by_key.setdefault(name_key(name), []).append(name)
    return by_key
