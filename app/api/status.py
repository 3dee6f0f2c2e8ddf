"""How a network stands: its schedule, the plan in force and its last run."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from app.api import run_views
from app.api.run_views import RunBrief
from app.runs import schedule
from app.service import Service
from app.store import runs, set_points, uploads, watch
from app.store.tables import NetworkRow, RunRow
from dispatch.planning.plan import PlanWarning

_PAUSED = "the network is paused, so its set points stay as they are until a run is asked for or it is resumed"


class Overview(BaseModel):
    """A version of a network in a few figures."""

    name: str
    version: int
    unit: str
    currency: str | None
    timezone: str
    step_minutes: int
    horizon: int
    flow_model: str
    method: str
    buses: int
    lines: int
    areas: int
    assets: int


class PlanInForce(BaseModel):
    """The plan that gives the present step's set points."""

    run: RunBrief
    stale: bool = Field(description="It was made for an earlier step.")
    outdated: bool = Field(description="An input has changed since it was made, or the readings depart from it.")
    covers_until: datetime = Field(description="When its set points run out, if no new plan comes.")


class NetworkStatus(Overview):
    updated_at: datetime
    paused: bool
    next_run_at: datetime | None = Field(description="When the next scheduled run begins. Null while paused.")
    next_step: datetime | None = Field(description="The step that it will plan.")
    pending_runs: int = Field(description="Queued or running.")
    replan_due: bool = Field(description="A change is waiting for its run to be queued.")
    plan: PlanInForce | None = Field(description="Null when no plan covers the present step.")
    last_run: RunBrief | None = Field(description="The last to finish, what-ifs aside. It may have failed.")
    alarms: list[PlanWarning] = Field(description="What the readings show to be wrong now, each from its `time` on.")
    measured_at: datetime | None = Field(description="The minute of the latest reading.")
    forecast_updated_at: datetime | None = Field(description="When the last forecast was uploaded.")


def pause_notes(network: NetworkRow) -> list[str]:
    """Return what the sender of a change should know if the network is paused."""
    return [_PAUSED] if network.paused else []


def network_status(service: Service, session: Session, network: NetworkRow) -> NetworkStatus:
    last = runs.last_finished(session, network, apply=True)
    readings, now = watch.load(session, network), service.clock()
    latest = max((meter.time for meter in readings.latest.values()), default=None)
    return NetworkStatus(
        name=network.name,
        version=network.version,
        unit=network.unit,
        step_minutes=network.step_minutes,
        **network.overview,
        updated_at=network.updated_at,
        paused=network.paused,
        next_run_at=None if network.paused else schedule.next_run(network, service.settings),
        next_step=None if network.paused else network.scheduled_through + network.step,
        pending_runs=len(runs.pending(session, network)),
        replan_due=(network.first_change or network.replan_at) is not None and not network.paused,
        plan=_plan_in_force(session, network, now),
        last_run=last and run_views.brief(network, last),
        alarms=watch.alarms(session, network, readings, now),
        measured_at=latest and latest.replace(second=0, microsecond=0),
        forecast_updated_at=max(uploads.times(session, network).values(), default=None),
    )


def _plan_in_force(session: Session, network: NetworkRow, now: datetime) -> PlanInForce | None:
    row = set_points.covering(session, network, now)
    run = session.get(RunRow, row.run_id) if row else None
    if row is None or run is None:
        return None
    return PlanInForce(
        run=run_views.brief(network, run),
        stale=row.stale,
        outdated=network.outdates(row),
        covers_until=run.horizon_end,
    )
