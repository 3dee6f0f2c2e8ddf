"""Prometheus metrics. They are read from the database, so they survive a restart and any worker can give them."""

import os
from collections.abc import Iterator
from datetime import datetime

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.registry import Collector
from sqlalchemy.orm import Session

from app.api.context import Context
from app.api.status import NetworkStatus, network_status
from app.store import networks, uploads, watch
from app.store.tables import NetworkRow
from dispatch.control.watch import ALARMS

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_HELP = {
    "plan_age_seconds": "Time since the plan in force was made. +Inf when no plan covers the present step.",
    "plan_status": "1 for the status of the plan in force: optimal, degraded or none.",
    "plan_stale": "1 when the plan in force was made for an earlier step.",
    "plan_remaining_seconds": "Time until the plan in force runs out.",
    "plan_unserved_energy": "Electric load that the plan in force leaves unserved over its horizon, in unit-hours.",
    "plan_gap": "The proven bound on how far the plan in force is from the optimum, as a share. Absent if unknown.",
    "run_status": "1 for the status of the last run, what-ifs aside.",
    "run_rounds": "Rounds of the last run.",
    "run_residual": "Residuals of the last run.",
    "run_solve_seconds": "Solve time of the last run.",
    "run_fallback": "1 when the central solve took over in the last run.",
    "runs_pending": "Runs that are queued or running.",
    "runs_total": "Runs finished.",
    "runs_failed_total": "Runs that failed.",
    "missed_steps_total": "Steps that passed with no run.",
    "alarms": "Alarms that stand, by code.",
    "alarm": "1 for each alarm that stands.",
    "measurement_age_seconds": "Time since an asset's latest reading.",
    "forecast_age_seconds": "Time since a series was last uploaded.",
    "forecast_error": "A measured series' mean absolute error over the last day, in its own unit.",
    "paused": "1 while the schedule is paused.",
    "scheduler_stalled": "1 when the scheduler of the process that answered has stalled.",
}
Sample = tuple[str, dict[str, str], float]


class _Samples(Collector):
    def __init__(self, samples: list[Sample]) -> None:
        self._samples = samples

    def collect(self) -> Iterator[Metric]:
        for name, text in _HELP.items():
            kind = "counter" if name.endswith("_total") else "gauge"
            metric = Metric(f"tieline_{name.removesuffix('_total')}", text, kind)
            for _, labels, value in (sample for sample in self._samples if sample[0] == name):
                metric.add_sample(f"tieline_{name}", labels, float(value))
            yield metric


class _OwnProcess(Collector):
    """The process's memory and processor time, labelled with its id so that workers' counters are not taken for one."""

    def collect(self) -> Iterator[Metric]:
        for metric in ProcessCollector(registry=None).collect():
            metric.samples = [sample._replace(labels={"pid": str(os.getpid())}) for sample in metric.samples]
            yield metric


def exposition(context: Context, only: str | None) -> bytes:
    service = context.service
    samples: list[Sample] = [("scheduler_stalled", {}, context.scheduler.stalled)]
    with service.database.read() as session:
        for row in networks.every(session, only):
            status, now = network_status(service, session, row), service.clock()
            own = [*_network(row, status, now), *_meters(session, row, status, now)]
            samples += [(name, {"network": row.name, **labels}, value) for name, labels, value in own]
    registry = CollectorRegistry()
    registry.register(_Samples(samples))
    registry.register(_OwnProcess() if service.settings.workers > 1 else ProcessCollector(registry=None))
    return generate_latest(registry)


def _meters(session: Session, row: NetworkRow, status: NetworkStatus, now: datetime) -> Iterator[Sample]:
    yield from (("alarms", {"code": code}, sum(alarm.code == code for alarm in status.alarms)) for code in ALARMS)
    yield from (("alarm", {"code": alarm.code, "subject": alarm.subject}, 1) for alarm in status.alarms)
    for asset, meter in watch.load(session, row).latest.items():
        yield "measurement_age_seconds", {"asset": asset}, (now - meter.time).total_seconds()
    for series, time in uploads.times(session, row).items():
        yield "forecast_age_seconds", {"series": series}, (now - time).total_seconds()
    for series, report in status.plan.run.forecasts.items() if status.plan else ():
        if report.error is not None:
            yield "forecast_error", {"series": series}, report.error


def _network(row: NetworkRow, status: NetworkStatus, now: datetime) -> Iterator[Sample]:
    plan, last = status.plan, status.last_run
    made = plan.run.finished_at if plan else None
    yield "plan_age_seconds", {}, (now - made).total_seconds() if made else float("inf")
    yield "plan_remaining_seconds", {}, (plan.covers_until - now).total_seconds() if plan else 0
    yield "plan_stale", {}, bool(plan and plan.stale)
    yield (
        "plan_unserved_energy",
        {"unit": f"{plan.run.unit if plan else row.unit}h"},
        plan.run.unserved_energy if plan else 0,
    )
    if plan and plan.run.gap is not None:
        yield "plan_gap", {}, plan.run.gap
    for name in ("optimal", "degraded", "none"):
        yield "plan_status", {"status": name}, name == (plan.run.status if plan else "none")
    if last:
        yield from (("run_status", {"status": name}, name == last.status) for name in ("optimal", "degraded", "failed"))
        yield from (("run_residual", {"kind": kind}, value) for kind, value in last.residuals)
        yield "run_rounds", {}, last.rounds
        yield "run_solve_seconds", {}, last.solve_seconds or 0
        yield "run_fallback", {}, any(warning.code == "fallback_central" for warning in last.warnings)
    yield "runs_pending", {}, status.pending_runs
    yield "runs_total", {}, row.finished_runs
    yield "runs_failed_total", {}, row.failed_runs
    yield "missed_steps_total", {}, row.missed_steps
    yield "paused", {}, row.paused
