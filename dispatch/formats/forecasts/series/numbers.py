"""Columns read as numbers, whatever their decimal and thousands marks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.errors import InputError
from dispatch.fields import MAX_MAGNITUDE
from dispatch.formats.forecasts.cells.appearance import NUMERAL, is_missing, split_number
from dispatch.formats.forecasts.cells.units import parse_unit
from dispatch.formats.forecasts.options import DecimalMark
from dispatch.formats.forecasts.remarks import listed, option, quoted
from dispatch.formats.forecasts.tables.sheet import FAULT, UNCALCULATED
from dispatch.formats.forecasts.tables.table import Column, Table

OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}
PLACEHOLDERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -999999.0)
"""What weather and meter files write for a missing value."""

_NOT_NUMERAL = re.compile(rf"^(?!{NUMERAL}$).+", re.MULTILINE)
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)
_EITHER = re.compile(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_HUNDREDS = re.compile(r"^-?[1-9]\d\d$", re.MULTILINE)


def _grouped(mark: str) -> str:
    """Return the pattern of digits that `mark` groups in threes, or in lakhs and crores."""
    return rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+|[1-9]\d?(?:\{mark}\d\d)+\{mark}\d{{3}}"


# Numerals that only one decimal mark explains. One with an exponent says nothing of the others.
_PROOF = {
    mark: re.compile(
        rf"^[-+]?(?:(?![1-9]\d{{0,2}}\{mark}\d{{3}}$)\d*\{mark}\d+|(?:{_grouped(other)})\{mark}\d*"
        rf"|(?![1-9]\d{{0,2}}\{other}\d{{3}}$)(?:{_grouped(other)}))$",
        re.MULTILINE,
    )
    for mark, other in OTHER_MARK.items()
}
_MISFIT = {
    mark: re.compile(
        rf"^(?![-+]?(?:\d*+(?:\{mark}\d*+)?|\d*+[.,]?\d*+[eE][-+]?\d+|(?:{_grouped(other)})(?:\{mark}\d*)?)$).+",
        re.MULTILINE,
    )
    for mark, other in OTHER_MARK.items()
}


@dataclass(eq=False)
class Numerals:
    """A column with its cells reduced to numerals. Gaps and words are left as empty lines."""

    column: Column
    text: str = ""
    count: int = 0
    words: dict[int, str] = field(default_factory=dict)
    """The cells that are neither numbers nor gaps, by row."""
    units: set[str] = field(default_factory=set)

    @property
    def unit(self) -> str:
        """The unit in its cells: of several, the one that its values are given in."""
        return min(self.units, default="")

    @property
    def is_numeric(self) -> bool:
        """Whether the column is meant to hold numbers, though some cells may be faulty."""
        faulty = sum(word[0] == "#" or bool(_INFINITE.fullmatch(word)) for word in self.words.values())
        return self.count + faulty >= max(len(self.words) - faulty, 1)


def scan(column: Column) -> Numerals:
    """Sort a column's cells into numerals, gaps and words."""
    numerals = Numerals(column, column.text)
    if _NOT_NUMERAL.search(column.text):
        distinct, codes = column.coded()
        plain, is_word = [], np.zeros(len(distinct), dtype=bool)
        for at, cell in enumerate(distinct):
            numeral, unit = split_number(cell) or ("", "")
            plain.append(numeral)
            is_word[at] = not numeral and not is_missing(cell)
            if unit:
                numerals.units.add(unit)
        numerals.text = "\n".join([plain[code] for code in codes.tolist()])
        numerals.words = {at: distinct[codes[at]] for at in np.flatnonzero(is_word[codes]).tolist()}
    lines = numerals.text.split("\n")
    numerals.count = len(lines) - lines.count("")
    return numerals


