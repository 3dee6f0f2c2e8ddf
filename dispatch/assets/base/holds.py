"""Operators' holds over the steps of a plan, for the assets of one kind or for the lines."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, first_steps, outside
from dispatch.assets.base.model import Model, Priority
from dispatch.assets.base.results import Finding
from dispatch.notes import figure
from dispatch.program.program import Term, terms_at

OUT_OF_SERVICE = np.inf
CAP = "operator's cap"
_HASTE = 0.1


def unordered(steps: int) -> Floats:
    """Return the least and the most power in each step, where there is no hold."""
    return np.repeat([[-np.inf], [np.inf]], steps, axis=1)


class _Tables(NamedTuple):
    low: Floats
    high: Floats
    out_of_service: Mask
    power: Floats
    ordered: Mask


def _laid_out(orders: Mapping[int, Floats], shape: tuple[int, int]) -> _Tables:
    """Return the tables of `Holds` for some orders by row."""
    low, high = np.full(shape, -np.inf), np.full(shape, np.inf)
    for at, own in orders.items():
        low[at], high[at] = own
    out = low == OUT_OF_SERVICE
    low[out], high[out] = -np.inf, np.inf
    return _Tables(low, high, out, np.where(low == high, low, np.nan), np.isfinite(low) | np.isfinite(high))


@lru_cache(maxsize=256)
def _unheld(shape: tuple[int, int]) -> _Tables:
    """Return the tables where there is no order. Each repeats one value, and so takes no memory."""
    return _Tables._make(np.broadcast_to(own, shape) for own in _laid_out({}, (1, 1)))


class Holds:
    """What some objects are ordered to do. Arrays have a row per object and a column per step.

    `orders` has by id the least and the most power in each step. A least power of `OUT_OF_SERVICE` means just that.
    `power` is the one power that an object is held at, or NaN, and `ordered` marks where it is held or capped.
    """

    def __init__(self, name: str, ids: Sequence[str], orders: Mapping[str, Floats], steps: int) -> None:
        self._block, self._ids = f"{name}.hold", ids
        rows = {at: orders[own] for at, own in enumerate(ids) if own in orders} if orders else {}
        tables = _laid_out(rows, (len(ids), steps)) if rows else _unheld((len(ids), steps))
        self.low, self.high, self.out_of_service, self.power, self.ordered = tables

    def add_to(self, model: Model, bus: Indices, power: list[Term]) -> None:
        """Write `low <= power + below - above <= high`. Both are shortfalls, so limits and ramps still hold.

        An earlier step counts for a little more. Otherwise a hold that cannot last could be put off in every plan.
        """
        if not self.ordered.any():
            return
        at, step = self.ordered.nonzero()
        weight, urgency, held = model.lengths[step], 1 + _HASTE * (1 - step / model.steps), self.power[self.ordered]
        below, above = model.shortfall(
            Priority.HOLD, "hold_missed", (), name=self._block, shape=(2, len(at)), urgency=urgency, weight=weight
        )
        terms = *terms_at(power, self.ordered), (below, 1), (above, -1)
        rows = model.equations(bus[at], np.nan_to_num(held), *terms, weight=weight)
        if (capped := np.isnan(held)).any():
            cells, limit = (at[capped], step[capped]), ([self._ids[row] for row in at[capped]], CAP)
            bounds = self.low[cells], self.high[cells]
            within = model.variables(f"{self._block}.cap", cells[0].shape, *bounds, weight=weight[capped])
            model.add(rows[capped], (within, -1))
            model.limits = {f"{self._block}.cap": limit} | model.limits  # so that an object's own limit is named first

    def beyond(self, model: Model, rows: Indices, sign: float) -> Term:
        """Return, as a term to take off, how far some objects are above their orders; or with a `sign` of -1, below."""
        columns = np.zeros(self.ordered.shape, np.intp)
        if self.ordered.any():
            columns[self.ordered] = model.columns[self._block][int(sign > 0)]
        return columns[rows], -1.0 * self.ordered[rows]

    def missed(self, power: Floats, slack: float, unit: str) -> Iterator[Finding]:
        """Yield a warning for each object that is not where an operator holds it."""
        position = np.cumsum(self.ordered).reshape(self.ordered.shape) - 1
        for at, step in first_steps(outside(power, self.low, self.high) > 10 * slack):
            name, low, high, own = self._ids[at], self.low[at, step], self.high[at, step], power[at, step]
            side = "" if low == high else " or more" if own < low else " or less"
            text = (
                f"{name} is held at {figure(low if own < low else high)} {unit}{side}, but can only be at {figure(own)}"
            )
            variable = self._block, int(low < high < own), int(position[at, step])
            yield Finding("hold_missed", name, step, text, Priority.HOLD, variable)
