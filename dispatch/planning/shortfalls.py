"""A warning for each thing that a plan falls short of: what, from when, how much, and which limits bind."""

from collections.abc import Iterator, Mapping, Sequence

from dispatch.arrays import Floats, first_steps
from dispatch.assets.base.holds import CAP
from dispatch.assets.base.model import SLACK, Priority, Stage
from dispatch.assets.base.results import Finding
from dispatch.notes import Note, amount_text, figure
from dispatch.planning.causes import Causes, Limits, listed
from dispatch.planning.priorities import BALANCE, Result
from dispatch.planning.schedule import Schedule
from dispatch.program.program import Solution

LIMITED_BY, NO_SOURCE = ": limited by ", ": no source has power for it"
"""How the cause at the end of a message begins."""
_TIE = BALANCE / 10
"""Of the power in play. A tie line's flow is the mean of its two ends, which agree only so closely."""
_ORDER = [*Priority, None]


class Shortfalls:
    """What a schedule falls short of. `stages` has, for each priority that is not met, the solution that says why."""

    def __init__(self, result: Result, stages: Mapping[Stage, Solution], schedule: Schedule) -> None:
        self._result, self._problem, self._schedule = result, result.problem, schedule
        self._slack = SLACK * result.problem.horizon.scale.power
        self._causes: dict[Stage, Causes] = {}
        for priority, stage in stages.items():
            self._causes[priority] = Causes(result.problem, stage, tuple(self._causes.values()))

    def notes(self) -> list[Note]:
        """Return the warnings, gravest first."""
        findings = sorted([*self._from_schedule(), *self._from_variables()], key=lambda own: _ORDER.index(own.priority))
        return [self._note(finding) for finding in findings]

    def limits(self, block: str, row: int, column: int) -> Limits:
        """Return the limits behind one variable of a shortfall."""
        own = next((own for own in self._problem.shortfalls if own.block == block), None)
        causes = self._causes.get(Stage(own.priority, int(own.levels[row]))) if own else None
        return causes.of(int(self._problem.columns[block][row, column])) if causes else {}

    def _from_schedule(self) -> Iterator[Finding]:
        horizon, dispatch = self._problem.horizon, self._schedule.dispatch
        for source in horizon.fleets.sources if horizon.inputs.orders else ():
            yield from source.holds.missed(dispatch[source.name].power, self._slack, source.unit)
        for fleet in horizon.fleets:
            yield from fleet.warnings(dispatch[fleet.name], self._slack)
        if horizon.reserves:
            yield from horizon.reserves.findings(self._schedule.reserve_short)
        unit = horizon.topology.network.unit
        if holds := horizon.topology.holds:
            yield from holds.missed(self._schedule.flow, max(self._slack, _TIE * horizon.typical_power), unit)
        yield from surplus_findings(horizon.topology.buses, self._schedule.surplus, horizon.steps.hours, unit)

    def _from_variables(self) -> Iterator[Finding]:
        """Yield the shortfalls that no kind words for itself, so that none can pass in silence."""
        horizon, values = self._problem.horizon, self._problem.values(self._result.x)
        worded = {
            "hold_missed",
            "surplus",
            "reserve_missed",
            *(code for fleet in horizon.fleets for code in fleet.own_warnings),
        }
        steps, unit = horizon.steps, horizon.topology.network.unit
        for own in (own for own in self._problem.shortfalls if own.code not in worded):
            short = values[own.block]
            for row, column in first_steps(short > 10 * self._slack):
                size, name = short[row, column], own.ids[row]
                amount = f"{figure(size * steps.whole_hours)} {unit}h" if own.is_energy else f"{figure(size)} {unit}"
                step, text = column + steps.count - short.shape[1], f"{name} {own.words.format(amount)}"
                yield Finding(own.code, name, step, text, own.priority, (own.block, row, column))

    def _note(self, finding: Finding) -> Note:
        limits = dict(finding.limits) or (self.limits(*finding.variable) if finding.variable else {})
        if finding.priority is Priority.HOLD and limits.get(finding.subject) == CAP:
            limits = {name: words for name, words in limits.items() if name != finding.subject}
        no_source = finding.priority is Priority.DEMAND and bool(self._causes)
        cause = LIMITED_BY + listed(limits) if limits else NO_SOURCE * no_source
        return Note(finding.code, finding.subject, finding.step, finding.text + cause, tuple(limits))


def surplus_findings(buses: Sequence[str], surplus: Floats, hours: Floats, unit: str) -> Iterator[Finding]:
    """Yield a finding for each bus that has a surplus."""
    for at, step in first_steps(surplus > 0):
        text = amount_text(surplus[at], hours, unit, f"at bus {buses[at]} can be neither turned down nor used")
        yield Finding("surplus", buses[at], step, text, Priority.SURPLUS, ("surplus", at, step))
