"""Operating reserves: room that running generators and batteries hold, for what the forecast does not show.

    sum(held[asset, t]) + short[t] = amount[t]

Reserves of one direction share an asset's room: that within its power limit, its ramp and its stored energy. Each area
adds up what its own assets hold, and only that sum is a boundary variable. Lines' limits are not considered.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from dispatch.arrays import Floats, Indices, Mask, first_steps
from dispatch.assets.base.fleet import Dispatchable, Role
from dispatch.assets.base.fleets import Fleets
from dispatch.assets.base.inputs import ELECTRICITY
from dispatch.assets.base.model import Model, Priority, Values
from dispatch.assets.base.results import Check, Dispatch, Finding
from dispatch.fields import Name, Part, Positive
from dispatch.notes import figure
from dispatch.program.program import Term, terms_at
from dispatch.quantities import Quantity

PROVIDERS: tuple[Role, ...] = ("firm", "stored")
MAX_RESERVES = 50
ROWS, SHORT = "reserves", "reserves.short"
"""The names of the requirements' equations, and of their shortfalls."""

Held = Mapping[str, Floats]
"""By kind, what is held: by reserve, asset and step."""


class Reserve(Part):
    """Room for an `amount` more, or less, power that can be given within `minutes` and kept up for as long."""

    not_negative = ("amount",)

    id: Name
    amount: Quantity
    direction: Literal["up", "down"] = "up"
    minutes: Positive = 15.0
    assets: tuple[Name, ...] | None = Field(None, min_length=1)
    """By default, all electric generators and batteries."""


@dataclass(frozen=True)
class _Pool:
    """The assets of one kind that hold reserves of one direction."""

    fleet: Dispatchable[Any]
    sign: float
    reserves: Indices
    rows: Indices
    may_hold: Mask
    """By those reserves and rows."""
    minutes: Floats
    """Shaped to broadcast over reserves, rows and steps."""
    cut_off: Mask
    """By row, where no load can be reached."""

    @property
    def name(self) -> str:
        return f"reserves.{self.fleet.name}.{'up' if self.sign > 0 else 'down'}"

    @property
    def reach(self) -> Floats:
        """How far each asset can ramp within each reserve's minutes."""
        rates = (self.fleet.assets[at].ramp_rate() for at in self.rows)
        return self.minutes * np.array([[np.inf if rate is None else rate] for rate in rates])

    @property
    def limit(self) -> Floats:
        """The power up to which a running asset can move, times `sign`. An operator's cap counts."""
        fleet = self.fleet
        limits = (fleet.running_high, fleet.holds.high) if self.sign > 0 else (-fleet.running_low, -fleet.holds.low)
        return np.minimum(*limits)[self.rows]

    def is_free(self) -> Mask:
        return np.isnan(self.fleet.held[self.rows]) & ~self.fleet.out_of_service[self.rows] & ~self.cut_off

    def room(self, dispatch: Dispatch) -> Floats:
        """Return the room that set points leave within the power limits."""
        running = self.is_free() if dispatch.on is None else self.is_free() & dispatch.on[self.rows]
        return np.maximum(self.limit - self.sign * dispatch.power[self.rows], 0.0) * running

    def demands(self, held: Floats, dispatch: Dispatch) -> Iterator[tuple[str, Floats, Floats]]:
        """Yield each limit's name, what these holdings take of it, and what there is, each as a power."""
        yield "room for reserves", held.sum(axis=0), self.room(dispatch)
        for minutes, reach in zip(self.minutes.ravel(), self.reach, strict=True):
            yield "ramp for reserves", held[self.minutes.ravel() <= minutes].sum(axis=0), reach
        if (energy := self.fleet.energy_at_hand(dispatch, self.sign)) is not None:
            longest = self.minutes.max()
            yield "energy for reserves", (held * self.minutes).sum(axis=0) / longest, energy[self.rows] * 60 / longest


