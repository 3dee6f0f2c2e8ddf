"""Plan a network, horizon after horizon."""

import hashlib
import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np

from dispatch.assets.base.feedback import Feedback
from dispatch.assets.base.inputs import Inputs
from dispatch.engines.cluster import cluster_engine
from dispatch.engines.engine import Engine
from dispatch.engines.local import LocalEngine
from dispatch.engines.rounds import MessageFaults
from dispatch.errors import PlanningError
from dispatch.flows.dc import DcLines
from dispatch.forecast import Forecast
from dispatch.methods import METHODS
from dispatch.methods.central import Central
from dispatch.methods.method import Agreement, Run
from dispatch.methods.prognosis import Prognosis
from dispatch.network.document import Network
from dispatch.network.topology import Topology
from dispatch.network.validation import check_size
from dispatch.notes import Note
from dispatch.planning.assembly import plan_fields
from dispatch.planning.attempt import Attempt, attempt, one_thread
from dispatch.planning.causes import conflict
from dispatch.planning.forecasts import forecast_window
from dispatch.planning.horizon import Horizon, fleets_of
from dispatch.planning.inputs import check_request, orders_of, with_sessions
from dispatch.planning.plan import Convergence, Plan, PlanWarning, Residuals
from dispatch.planning.request import Hold, Options, Session, State
from dispatch.planning.switching import Chooser
from dispatch.planning.warm_start import WarmStart
from dispatch.program.switches import OPEN
from dispatch.steps import Steps
from dispatch.times import EPOCH, step_start, to_utc

_EMPTY: dict[str, Any] = {name: own.default_factory for name, own in Plan.model_fields.items() if own.default_factory}
"""What makes each field that a plan leaves empty. Pydantic would inspect each one anew for every plan."""
_LATE, _REPLAN_SECONDS = timedelta(seconds=15), 30.0
"""A plan that replaces set points later than this into a step has a shorter deadline, unless one is given."""


