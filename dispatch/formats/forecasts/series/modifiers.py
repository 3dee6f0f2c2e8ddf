"""Columns and settings that change what the values beside them mean: multipliers and directions."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.appearance import is_missing
from dispatch.formats.forecasts.cells.words import DIRECTION, INWARD, OUTWARD, name_key
from dispatch.formats.forecasts.remarks import listed, quoted
from dispatch.formats.forecasts.series.layouts import Source
from dispatch.formats.forecasts.series.numbers import Numerals
from dispatch.formats.forecasts.tables.facts import names_exponent, names_factor, stated_factors
from dispatch.formats.forecasts.tables.table import Column, Table

MAX_EXPONENT = 12
MAX_DIRECTIONS = 12
"""A column with more distinct cells holds something else, such as remarks or the wind's direction."""

_CODE = re.compile(r"(?![NESW]{2,3}$)\D.*|[-+]?[01]?\d")
"""A direction's code, unlike a bearing."""


class Modifiers:
    """Applies a column of powers of ten. It only warns of a direction, or of a multiplier, perhaps applied already."""

    def __init__(self, table: Table, columns: Sequence[Numerals], wanted: Callable[[str], bool]) -> None:
        self.table = table
        free = [one for one in columns if not wanted(one.column.name)]
        factors = [one for one in free if names_factor(one.column.name)]
        values = [one for one in columns if one.is_numeric and one not in factors]
        certain = len(factors) == len(values) == 1 and names_exponent(factors[0].column.name)
        self.exponent = factors[0] if certain else None
        self.powers = self._powers(factors[0].column) if certain else None
        self.factors = {one.column: one.column.coded() for one in factors if not certain}
        self.directions = {one.column: one.column.coded() for one in free if _holds_directions(one)}
        for key, value in stated_factors(table):
            if not _is_neutral(key, value):
                self._warn_of_factor(f"the file gives {quoted(key)} as {quoted(value.removesuffix('e0'))}")

    def applied(self, source: Source, values: Floats) -> Floats:
        """Multiply the values of a source's rows where that is certain, and warn where it is not."""
        for column, (cells, codes) in self.factors.items():
            own = codes[source.rows]
            odd = [code for code in np.unique(own) if not _is_neutral(column.name, cells[code])]
            if odd and source.numerals.column not in self.factors:
                at = int(np.isin(own, odd).argmax())
                cell = cells[own[at]].removesuffix("e0")
                self._warn_of_factor(f"{self.table.place(int(source.rows[at]), column)} is {quoted(cell)}")
        for column in self.directions:
            if column is not source.numerals.column:
                self._check_signs(column, source, values)
        return values if self.powers is None else values * self.powers[source.rows]

    def exported(self, source: Source) -> str:
        """Return the header of a column that marks all of a source's rows as exports, if its label does not say so."""
        for column, (cells, codes) in self.directions.items():
            if not OUTWARD.found(source.label) and all(_direction(cells[c]) < 0 for c in np.unique(codes[source.rows])):
                return column.name
        return ""

    def _powers(self, column: Column) -> Floats:
        cells, codes = column.coded()
        for code, cell in enumerate(cells):
            if not re.fullmatch(r"[-+]?\d\d?", cell) or abs(int(cell)) > MAX_EXPONENT:
                place = self.table.place(int((codes == code).argmax()), column)
                raise InputError(f"{place}: {quoted(cell)} is no whole number from -{MAX_EXPONENT} to {MAX_EXPONENT}")
        self.table.remarks.note(f"each value is multiplied by ten to the power in {quoted(column.name)}")
        return np.array([10.0 ** int(cell) for cell in cells])[codes]

    def _warn_of_factor(self, statement: str) -> None:
        self.table.remarks.warn(
            f"{statement}, but the values are read as written; if they do not include that factor yet, "
            "multiply them in the file, or give the series a scale in the network"
        )

    def _check_signs(self, column: Column, source: Source, values: Floats) -> None:
        cells, codes = self.directions[column]
        moving = np.nan_to_num(values) != 0
        own, signs = codes[source.rows][moving], np.sign(values[moving])
        present = [code for code in np.unique(own).tolist() if cells[code] == "-" or not is_missing(cells[code])]
        signs_of: dict[object, set[float]] = {}
        for code in present:
            signs_of.setdefault(_direction(cells[code]) or cells[code], set()).update(signs[own == code].tolist())
        signed = sorted(map(sorted, signs_of.values())) == [[-1], [1]]
        if len(signs_of) > 1 and not signed:
            self.table.remarks.warn(
                f"column {quoted(column.name)} gives the directions {listed(cells[code] for code in present)}, but "
                f"{quoted(source.label)} is read as written, whichever way it flows; make one direction negative, "
                "or give each a column of its own"
            )


def _is_neutral(header: str, cell: str) -> bool:
    digit = "0" if names_exponent(header) or name_key(header) == "exponent" else "1"
    return is_missing(cell) or bool(re.fullmatch(rf"\+?{digit}(?:[.,]0*)?|1[:/]1", cell))


def _direction(cell: str) -> int:
    """Return 1 for an import, -1 for an export, else 0. `In` and `out` count only alone."""
    text = cell if len(cell) < 4 else re.sub(r"(?i)\b(?:in|out)\b", "", cell)
    return INWARD.found(text) - OUTWARD.found(text)


def _holds_directions(numerals: Numerals) -> bool:
    column = numerals.column
    named = DIRECTION.make_up(column.name) and name_key(column.name) not in ("energy", "power", "flow")
    if numerals.is_numeric and not (named and "(" not in column.name):
        return False
    cells = set(column.cells()) - {""}
    if not 0 < len(cells) <= MAX_DIRECTIONS:
        return False
    return all(_direction(cell) or is_missing(cell) for cell in cells) or (named and all(map(_CODE.fullmatch, cells)))
