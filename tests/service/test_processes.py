"""The commands that serve, as processes."""

import json
import socket
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from app.cli import main
from tests.service.harness import SITE, steady, until, with_battery
from tests.service.processes import Served, has_ended


def test_sigterm_ends_cleanly_and_a_restart_loses_nothing(url, tmp_path):
    with Served(tmp_path / "log", "serve", "--database", url) as served:
        api = served.client
        api.store(with_battery() | {"solver": {}})
        api.create("/measurements", soc={"battery": 0.42})
        run = api.run()
        children = served.descendants()
        with api.stream("GET", f"{SITE}/events") as stream:
            served.process.terminate()
            stream.read()
        assert served.process.wait(60) == 0
        assert children
        assert all(map(has_ended, children))

        served.start()
        assert api.json(f"/runs/{run['id']}") == run
        assert api.json("/setpoints")["power"] == approx({"gen": 60, "battery": 10, "grid": 30}, abs=0.1)
        inputs = api.json(f"/runs/{api.run()['id']}/inputs")
        assert inputs["warm_start"]
        assert inputs["state"]["soc"]["battery"] == approx(0.42, abs=0.02)
    lines = [json.loads(line) for line in served.log.read_text().splitlines()]
    assert {line["level"] for line in lines} == {"info"}


def test_the_demo_starts_with_solved_history_and_a_day_ahead(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with Served(tmp_path / "log", "demo", "--history", "1") as served:
        path = "/api/v1/networks/pge69"
        points = served.client.get(f"{path}/setpoints").json()
        assert abs(datetime.fromisoformat(points["time"]) - datetime.now(UTC)) < timedelta(minutes=20)
        run = served.client.get(f"{path}/runs/{points['run_id']}").json()
        assert (run["status"], run["method"], run["steps"]) == ("optimal", "accelerated-dal", 96)
        past = served.client.get(f"{path}/history").json()["items"][0]
        assert sum(past["power"].values()) == approx(sum(past["load"].values()), rel=1e-3)
    assert served.process.returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_serve_says_what_is_wrong_before_it_starts(sqlite_url, capsys, monkeypatch):
    monkeypatch.setattr("app.logs.configure_logs", lambda _: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--database", sqlite_url, "--port", str(taken.getsockname()[1])]) == 2
    assert main(["serve", "--database", "mysql://localhost/x"]) == 2
    monkeypatch.setenv("TIELINE_FIRST_KEY", "too-short")
    assert main(["serve", "--database", sqlite_url]) == 2
    said = capsys.readouterr().err
    assert [part in said for part in ("cannot listen", "not mysql", "TIELINE_FIRST_KEY", "too-short")] == [1, 1, 1, 0]


@pytest.mark.slow
def test_workers_that_cannot_start_end_the_service_with_an_error(sqlite_url):
    broken = "from app import cli, server; server.run.__defaults__ = ([(None, print)],); raise SystemExit(cli.main())"
    command = [sys.executable, "-c", broken, "serve", "--workers", "2", "--port", "0", "--database", sqlite_url]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, "a worker could not start" in done.stderr) == (1, True)


@pytest.mark.slow
def test_several_workers_plan_each_step_once_and_end_with_their_supervisor(sqlite_url, tmp_path):
    with Served(tmp_path / "log", "serve", "--workers", "3", database=sqlite_url) as served:
        api = served.client
        api.store(steady(step_minutes=1))
        stored = datetime.fromisoformat(api.json("/status")["updated_at"])

        def later_steps(**filters):
            """A worker that starts late may plan the step under way too, after the next one."""
            runs = api.runs(trigger="schedule", **filters)
            return [run for run in runs if datetime.fromisoformat(run["start"]) > stored]

        until(lambda: len(later_steps(applied=True)) >= 2, 180, 0.5)
        scheduled = later_steps()
        first, second = (datetime.fromisoformat(run["start"]) for run in scheduled[:2])
        assert second - first == timedelta(minutes=1)
        assert datetime.fromisoformat(scheduled[1]["finished_at"]) < second
        family = served.descendants()
        served.kill()
        until(lambda: all(map(has_ended, family)))
        served.start()
    assert served.process.returncode == 0