class Reserves:
    """The reserves of one horizon, of which there is at least one."""

    def __init__(self, reserves: Sequence[Reserve], fleets: Fleets, cut_off: Mask) -> None:
        """`cut_off` marks by bus where an outage of lines leaves no way to any load."""
        self.ids, self._fleets = [own.id for own in reserves], fleets
        self.amount = np.maximum(fleets.inputs.table([own.amount for own in reserves]), 0.0)
        self.is_up: Mask = np.array([own.direction == "up" for own in reserves])
        self._pools = list(self._find_pools(reserves, cut_off))
        self._buses = np.concatenate([pool.fleet.bus[pool.rows] for pool in self._pools] or [np.zeros(1, np.intp)])

    def _find_pools(self, reserves: Sequence[Reserve], cut_off: Mask) -> Iterator[_Pool]:
        minutes = np.array([own.minutes for own in reserves])[:, None, None]
        for fleet in self._fleets.with_role(*PROVIDERS):
            electric = fleet.inputs.site.carrier[fleet.bus] == ELECTRICITY
            may_hold = np.array(
                [electric if own.assets is None else np.isin(fleet.ids, own.assets) for own in reserves]
            )
            for sign, side in (1.0, self.is_up), (-1.0, ~self.is_up):
                own, rows = np.flatnonzero(side), np.flatnonzero(may_hold[side].any(axis=0))
                if len(rows):
                    yield _Pool(fleet, sign, own, rows, may_hold[own][:, rows], minutes[own], cut_off[fleet.bus[rows]])

    def add_to(self, model: Model, injections: Mapping[str, list[Term]]) -> None:
        """Write the requirements, in the area of the first asset that holds any."""
        areas, first = np.unique(model.bus_area[self._buses], return_index=True)
        homes = self._buses[first]
        short = model.shortfall(Priority.RESERVE, "reserve_missed", self.ids, name=SHORT, high=self.amount)
        total = model.rows[ROWS] = model.equations(np.full(len(self.ids), homes[0]), self.amount, (short, 1))
        sums = {int(areas[0]): total}
        for area, home in zip(areas[1:].tolist(), homes[1:], strict=True):
            share = model.variables(f"reserves.area.{area}", len(self.ids))
            model.add(total, (share, 1))
            sums[area] = model.rows[f"{ROWS}.area.{area}"] = model.equations(
                np.full(len(self.ids), home), 0.0, (share, -1)
            )
        for pool in self._pools:
            held = self._add_pool(model, pool, injections[pool.fleet.name])
            rows = np.stack([sums[area] for area in model.bus_area[pool.fleet.bus[pool.rows]].tolist()], axis=1)
            model.add(rows[pool.reserves], (held, 1))

    def capacity_rows(self, rows: Mapping[str, Indices]) -> Iterator[list[Term]]:
        """Yield for each direction the equations that, added to the balances, ask for capacity in place of power."""
        for sign, side in (1.0, self.is_up), (-1.0, ~self.is_up):
            if side.any():
                sums = [
                    (own[side], sign) for name, own in rows.items() if name == ROWS or name.startswith(f"{ROWS}.area")
                ]
                yield [*sums, *((rows[pool.name], -sign) for pool in self._pools if pool.sign == sign)]

    def _add_pool(self, model: Model, pool: _Pool, power: list[Term]) -> Indices:
        """Write `sign*power + sum(held) = furthest <= limit`, and the ramp's and the store's limits."""
        fleet, rows, name = pool.fleet, pool.rows, pool.name
        ids, bus, reach = [fleet.ids[at] for at in rows], fleet.bus[rows], pool.reach
        most = np.where(pool.may_hold[:, :, None] & pool.is_free(), reach, 0.0)
        flat = most.reshape(-1, model.steps)
        limit = ids * len(most), "ramp"
        held = model.variables(name, len(flat), 0.0, flat, limit=limit).reshape(most.shape)
        # A unit that is off has no power, so until its switch says otherwise, that is within the limit too.
        limits = (fleet.high, fleet.holds.high) if pool.sign > 0 else (-fleet.low, -fleet.holds.low)
        resting = np.minimum(*limits)[rows]
        furthest = model.variables(f"{name}.furthest", len(rows), high=resting, limit=(ids, "power limit"))
        moved = [(columns, pool.sign * np.asarray(factor)) for columns, factor in terms_at(power, rows)]
        equations = model.rows[name] = model.equations(bus, 0.0, (furthest, -1), *moved)
        model.add(equations, (held, 1), fleet.holds.beyond(model, rows, pool.sign))
        if fleet.commitments:
            on = model.switches.blocks[fleet.commitments.block].cells[rows]
            model.switches.gate(on, True, furthest, high=pool.limit, words="power limit")
            model.switches.gate(on, False, furthest, high=0.0, words="off")
            model.switches.gate(np.broadcast_to(on, held.shape), False, held, high=0.0, words="off")
        for at, minutes in enumerate(pool.minutes.ravel()):
            if (quicker := pool.minutes.ravel() <= minutes).sum() > 1 and np.isfinite(reach[at]).any():
                together = model.variables(f"{name}.ramp.{at}", len(rows), high=reach[at], limit=(ids, "ramp"))
                model.add(model.equations(bus, 0.0, (together, -1)), (held[quicker], 1))
        if stored := fleet.energy_terms(model, pool.sign):
            terms, constant = stored
            spare = model.variables(f"{name}.energy", len(rows), 0.0, limit=(ids, "state of charge"))
            equations = model.equations(bus, -constant[rows], (spare, -1), *terms_at(terms, rows))
            model.add(equations, (held, -pool.minutes / fleet.steps.minutes))
        return held

    def held(self, values: Values, dispatch: Mapping[str, Dispatch], rounding: float) -> Held:
        """Return what a solution holds, less what its last digits put beyond the room that the set points leave."""
        tables: dict[str, Floats] = {}
        for pool in self._pools:
            fleet = pool.fleet
            raw = values[pool.name].reshape(len(pool.reserves), len(pool.rows), -1)
            held = np.where(raw < values.noise, 0.0, raw.round(8 - int(np.ceil(np.log10(values.scale.power)))))
            for _, taken, room in pool.demands(held, dispatch[fleet.name]):
                held *= np.divide(
                    room, taken, out=np.ones(taken.shape), where=(taken > room) & (taken - room <= rounding)
                )
            table = tables.setdefault(fleet.name, np.zeros((len(self.ids), *fleet.low.shape)))
            table[np.ix_(pool.reserves, pool.rows)] = held
        return tables

    def by_id(self, held: Held) -> dict[str, dict[str, list[float]]]:
        """Return the holdings by reserve, and then by each asset that may hold it."""
        tables: dict[str, dict[str, list[float]]] = {name: {} for name in self.ids}
        for pool in self._pools:
            for own, at in np.argwhere(pool.may_hold).tolist():
                reserve, row = pool.reserves[own], pool.rows[at]
                tables[self.ids[reserve]][pool.fleet.ids[row]] = held[pool.fleet.name][reserve, row].tolist()
        return tables

    def audit(self, held: Held, dispatch: Mapping[str, Dispatch]) -> Iterator[tuple[Sequence[str], Check]]:
        """Check that no asset holds more than it could give."""
        for pool in self._pools:
            own, ids = held[pool.fleet.name][np.ix_(pool.reserves, pool.rows)], [pool.fleet.ids[at] for at in pool.rows]
            for name, taken, room in pool.demands(own, dispatch[pool.fleet.name]):
                yield ids, Check(name, taken - room)

    def lacking(self, held: Held) -> Floats:
        """Return how far each reserve is under its amount."""
        return self.amount - sum(table.sum(axis=1) for table in held.values())

    def findings(self, short: Floats) -> Iterator[Finding]:
        """Yield a finding for each reserve that is `short`."""
        for at, step in first_steps(short > 0):
            name, unit, worst = self.ids[at], self._fleets.inputs.site.unit, int(short[at].argmax())
            count, amounts = int((short[at] > 0).sum()), (figure(own[at, worst]) for own in (short, self.amount))
            text = f"the reserve {name} is short in {count} step{'s' * (count > 1)}, by up to "
            text += "{} of {} ".format(*amounts) + unit
            yield Finding("reserve_missed", name, step, text, Priority.RESERVE, (SHORT, at, step))

    def depend_on(self, dispatch: Mapping[str, Dispatch], noise: float) -> Iterator[tuple[str, str, Mask]]:
        """Yield each unit with a commitment, an upward reserve, and the steps in which that is short without the unit.

        Grids and renewables would give the unit's output, and then the others out of their room. A unit that the load
        itself needs is left out.
        """
        pools, fleets = [pool for pool in self._pools if pool.sign > 0], self._fleets
        electric = fleets.inputs.site.carrier == ELECTRICITY
        spare = (
            (own.high - dispatch[own.name].power)[electric[own.bus]] for own in fleets.with_role("external", "variable")
        )
        elsewhere = fleets.stacked(spare).sum(axis=0)
        for own, reserve in enumerate(np.flatnonzero(self.is_up).tolist()):
            rooms, usable = [], []
            for pool in pools:
                rooms.append(pool.room(dispatch[pool.fleet.name]) * pool.may_hold[own, :, None])
                usable.append(np.minimum(rooms[-1], pool.reach[own]))
                if (energy := pool.fleet.energy_at_hand(dispatch[pool.fleet.name], 1.0)) is not None:
                    usable[-1] = np.minimum(usable[-1], energy[pool.rows] * 60 / pool.minutes[own])
            room, within_reach = (self._fleets.stacked(parts).sum(axis=0) for parts in (rooms, usable))
            needed = self.amount[reserve]
            for pool, its_room, its_reach in zip(pools, rooms, usable, strict=True):
                fleet = pool.fleet
                for at in np.flatnonzero(fleet.commitments.applies[pool.rows, 0]).tolist() if fleet.commitments else ():
                    output, others = dispatch[fleet.name].power[pool.rows[at]], room - its_room[at]
                    left = np.minimum(others - np.maximum(output - elsewhere, 0.0), within_reach - its_reach[at])
                    is_needed = (left < needed - noise) & (others + elsewhere >= output - noise) & (needed > 0)
                    is_needed &= pool.may_hold[own, at]
                    yield fleet.ids[pool.rows[at]], self.ids[reserve], is_needed
