"""Runs."""

import asyncio
from typing import Annotated, Any, Literal

from fastapi import Path, Query, Request, Response
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from app.api import replies, run_views
from app.api.context import MAX_ID, Context, KeyId, NetworkName, TheContext, TheService
from app.api.fields import Time
from app.api.routing import network_router, refusals
from app.api.run_views import Run, RunBrief, RunStatus
from app.errors import BusyError, ConflictError, NotFoundError
from app.runs import lifecycle
from app.runs.inputs import RunInputs
from app.runs.lifecycle import Trigger
from app.service import Service
from app.store import networks, runs
from app.store.database import Database
from app.store.tables import NetworkRow, RunRow
from dispatch import Options, Plan, Planner
from dispatch.fields import Part
from dispatch.network.solver import MethodName
from dispatch.planning.plan import Convergence
from dispatch.reports.export import plan_csv

router = network_router("runs")

_WAIT_SECONDS = 0.02
_UNFINISHED = refusals(ConflictError)

Applied = Annotated[bool | None, Query(description="Only runs whose set points were, or were not, put in force.")]


def _id_or_latest(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("must be a run's id, or `latest`") from None


RunId = Annotated[
    Annotated[int, Field(ge=0, le=MAX_ID)] | Literal["latest"],
    WrapValidator(_id_or_latest),
    Path(description="A run's id, or `latest` for the run that finished last."),
]


class NewRun(Part):
    model_config = ConfigDict(json_schema_extra={"examples": [{"apply": False}]})

    start: Time | None = Field(None, description="A time in the first step. Default: now.")
    method: MethodName | None = Field(None, description="Default: the document's.")
    apply: StrictBool = Field(True, description="False makes a what-if, as does a step that is over.")


class RunPage(BaseModel):
    items: list[Run] | list[RunBrief]
    next: str | None = Field(description="The path and query of the next page.")


@router.post(
    "/runs",
    status_code=202,
    response_model=Run,
    response_description="The run is queued, and `Location` is where to follow it.",
    responses={200: {"model": Run, "description": "With `wait`: the finished run."}} | refusals(BusyError),
)
async def request_run(
    name: NetworkName,
    context: TheContext,
    key_id: KeyId,
    body: NewRun = NewRun(),  # noqa: B008 - it is immutable
    wait: Annotated[bool, Query(description="Reply when the run has finished, failed or not.")] = False,
) -> Response:
    """Plan now. A what-if changes no set point and no state."""
    run_id, queued = await run_in_threadpool(_request, context, name, body, key_id)
    headers = {"Location": _path(name, run_id)}
    while wait and not context.stopping.is_set():
        if await context.memo.read(_has_finished, name, run_id):
            return replies.json_reply(await run_in_threadpool(_whole, context.service, name, run_id), 200, headers)
        await asyncio.sleep(_WAIT_SECONDS)
    return replies.json_reply(queued, 202, headers)


@router.get("/runs", response_model=RunPage)
def list_runs(
    name: NetworkName,
    request: Request,
    service: TheService,
    brief: Annotated[bool, Query(description="Leave out the series, which makes the list far smaller.")] = False,
    trigger: Trigger | None = None,
    status: RunStatus | None = None,
    applied: Applied = None,
    before: Annotated[int | None, Query(ge=0, le=MAX_ID, description="Only runs with a lower id.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="A page of large plans may end sooner.")] = 50,
) -> Response:
    """Runs, newest first, those still waiting included."""
    with service.view(name) as (session, network):
        rows = runs.newest(
            session, network, before, limit + 1, **_given(trigger=trigger, status=status, applied=applied)
        )
        items: list[bytes] = []
        size = 0
        for run in rows[:limit]:
            shown = run_views.brief(network, run).model_dump_json().encode() if brief else None
            items.append(shown or run_views.whole(session, network, run))
            if (size := size + len(items[-1])) > replies.PAGE_BYTES:
                break
        following = replies.next_page(request, before=rows[len(items) - 1].id) if len(rows) > len(items) else None
    return replies.page(items, following)


@router.get("/runs/latest", response_model=Run, responses=replies.OR_CSV)
def get_latest_run(
    name: NetworkName, service: TheService, as_csv: replies.WantsCsv, applied: Applied = None
) -> Response:
    """The run that finished last. It may be a what-if, or have failed: `/setpoints` says what is in force."""
    with service.view(name) as (session, network):
        return _run_reply(session, network, _find(session, network, "latest", applied), as_csv)


@router.get("/runs/{id}", response_model=Run, responses=replies.OR_CSV | _UNFINISHED)
def get_run(name: NetworkName, id: RunId, service: TheService, as_csv: replies.WantsCsv) -> Response:
    """One run, with its plan and the reason for each set point."""
    with service.view(name) as (session, network):
        return _run_reply(session, network, _find(session, network, id), as_csv)


@router.get("/runs/{id}/residuals", response_model=Convergence, responses=_UNFINISHED)
def get_residuals(name: NetworkName, id: RunId, service: TheService) -> Response:
    """The residuals of each round, and the last mismatch on each tie line."""
    with service.view(name) as (session, network):
        run = _find(session, network, id)
        residuals = runs.part(session, run, "convergence")
    return replies.json_reply(residuals, headers={"Content-Location": f"{_path(name, run.id)}/residuals"})


@router.get("/runs/{id}/inputs", response_model=RunInputs, responses=_UNFINISHED)
def get_inputs(name: NetworkName, id: RunId, service: TheService) -> Response:
    """The run's exact inputs, as a file that `tieline solve` replays."""
    with service.view(name) as (session, network):
        run = _find(session, network, id)
        inputs = runs.inputs(session, network, run)
    headers = replies.download(name, "run", run.id, suffix="json")
    return replies.json_reply(inputs, headers=headers | {"Content-Location": f"{_path(name, run.id)}/inputs"})


def _path(name: str, run_id: int) -> str:
    return f"{replies.network_path(name)}/runs/{run_id}"


def _find(session: Session, network: NetworkRow, id: int | Literal["latest"], applied: bool | None = None) -> RunRow:
    if id != "latest":
        return runs.find(session, network, id)
    if run := runs.last_finished(session, network, **_given(applied=applied)):
        return run
    kind = {None: "finished run", True: "applied run", False: "finished run that was not applied"}[applied]
    raise NotFoundError(f"network {network.name!r} has no {kind} yet")


def _request(context: Context, name: str, body: NewRun, key_id: int | None) -> tuple[int, bytes]:
    if body.method:
        with context.service.view(name) as (session, network):
            document = networks.document(session, network)
        Planner(document, Options(method=body.method)).close()  # it refuses a method that does not suit the network
    with context.service.change(name, key_id) as change:
        run = lifecycle.request(change, context.service.settings, body.start, body.method, body.apply)
        queued = run_views.whole(change.session, change.network, run)
    context.scheduler.runner.wake()
    return run.id, queued


def _has_finished(database: Database, name: str, run_id: int) -> bool:
    with database.read() as session:
        return runs.find(session, networks.find(session, name), run_id).status not in runs.PENDING


def _whole(service: Service, name: str, run_id: int) -> bytes:
    with service.view(name) as (session, network):
        return run_views.whole(session, network, runs.find(session, network, run_id))


def _run_reply(session: Session, network: NetworkRow, run: RunRow, as_csv: bool) -> Response:
    if as_csv:
        plan = Plan.model_validate_json(runs.part(session, run, "plan"))
        return replies.csv_reply(plan_csv(plan), network.name, "run", run.id)
    return replies.json_reply(run_views.whole(session, network, run))


def _given(**filters: object) -> dict[str, object]:
    return {name: value for name, value in filters.items() if value is not None}
