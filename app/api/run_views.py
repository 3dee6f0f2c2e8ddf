"""Runs, as the API shows them."""

import json
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from app.runs.lifecycle import Trigger, failed_plan
from app.runs.outcome import BRIEF_WARNINGS
from app.store import codec, runs
from app.store.tables import NetworkRow, RunRow
from dispatch import Plan
from dispatch.assets.base.feedback import SeriesReport
from dispatch.planning.plan import ChoiceReport, PlanWarning, Residuals

RunStatus = Literal["queued", "running", "optimal", "degraded", "failed"]


class RunFacts(BaseModel):
    """What a run has beside its plan."""

    id: int
    trigger: Trigger
    version: int = Field(description="The version of the network that it used.")
    apply: bool = Field(description="False for a what-if.")
    applied: bool = Field(description="Whether its set points were put in force.")
    missed_steps: int = Field(description="On the record of an outage: the steps from `start` that had no run.")
    attempts: int = Field(description="More than 1 if it was taken over from a process that was lost.")
    key_id: int | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    queue_seconds: float | None
    solve_seconds: float | None
    warning_count: int = 0
    unserved_energy: float = Field(0.0, description="Of electric load over the horizon, in unit-hours.")


class RunBrief(RunFacts):
    """A run without its series."""

    network: str
    start: datetime
    step_minutes: int
    steps: int = 0
    unit: str
    currency: str | None = None
    status: RunStatus
    method: str
    rounds: int = 0
    lost_messages: int = 0
    workers: int = 1
    cost: float | None = None
    gap: float | None = Field(None, description="A bound on the cost's distance from the optimum, if one is known.")
    choices: ChoiceReport | None = Field(None, exclude_if=lambda value: value is None)
    residuals: Residuals = Residuals()
    forecasts: dict[str, SeriesReport] = {}
    warnings: list[PlanWarning] = Field([], description=f"The first {BRIEF_WARNINGS}.")


class Run(Plan, RunFacts):
    """A plan, and how it came about. Until the run has finished, the plan is empty."""

    status: RunStatus  # type: ignore[assignment]


def brief(network: NetworkRow, run: RunRow) -> RunBrief:
    columns = {name: getattr(run, name) for name in RunBrief.model_fields if hasattr(RunRow, name)}
    waited = None if run.started_at is None else (run.started_at - run.created_at).total_seconds()
    known = {"network": network.name, "method": run.method or network.overview["method"], "queue_seconds": waited}
    return RunBrief.model_validate(columns | known | run.summary)


def whole(session: Session, network: NetworkRow, run: RunRow) -> bytes:
    """Return the JSON of a `Run`. The stored plan is passed on without being parsed."""
    facts = brief(network, run).model_dump_json(include=set(RunFacts.model_fields)).encode()
    if run.status in runs.PENDING:
        return codec.joined(
            facts, failed_plan(network, run).model_copy(update={"status": run.status}).model_dump_json().encode()
        )
    if "begins" not in run.summary:  # it was stored in format 0001, whose plans have whole steps and no `hours`
        facts = codec.joined(facts, json.dumps({"hours": [run.step_minutes / 60] * run.summary["steps"]}).encode())
    if "gap" not in run.summary:  # it was stored before plans had commitments
        facts = codec.joined(facts, b'{"on":{},"reserve":{},"gap":null}')
    return codec.joined(facts, runs.part(session, run, "plan"))
