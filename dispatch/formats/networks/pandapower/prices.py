"""pandapower's cost tables."""

import math
from itertools import pairwise
from typing import Any

from dispatch.errors import InputError
from dispatch.formats.networks.costs import piecewise_cost, polynomial_cost
from dispatch.formats.networks.draft import Draft
from dispatch.formats.networks.pandapower.tables import Row, Tables

_TERMS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
_REACTIVE_TERMS = ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")


class Prices:
    """The cost of each element. Where the file has none at all, power costs 1, as in pandapower."""

    def __init__(self, tables: Tables, draft: Draft) -> None:
        self.draft = draft
        self._rows: dict[tuple[str, int], Row] = {}
        self._used: set[tuple[str, int]] = set()
        for row in (*tables.rows("poly_cost"), *tables.rows("pwl_cost")):
            key = str(row.get("et"))[:40], row.reference("element")
            if row.get("power_type") == "q" or any(row.optional(term) for term in _REACTIVE_TERMS):
                draft.leave_out("costs of reactive power", f"{key[0]} {key[1]}")
            if row.get("power_type") != "q" and self._rows.setdefault(key, row) is not row:
                raise row.error(f"{key[0]} {key[1]} has a cost already")
        if not self._rows:
            draft.leave_out("costs: the file has none, so grids and generators cost 1 per MWh, as in pandapower")

    def has(self, element: Row) -> bool:
        return (element.table, element.index) in self._rows

    def polynomial(self, element: Row) -> list[float] | None:
        """Return the constant, linear and quadratic terms, unless the cost is piecewise."""
        if not (row := self._row(element)):
            return [0.0, float(not self._rows and element.table in ("ext_grid", "gen", "sgen")), 0.0]
        return [row.number(term, 0) for term in _TERMS] if row.table == "poly_cost" else None

    def tariff(self, element: Row) -> dict[str, Any] | None:
        """Return a grid's prices, unless its cost takes more than one for each direction."""
        if terms := self.polynomial(element):
            cost = {name: term for name, term in (("constant", terms[0]), ("quadratic", terms[2])) if term}
            return {"import_price": terms[1], "export_price": terms[1], "cost": cost or None} if terms[2] >= 0 else None
        segments = self._segments(element)
        buying = {slope for _, end, slope in segments if end > 0} or {segments[-1][2]}
        selling = {slope for start, _, slope in segments if start < 0} or {segments[0][2]}
        if len(buying) > 1 or len(selling) > 1:
            return None
        return {"import_price": buying.pop(), "export_price": selling.pop()}

    def curve(self, element: Row, low: float, high: float, sign: int = 1) -> dict[str, Any] | None:
        """Return a generator's cost from `low` to `high`. `sign` is -1 for an element whose power is what it draws."""
        terms = self.polynomial(element)
        segments = [] if terms else self._segments(element)
        points = [(start, start * slope) for start, _, slope in segments[:1]]
        for start, end, slope in segments:
            points.append((end, points[-1][1] + (end - start) * slope))
        try:
            if terms:
                terms[1] *= sign
                return polynomial_cost(self.draft, element.name, terms, low, high) or None
            return piecewise_cost(self.draft, element.name, [(sign * power, money) for power, money in points[::sign]])
        except InputError as error:
            raise element.error(error.message) from None

    def list_unused(self) -> None:
        if unused := [f"{table} {index}" for table, index in self._rows if (table, index) not in self._used]:
            self.draft.leave_out("costs of elements that are not dispatched", *unused)

    def _row(self, element: Row) -> Row | None:
        self._used.add((element.table, element.index))
        return self._rows.get((element.table, element.index))

    def _segments(self, element: Row) -> list[tuple[float, float, float]]:
        row = self._rows[element.table, element.index]
        try:
            segments = [(float(start), float(end), float(slope)) for start, end, slope in row.get("points")]
        except (TypeError, ValueError, OverflowError):
            segments = []
        if not segments or not all(math.isfinite(sum(segment)) for segment in segments):
            raise row.error("points must be a list of [from, to, price], all finite")
        if any(before[1] != after[0] for before, after in pairwise(segments)):
            raise row.error("each segment in points must start where the one before it ends")
        return segments