class Planner:
    """Plans one network. It keeps its warm start and its set-up from one call of `plan` to the next.

    `warm_start` is what an earlier planner's `warm_start()` returned. One made for another network is ignored.
    `engine` lends it one that outlives it, in place of the one that the options name.
    """

    def __init__(
        self,
        network: Network,
        options: Options | None = None,
        warm_start: bytes | None = None,
        *,
        engine: Engine | None = None,
    ) -> None:
        self.network, self.options = network, options or Options()
        self._steps = self.options.horizon or network.horizon
        check_size(network.size(), self._steps)
        self._step = timedelta(minutes=network.step_minutes)
        self._method_name = self.options.method or network.solver.method
        on_cluster = self.options.engine == "dask" and self._method_name != "central"
        self._engine = engine or (cluster_engine(self.options.cluster) if on_cluster else LocalEngine())
        self._owns_engine = engine is None
        self._method = METHODS[self._method_name](network, self._engine)
        self._topology = Topology(network, self._method.bus_areas())
        self._warm: WarmStart | None = None
        self.start_from(warm_start)
        if self._owns_engine:
            self._engine.start(network)

    def plan(
        self,
        forecast: Forecast | None = None,
        start: datetime | str | None = None,
        state: State | None = None,
        holds: Sequence[Hold] = (),
        *,
        rest_of_step: bool = False,
        feedback: Feedback | None = None,
        sessions: Sequence[Session] = (),
    ) -> Plan:
        """Return an audited plan from the step that holds `start`: by default the forecast's first, or the present one.

        With `rest_of_step`, the first step is what is left of that one, and `state` is as of `start` itself.
        `feedback` is what `control/` has made of the meters, and `sessions` are added to those of the document.
        Where no plan can be made, its status is `failed` and its warning says why. Bad input raises `InputError`.
        """
        network, state, feedback = self.network, state or State(), feedback or Feedback()
        check_request(network, state, holds)
        plugged_in = with_sessions(network, sessions)
        instant = to_utc(start or (forecast.start if forecast else datetime.now(UTC)), network.timezone)
        start = step_start(instant, network.step_minutes)
        begins = instant.replace(microsecond=0) if rest_of_step else start
        is_replan = bool(feedback.in_force) and begins - start > _LATE
        run = self._new_run(start, is_replan)
        self._engine.begin(network, run.deadline)
        fields: dict[str, Any] = {"method": self._method_name, "forecasts": feedback.series}
        notes: list[Note] = []
        try:
            window = forecast_window(forecast, network, start, self._steps)
            notes += window.notes
            steps = Steps(begins, network.step_minutes, window.steps, network.timezone)
            orders = orders_of(network, holds, steps)
            inputs = Inputs(self._topology.site, steps, window.series, vars(state), *orders, feedback=feedback)
            horizon = Horizon(self._topology, self._dc, inputs, fleets_of(plugged_in, inputs))
            with one_thread():
                found, remarks = self._attempt(horizon, start, run, is_replan)
            numbers, shortfalls = plan_fields(found.best, found.schedule, self.options.explain)
            notes = [*remarks, *shortfalls, *notes]
            fields |= numbers | self._record(found, run) | {"status": "degraded" if notes else "optimal"}
            if any(note.code == "fallback_central" for note in remarks):
                fields["method"] = "central"
        except PlanningError as error:
            notes.insert(0, Note(error.code, error.subject, error.step, error.message, error.binding))
            fields["status"] = "failed"
        fields |= {"rounds": len(run.primal), "lost_messages": run.lost, "workers": self._engine.workers}
        return _plan(network, start, notes, fields)

    def warm_start(self) -> bytes | None:
        """Return what a later planner needs to start from this one's last plan."""
        return self._warm.to_bytes() if self._warm else None

    def start_from(self, warm_start: bytes | None) -> None:
        """Have the next plan start from this warm start, or from none, in place of its own. The set-up is kept."""
        self._warm = WarmStart.from_bytes(warm_start, self._fingerprint) if warm_start else None

    def close(self) -> None:
        """Release the engine."""
        if self._owns_engine:
            self._engine.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _attempt(self, horizon: Horizon, start: datetime, run: Run, is_replan: bool) -> tuple[Attempt, list[Note]]:
        """Return the method's own plan or the central fallback's, and what must be said about it."""
        network, options = self.network, self.options
        central = isinstance(self._method, Central)
        fallback = not central and (network.solver.fallback if options.fallback is None else options.fallback)
        run.steps, run.scale = horizon.steps.count, horizon.scale
        run.prognosis = Prognosis(run.deadline) if fallback else None
        if _has_linear_costs(horizon):  # or the plan would depend on more than a download holds
            self._method.forget_guesses()
        steps, last = horizon.steps.count, {}
        if self._warm and not options.cold:
            run.agreements = self._warm.shifted(start, self._step, steps, horizon.scale)
            last = self._warm.shifted_choices(start, self._step, steps)
        inherited, self._warm, chooser = dict(run.agreements), None, Chooser(horizon, run.deadline, last)
        try:
            found = attempt(horizon, self._method, run, chooser)
        except PlanningError as error:
            if not fallback or error.code == "infeasible":
                raise
            why = error.message
        else:
            is_warm = found.exact or self._method.warm_when_short
            fresh = {name: own for name, own in run.agreements.items() if is_warm and own is not inherited.get(name)}
            self._keep(start, found, fresh if any(own.value.size for own in fresh.values()) else {})
            if found.exact:
                return found, []
            why = f"the areas had not agreed after {len(run.primal):,} rounds"
            if run.prognosis and run.prognosis.is_hopeless:
                why += ", and would not have by the deadline"
            if not fallback:
                return found, [self._inexact(found, why)]
        found = attempt(horizon, Central(network, self._engine), self._new_run(start, is_replan), chooser)
        if not (self._warm and self._warm.tables):
            self._keep(start, found, {})
        remark = Note("fallback_central", network.name, 0, f"{why}, so the central solve made this plan")
        return found, [remark, *([found.audit.imbalance] if found.audit.imbalance else [])]

    def _keep(self, start: datetime, found: Attempt, agreements: dict[str, Agreement]) -> None:
        """Keep what the next plan starts from, if there is anything."""
        problem = found.result.problem
        horizon, names = problem.horizon, problem.switches.blocks if found.best.decision else ()
        choices = {name: problem.switches.table(name, problem.settings) for name in names}
        choices = {name: own for name, own in choices.items() if (own != OPEN).any()}
        if agreements or choices:
            self._warm = WarmStart.of(self._fingerprint, start, horizon.steps.count, horizon.scale, agreements, choices)

    def _inexact(self, found: Attempt, why: str) -> Note:
        """Label a plan that stopped short. Areas never agree on limits that conflict, which raises `PlanningError`."""
        if found.audit.imbalance and (error := conflict(found.result.problem)):
            raise error
        note = found.audit.imbalance or Note("imbalance", self.network.name, 0, "the plan may not be the best one")
        return note if found.result.agreed else note._replace(message=f"{why}: {note.message}")

    def _new_run(self, start: datetime, is_replan: bool) -> Run:
        options, solver = self.options, self.network.solver
        seconds = options.deadline_seconds or self.network.deadline_seconds()
        if is_replan and not (options.deadline_seconds or solver.deadline_seconds):
            seconds = min(seconds, _REPLAN_SECONDS)
        # Each step has its own faults, and the same ones whenever it is planned with this seed.
        first_step = (start - EPOCH) // self._step
        seed = options.seed, first_step % 2**32
        faults = MessageFaults(options.link_loss, options.message_loss, options.area_loss, seed)
        return Run(
            options.max_rounds or solver.max_rounds or self._method.max_rounds,
            time.monotonic() + seconds,
            faults,
            first_step,
        )

    def _record(self, found: Attempt, run: Run) -> dict[str, Any]:
        """Return how the rounds went, in the network's units."""
        problem, split = found.result.problem, self._method.split
        scale, topology = problem.horizon.scale, self._topology
        primal, dual = [value * scale.power for value in run.primal], [value * scale.price for value in run.dual]
        ties = {}
        if split and len(run.mismatch) == len(split.shared) > 0:
            lines = np.flatnonzero(topology.is_tie)
            worst = run.mismatch[np.searchsorted(split.shared, problem.columns["flow"][lines])].max(axis=1)
            ties = {
                topology.lines[line]: value for line, value in zip(lines, (worst * scale.power).tolist(), strict=True)
            }
        last = (
            {"primal": run.residuals[0] * scale.power, "dual": run.residuals[1] * scale.price} if found.rounds else {}
        )
        return {
            "residuals": Residuals(**last, balance=found.audit.balance),
            "convergence": Convergence(primal=primal, dual=dual, ties=ties),
        }

    @cached_property
    def _dc(self) -> DcLines:
        return DcLines(self._topology)

    @cached_property
    def _fingerprint(self) -> str:
        return hashlib.sha256(f"{self._method_name} {self.network.model_dump_json()}".encode()).hexdigest()


