"""A warning for each thing that a plan misses: what, from when, how much, and which limits bind."""

from collections.abc import Iterator

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.control.audit import SLACK
from dispatch.control.causes import Causes, Limits, listed
from dispatch.control.notes import Note, figure
from dispatch.control.priorities import Result
from dispatch.control.schedule import Schedule


class Misses:
    """What a schedule misses."""

    def __init__(self, result: Result, schedule: Schedule) -> None:
        self._problem, self._horizon, self._schedule = result.problem, result.problem.horizon, schedule
        self._causes = {priority: Causes(result.problem, stage) for priority, stage in result.stages.items()}
        self._unit = self._horizon.topology.network.unit

    def notes(self) -> list[Note]:
        """Gravest first."""
        return [*self._holds(), *self._unserved(), *self._surplus(), *self._soc(), *self._final(), *self._ramps()]

    def limits(self, block: str, at: int, step: int) -> Limits:
        """The limits behind one variable of a block of misses."""
        causes = self._causes.get(block.partition(".")[0])
        return causes.of(int(self._problem.columns[block][at, step])) if causes else {}

    def _amount(self, power: Floats, step: int, what: str) -> str:
        """`30 kW of X cannot be served (45 kWh over 6 steps)`."""
        steps, energy = int(np.count_nonzero(power)), power.sum() * self._horizon.hours
        total = f" ({figure(energy)} {self._unit}h over {steps} steps)" if steps > 1 else ""
        return f"{figure(power[step])} {self._unit} {what}{total}"

    def _unserved(self) -> Iterator[Note]:
        loads = self._horizon.loads
        dropped = self._schedule.dropped * ~loads.flexible
        for at, step in _firsts(dropped > 0):
            text = self._amount(dropped[at], step, f"of {loads.ids[at]} cannot be served")
            limits = self.limits("unserved.loads", at, step)
            yield self._note("unserved_load", loads.ids[at], step, text, limits, "no source has power for it")

    def _surplus(self) -> Iterator[Note]:
        buses, surplus = self._horizon.topology.buses, self._schedule.surplus
        for at, step in _firsts(surplus > 0):
            text = self._amount(surplus[at], step, f"at bus {buses[at]} can be neither turned down nor used")
            yield self._note("surplus", buses[at], step, text, self.limits("surplus.buses", at, step))

    def _soc(self) -> Iterator[Note]:
        batteries, soc = self._horizon.batteries, self._schedule.soc
        for block, side, bound, outside in (
            ("soc.under", "under its floor", batteries.soc_min, soc < batteries.soc_min - SLACK),
            ("soc.over", "over its ceiling", batteries.soc_max, soc > batteries.soc_max + SLACK),
        ):
            for at, first in _firsts(outside):
                last, step = int(outside[at].nonzero()[0][-1]), max(first - 1, 0)
                verb = "starts at" if first == 0 else "loses charge by itself, to"
                text = f"{batteries.ids[at]} {verb} {_percent(soc[at, first])}, {side} of {_percent(bound[at, 0])}"
                if last == self._horizon.steps:
                    text += f", and ends the horizon at {_percent(soc[at, -1])}"
                else:
                    text += f", and is back after {last + 1} step{'s' if last else ''}"
                limits = self.limits(block, at, step) if outside[at, step + 1] else {}
                yield self._note("soc_out_of_bounds", batteries.ids[at], step, text, limits)

    def _final(self) -> Iterator[Note]:
        batteries, soc = self._horizon.batteries, self._schedule.soc[:, -1]
        for row, at in enumerate(np.flatnonzero(~np.isnan(batteries.soc_final)).tolist()):
            target, name = batteries.soc_final[at, 0], batteries.ids[at]
            if soc[at] < target - SLACK:
                text = f"{name} ends the horizon at {_percent(soc[at])}, short of its target of {_percent(target)}"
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
                limits = {units.ids[at]: "output limit"}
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
        cause = f"limited by {listed(limits)}" if limits else otherwise if self._causes else ""
        return Note(code, subject, step, f"{text}: {cause}" if cause else text, tuple(limits))


def _firsts(missed: Mask) -> Iterator[tuple[int, int]]:
    """Each row with a miss, and its first."""
    return ((at, int(missed[at].argmax())) for at in np.flatnonzero(missed.any(axis=1)).tolist())


def _percent(share: float) -> str:
    return f"{100 * share:.5g} %"
