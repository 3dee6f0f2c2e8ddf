"""A warning for each thing that a plan misses: what, from when, how much, and which limits bind."""

from collections.abc import Iterator, Mapping

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.notes import Note, figure
from dispatch.planning.audit import SLACK
from dispatch.planning.causes import Causes, Limits, listed
from dispatch.planning.problem import Problem
from dispatch.planning.schedule import Schedule
from dispatch.program.program import Solution

LIMITED_BY, NO_SOURCE = ": limited by ", ": no source has power for it"
"""How the cause at the end of a message begins."""


class Misses:
    """What a schedule misses. `stages` has, for each priority that is missed, the solution that says why."""

    def __init__(self, problem: Problem, stages: Mapping[str, Solution], schedule: Schedule) -> None:
        self._problem, self._horizon, self._schedule = problem, problem.horizon, schedule
        self._causes: dict[str, Causes] = {}
        for priority, stage in stages.items():
            self._causes[priority] = Causes(problem, stage, tuple(self._causes.values()))
        self._unit = self._horizon.topology.network.unit

    def notes(self) -> list[Note]:
        """Gravest first."""
        return [*self._holds(), *self._unserved(), *self._surplus(), *self._soc(), *self._final(), *self._ramps()]

    def limits(self, block: str, at: int, step: int) -> Limits:
        """The limits behind one variable of a block of misses."""
        causes = self._causes.get(block.partition(".")[0])
        return causes.of(int(self._problem.columns[block][at, step])) if causes else {}

    def _unserved(self) -> Iterator[Note]:
        loads = self._horizon.loads
        dropped = self._schedule.dropped * ~loads.flexible
        for at, step in _firsts(dropped > 0):
            text = unserved_text(loads.ids[at], dropped[at], self._unit, self._horizon.hours)
            limits = self.limits("unserved.loads", at, step)
            yield self._note("unserved_load", loads.ids[at], step, text, limits, NO_SOURCE)

    def _surplus(self) -> Iterator[Note]:
        buses, surplus = self._horizon.topology.buses, self._schedule.surplus
        for at, step in _firsts(surplus > 0):
            text = surplus_text(buses[at], surplus[at], self._unit, self._horizon.hours)
            yield self._note("surplus", buses[at], step, text, self.limits("surplus.buses", at, step))

    def _soc(self) -> Iterator[Note]:
        batteries, soc = self._horizon.batteries, self._schedule.soc
        for block, bound, outside in (
            ("soc.under", batteries.soc_min, soc < batteries.soc_min - SLACK),
            ("soc.over", batteries.soc_max, soc > batteries.soc_max + SLACK),
        ):
            for at, first in _firsts(outside):
                step, text = max(first - 1, 0), soc_text(batteries.ids[at], soc[at], outside[at], bound[at, 0])
                limits = self.limits(block, at, step) if outside[at, step + 1] else {}
                yield self._note("soc_out_of_bounds", batteries.ids[at], step, text, limits)

    def _final(self) -> Iterator[Note]:
        batteries, soc = self._horizon.batteries, self._schedule.soc[:, -1]
        for row, at in enumerate(np.flatnonzero(~np.isnan(batteries.soc_final)).tolist()):
            target, name = batteries.soc_final[at, 0], batteries.ids[at]
            if soc[at] < target - SLACK:
                text = final_text(name, soc[at], target)
                limits = self.limits("final.missed", row, 0)
                yield self._note("soc_final_missed", name, self._horizon.steps - 1, text, limits)

    def _ramps(self) -> Iterator[Note]:
        units = self._horizon.generators
        if len(units.ramped):
            change = np.abs(np.diff(self._schedule.power[units.kind], prepend=units.initial))
            for at, step in _firsts(change > units.ramp + SLACK * self._horizon.scale.power):
                amounts = (
                    f"{figure(change[at, step])} {self._unit} in a step, past its ramp of {figure(units.ramp[at, 0])}"
                )
                limits = {units.ids[at]: "out of service" if units.out_of_service[at, step] else "output limit"}
                yield self._note("ramp_exceeded", units.ids[at], step, f"{units.ids[at]} must move {amounts}", limits)

    def _holds(self) -> Iterator[Note]:
        for fleet in self._horizon.sources if self._horizon.inputs.orders else ():
            power, held = self._schedule.power[fleet.kind], fleet.held
            position = np.cumsum(~np.isnan(held)).reshape(held.shape) - 1
            for at, step in _firsts(np.abs(power - held) > 10 * SLACK * self._horizon.scale.power):
                amounts = f"{figure(held[at, step])} {self._unit}, but can only be at {figure(power[at, step])}"
                limits = self.limits(f"hold.{fleet.kind}", 0, int(position[at, step]))
                yield self._note("hold_missed", fleet.ids[at], step, f"{fleet.ids[at]} is held at {amounts}", limits)

    def _note(self, code: str, subject: str, step: int, text: str, limits: Limits, otherwise: str = "") -> Note:
        cause = LIMITED_BY + listed(limits) if limits else otherwise if self._causes else ""
        return Note(code, subject, step, text + cause, tuple(limits))


def unserved_text(load: str, power: Floats, unit: str, hours: float) -> str:
    """`30 kW of X cannot be served (45 kWh over 6 steps)`."""
    return _amount(power, f"of {load} cannot be served", unit, hours)


def surplus_text(bus: str, power: Floats, unit: str, hours: float) -> str:
    """The same for a surplus."""
    return _amount(power, f"at bus {bus} can be neither turned down nor used", unit, hours)


def soc_text(battery: str, soc: Floats, outside: Mask, bound: float, period: str = "horizon") -> str:
    """When a battery is `outside` one of its bounds. `soc` begins with the start of the `period`."""
    first, last = outside.nonzero()[0][[0, -1]].tolist()
    verb = "starts at" if first == 0 else "loses charge by itself, to"
    side = "under its floor" if soc[first] < bound else "over its ceiling"
    text = f"{battery} {verb} {_percent(soc[first])}, {side} of {_percent(bound)}"
    if outside[-1]:
        return f"{text}, and ends the {period} at {_percent(soc[-1])}"
    return f"{text}, and is back after {last + 1} step{'s' if last else ''}"


def final_text(battery: str, soc: float, target: float) -> str:
    """A battery misses its `soc_final`."""
    return f"{battery} ends the horizon at {_percent(soc)}, short of its target of {_percent(target)}"


def _amount(power: Floats, what: str, unit: str, hours: float) -> str:
    missed = power[power != 0]
    total = f" ({figure(missed.sum() * hours)} {unit}h over {len(missed)} steps)" if len(missed) > 1 else ""
    return f"{figure(missed[0])} {unit} {what}{total}"


def _firsts(missed: Mask) -> Iterator[tuple[int, int]]:
    """Each row with a miss, and its first."""
    return ((at, int(missed[at].argmax())) for at in np.flatnonzero(missed.any(axis=1)).tolist())


def _percent(share: float) -> str:
    return f"{100 * share:.5g} %"