def _has_linear_costs(horizon: Horizon) -> bool:
    """Return whether an asset that takes set points has no quadratic cost, so that several plans may be the best."""
    return not all(fleet.quadratic.all() for fleet in horizon.fleets.with_role("firm", "stored", "consuming"))


def _plan(network: Network, start: datetime, notes: Sequence[Note], fields: dict[str, Any]) -> Plan:
    length = timedelta(minutes=network.step_minutes)
    warnings = [
        PlanWarning(code=code, subject=subject, time=start + step * length, message=text, binding=list(binding))
        for code, subject, step, text, binding in notes
    ]
    fields |= {"warnings": warnings, "network": network.name, "unit": network.unit, "currency": network.currency}
    fields |= {name: empty() for name, empty in _EMPTY.items() if name not in fields}
    # Checking the types of millions of numbers again would take longer than the solve.
    return Plan.model_construct(start=start, step_minutes=network.step_minutes, **fields)


def central_plan(horizon: Horizon) -> Plan:
    """Return the audited central plan of a horizon that is laid out. Raises `PlanningError` if there is none."""
    network, faults = horizon.topology.network, MessageFaults()
    run = Run(0, time.monotonic() + network.deadline_seconds(), faults)
    with one_thread():
        found = attempt(horizon, Central(network, LocalEngine()), run, Chooser(horizon, run.deadline, {}))
    fields, notes = plan_fields(found.best, found.schedule, explain=False)
    notes += [found.audit.imbalance] if found.audit.imbalance else []
    fields |= {"method": "central", "status": "degraded" if notes else "optimal"}
    return _plan(network, horizon.steps.start, notes, fields)


def plan(
    network: Network,
    forecast: Forecast | None = None,
    start: datetime | str | None = None,
    options: Options | None = None,
    *,
    rest_of_step: bool = False,
) -> Plan:
    """Return one plan from the document's initial state. See `Planner.plan`."""
    with Planner(network, options) as planner:
        return planner.plan(forecast, start, rest_of_step=rest_of_step)