class NumberReader:
    """Reads the columns of one table. Where a column cannot show its decimal mark, the others may."""

    def __init__(self, table: Table, columns: Sequence[Numerals], decimal: DecimalMark | None) -> None:
        self.table = table
        self.stated = {"point": ".", "comma": ",", None: ""}[decimal]
        self.proofs = {numerals: _proofs(numerals.text) for numerals in columns if numerals.count}
        numeric = [numerals for numerals in self.proofs if numerals.is_numeric]
        self.shown = {mark for numerals in numeric for mark in self.proofs[numerals]}
        self.grouping = set() if self.shown else {mark for numerals in numeric if (mark := _grouping(numerals.text))}

    def refuse_words(self, numerals: Numerals, rows: Indices) -> None:
        """Refuse a cell in one of `rows` that is neither a number nor a gap."""
        for at in rows.tolist() if numerals.words else ():
            if at in numerals.words:
                raise InputError(f"{self.table.place(at, numerals.column)}: {fault_of(numerals.words[at])}")

    def values(self, numerals: Numerals) -> Floats:
        """Return a column's values, with NaN where a cell has no number."""
        column, text = numerals.column, numerals.text
        mark = self._mark(numerals)
        if (OTHER_MARK[mark] in text or re.search(rf"\{mark}\d*\{mark}", text)) and (bad := _MISFIT[mark].search(text)):
            raise InputError(
                f"{self._place(numerals, bad)} is not a number where the decimal mark is a {MARK_NAMES[mark]}, as "
                + (f"{option('decimal')} says" if self.stated else "in other cells")
            )
        if OTHER_MARK[mark] in text:
            text = re.sub(rf"\{OTHER_MARK[mark]}(?!\d*[eE])", "", text)
        if mark == "," and "," in text:
            self.table.remarks.note("the decimal mark is a comma")
        values = np.array([cell or "nan" for cell in text.replace(",", ".").split("\n")], dtype=float)
        for at in np.flatnonzero(np.abs(values) > MAX_MAGNITUDE)[:1].tolist():
            raise InputError(f"{self.table.place(at, column)}: {quoted(column.cells()[at])} is infinite or too large")
        return self._without_placeholders(values, column) * _onto_one_unit(numerals)

    def values_in(self, numerals: Numerals, rows: Indices) -> Floats:
        """Return the values in some of a column's rows, whatever the others hold."""
        cells = np.full(len(self.table.numbers), "", dtype=object)
        cells[rows] = np.array(numerals.column.cells(), dtype=object)[rows]
        own = scan(replace(numerals.column, text="\n".join(cells)))
        if own.unit != numerals.unit:  # the series was given the whole column's unit
            return self.values(numerals)[rows]
        self.proofs[own] = _proofs(own.text)
        return self.values(own)[rows]

    def _mark(self, numerals: Numerals) -> str:
        """Return a column's decimal mark."""
        if self.stated:
            return self.stated
        if own := self.proofs.get(numerals):
            return min(own, key=own.__getitem__)
        unclear = _EITHER.search(numerals.text)
        if not unclear:
            return "."
        if len(self.shown) == 1:
            return next(iter(self.shown))
        mark, sheet, remarks = unclear[0][-4], self.table.sheet, self.table.remarks
        if mark == "." and (sheet.separator in (",", " ") or sheet.header is not None) and not self.shown:
            return "."
        if self.grouping == {mark}:
            remarks.note(f"a {MARK_NAMES[mark]} before three digits parts the thousands")
            return OTHER_MARK[mark]
        place = self._place(numerals, unclear)
        choice = f"give {option('decimal', 'point')} or {option('decimal', 'comma')}"
        if mark == "." and sheet.separator != ";" and not self.shown and not _HUNDREDS.search(numerals.text):
            remarks.warn(f"{place} is read with a decimal point; to be sure, {choice}")
            return "."
        raise InputError(f"{place} may have a decimal or a thousands mark: {choice}")

    def _place(self, numerals: Numerals, match: re.Match[str]) -> str:
        at = numerals.text.count("\n", 0, match.start())
        return f"{self.table.place(at, numerals.column)}: {quoted(numerals.column.cells()[at])}"

    def _without_placeholders(self, values: Floats, column: Column) -> Floats:
        lowest = np.fmin.reduce(values)
        if lowest in PLACEHOLDERS and not ((values > lowest) & (values < lowest / 10)).any():
            place = self.table.place(int((values == lowest).argmax()), column)
            self.table.remarks.warn(f"{place}: {lowest:g} is taken to mark a missing value, here and further down")
            return np.where(values == lowest, np.nan, values)
        return values


def _onto_one_unit(numerals: Numerals) -> float | Floats:
    """Return the factors that bring cells such as `950 W` and `1.2 kW` to the column's `unit`."""
    if len({text.lower() for text in numerals.units}) < 2:
        return 1.0
    cells, codes = numerals.column.coded()
    texts = [(split_number(cell) or ("", numerals.unit))[1] for cell in cells]
    units = {text: unit for text in texts if (unit := parse_unit(text))}
    sizes = {text: unit.watts for text, unit in units.items() if unit.watts and not unit.doubt and not unit.hours}
    kinds = {(unit.kind, unit.reactive) for unit in units.values()}
    if set(sizes) != set(texts) or len(kinds) != 1 or min(kinds)[0] not in ("power", "energy"):
        raise InputError(f"column {quoted(numerals.column.name)} mixes the units {listed(sorted(numerals.units))}")
    return np.array([sizes[text] / sizes[numerals.unit] for text in texts])[codes]


def _grouping(text: str) -> str | None:
    """Infer the thousands mark where 987 stands among such as 1,012, and no number has other decimals."""
    unclear = _EITHER.findall(text)
    return unclear[0][-4] if len(unclear) >= 3 and _HUNDREDS.search(text) else None


def _proofs(text: str) -> dict[str, int]:
    """Find the decimal marks that some cell proves, each with where it first does."""
    proofs = {}
    for mark, other in OTHER_MARK.items():
        possible = mark in text or re.search(rf"\{other}\d+\{other}", text)
        if possible and (proof := _PROOF[mark].search(text)):
            proofs[mark] = proof.start()
    return proofs


def fault_of(word: str) -> str:
    """Say why a cell cannot be read as a value."""
    if _INFINITE.fullmatch(word):
        return f"{quoted(word)} is infinite"
    if word.startswith(FAULT):
        return word.removeprefix(FAULT)
    if word == UNCALCULATED:
        return f"{quoted(word)} is a formula with no value"
    kind = "a boolean, " * (word.lower() in ("true", "false")) + "a spreadsheet error, " * word.startswith("#")
    return f"{quoted(word)} is {kind}not a number; leave the cell empty if there is no value"
