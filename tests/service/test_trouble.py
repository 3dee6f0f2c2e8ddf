"""Solvers that crash or hang, and a database that is away or full."""

import signal
import sqlite3
from contextlib import contextmanager

import pytest
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx
from sqlalchemy import create_engine, event

from app.runs import runner, scheduler
from app.runs.solvers import Solvers
from tests.service.harness import NOON, SITE, STEP, Gate, at, document, steady, until


@contextmanager
def away(database):
    """A PostgreSQL database really drops and refuses connections. A SQLite file's disk is made to seem broken."""

    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    if database.is_sqlite:
        event.listen(database.engine, "checkout", fail)
        yield
        event.remove(database.engine, "checkout", fail)
        return
    name, admin = database.url.database, create_engine(database.url.set(database="postgres"))
    with admin.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        connection.exec_driver_sql(
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'"
        )
        yield
        connection.exec_driver_sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    admin.dispose()


def frozen_solver(site):
    """Give the site real solver processes, the first of which is stopped."""
    solvers = site.scheduler.runner.solvers = Solvers(1)
    solvers.warm_up()
    process = solvers.idle[0].process
    process.send_signal(signal.SIGSTOP)
    return solvers, process


def metrics(site):
    families = text_string_to_metric_families(site.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.labels.pop("network", None)]
    return {
        ":".join([sample.name.removeprefix("tieline_"), *sample.labels.values()]): sample.value for sample in samples
    }


def test_a_killed_solver_fails_its_run_with_the_cause_and_the_step_is_planned_again(site):
    site.store(steady())
    solvers, process = frozen_solver(site)
    site.clock.now = NOON + STEP
    site.scheduler.tick()
    until(lambda: solvers.busy)
    process.kill()
    site.settle()
    crashed, retried = site.runs()
    assert (crashed["trigger"], crashed["status"], retried["start"], retried["applied"]) == (
        "schedule",
        "failed",
        at(1),
        True,
    )
    assert (crashed["warnings"][0]["code"], "signal 9" in crashed["warnings"][0]["message"]) == ("solver_crashed", True)


def test_a_hung_solver_is_stopped_at_its_deadline(make_site):
    site = make_site(solve_timeout_seconds=0.2)
    site.store(steady())
    _, process = frozen_solver(site)
    run = site.run()
    assert (run["status"], run["warnings"][0]["code"], process.returncode) == ("failed", "solver_timeout", -9)


def test_stopping_mid_solve_leaves_the_run_for_the_next_process(site):
    site.store(steady())
    solvers, _ = frozen_solver(site)
    site.create("/runs")
    until(lambda: solvers.busy)
    site.restart()
    assert [run["status"] for run in site.runs()] == ["queued"]
    site.settle()
    assert [run["status"] for run in site.runs()] == ["optimal"]


@pytest.mark.parametrize(("patience", "status"), [(60, "optimal"), (0, "failed")])
def test_a_database_that_is_away_delays_a_run_or_fails_it_alone(site, monkeypatch, caplog, patience, status):
    monkeypatch.setattr(runner, "STORE_SECONDS", patience)
    site.store(steady())
    gate = site.scheduler.runner.solvers = Gate()
    site.create("/runs")
    assert gate.entered.wait(60)
    with away(site.service.database):
        gate.opened.set()
        until(lambda: "waits for the database" in caplog.text)
        assert [site.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
        reply = site.post(f"{SITE}/measurements", json={"power": {"gen": 1}})
        assert (reply.status_code, "database" in reply.json()["detail"]) == (503, True)
    site.replan()
    first = site.runs()[0]
    assert first["status"] == status
    assert [warning["code"] for warning in first["warnings"]] == ["database_failed"] * (status == "failed")
    assert site.get("/readyz").is_success
    assert site.json("/setpoints")["status"] == "optimal"


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_full_disk_fails_the_run_with_its_cause_and_stores_nothing_by_half(site, monkeypatch):
    monkeypatch.setattr(runner, "STORE_SECONDS", 0)
    site.store(steady(horizon=200))
    site.forecast(house=[90])
    with site.service.database.engine.connect() as connection:
        pages = connection.exec_driver_sql("PRAGMA page_count").scalar() + 4

    @event.listens_for(site.service.database.engine, "checkout")
    def limit(connection, *_):
        connection.execute(f"PRAGMA max_page_count = {pages}")

    run = site.run()
    assert (run["status"], "disk is full" in run["warnings"][0]["message"]) == ("failed", True)
    assert site.get(f"{SITE}/setpoints").status_code == 404
    upload = {"start": at(0), "step_minutes": 15, "series": {"house": [70] * 9600}}
    assert site.post(f"{SITE}/forecasts", json=upload).status_code == 503
    assert site.json("/forecasts")["series"] == {"house": [90]}
    pages *= 1000
    assert site.run()["applied"]


def test_the_probes_answer_a_monitor_that_sends_head(site):
    assert [site.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]


def test_readiness_fails_when_the_scheduler_has_stalled(site, monkeypatch):
    site.restart()
    assert site.get("/readyz").status_code == 503
    site.scheduler.tick()
    assert site.get("/readyz").json() == {"status": "ok", "needs_key": False}
    monkeypatch.setattr(scheduler, "STALLED_SECONDS", 0)
    assert "scheduler" in site.get("/readyz").json()["detail"]


def test_metrics_tell_of_the_plan_in_force_and_of_the_last_run(site):
    site.store(document(grids=[], solver={}))
    assert metrics(site)["plan_age_seconds"] == float("inf")
    site.forecast(demand=[100] * 4)
    run = site.run()
    site.clock.advance(seconds=90)
    seen = metrics(site)
    assert (seen["plan_age_seconds"], seen["plan_status:degraded"], seen["plan_status:optimal"]) == (90, 1, 0)
    assert seen["plan_unserved_energy:kWh"] == approx(40 * 3590 / 3600, abs=0.01)
    assert (seen["run_rounds"], seen["run_solve_seconds"]) == (run["rounds"], run["solve_seconds"])
    assert seen["run_residual:primal"] == run["residuals"]["primal"]
    site.delete(f"{SITE}/forecasts?series=demand")
    site.run()
    seen = metrics(site)
    assert (seen["run_status:failed"], seen["plan_status:degraded"], seen["runs_failed_total"]) == (1, 1, 1)
