from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from app.runs import lifecycle, schedule, scheduler
from app.runs.outcome import Failure
from tests.service.harness import NOON, SITE, STEP, Gate, at, document, steady, until


def listed(site):
    return [(run["trigger"], run["start"], run["status"]) for run in site.runs()]


@pytest.fixture
def running(site):
    site.store(steady())
    site.replan()


def test_a_steps_set_points_are_ready_before_it_begins(site, running):
    assert site.json("/status")["next_run_at"] == "2026-06-01T12:14:00Z"
    site.go_to(1, seconds=-61)
    assert site.json("/setpoints", at=at(1))["stale"]
    site.go_to(1, seconds=-59)
    assert not site.json("/setpoints", at=at(1))["stale"]
    site.go_to(2)
    assert listed(site) == [
        ("update", at(0), "optimal"),
        ("schedule", at(1), "optimal"),
        ("schedule", at(2), "optimal"),
    ]


def test_each_network_keeps_its_own_step(site):
    site.store(steady(step_minutes=5))
    site.store(steady(step_minutes=60), name="hourly")
    site.go_to(1)
    assert [run["start"][11:16] for run in site.runs(trigger="schedule")] == ["12:05", "12:10", "12:15"]
    assert site.get("/api/v1/networks/hourly/runs?trigger=schedule").json()["items"] == []


def test_a_change_of_step_is_planned_at_once_and_keeps_the_schedule(site, running):
    site.go_to(1, seconds=-30)
    site.store(steady(step_minutes=5))
    site.replan()
    assert site.json("/setpoints")["valid_until"] == at(1)
    site.go_to(1)
    points = site.json("/setpoints")
    assert (points["valid_until"], points["stale"], points["version"]) == ("2026-06-01T12:20:00Z", False, 2)


def test_a_burst_of_changes_makes_one_run(site):
    site.store(document())
    for value in range(5):
        site.forecast(demand=[80 + value] * 4)
        site.clock.advance(seconds=0.5)
        site.settle()
    site.replan()
    assert listed(site) == [("update", at(0), "optimal")]
    assert site.json("/setpoints")["load"] == {"house": 84}


def test_changes_that_never_pause_still_get_a_run(site):
    site.store(steady())
    for _ in range(12):
        site.clock.advance(seconds=0.9)
        site.create("/measurements", power={"gen": 1})
        site.settle()
    assert len(site.runs()) == 1


def test_a_manual_run_settles_the_changes_before_it_but_a_what_if_does_not(site):
    site.store(steady())
    site.run()
    site.replan()
    site.store(steady())
    site.run(apply=False)
    site.replan()
    assert [run["trigger"] for run in site.runs()] == ["manual", "manual", "update"]


def test_a_change_during_a_solve_gets_a_run_of_its_own(site):
    gate = site.scheduler.runner.solvers = Gate()
    site.store(document())
    site.forecast(demand=[80] * 4)
    site.create("/runs")
    assert gate.entered.wait(60)
    site.forecast(demand=[90] * 4)
    gate.opened.set()
    site.replan()
    assert site.json("/setpoints")["load"] == {"house": 90}


def test_many_schedulers_make_one_run_a_step(site, running):
    peers = [site.peer() for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        for step in range(1, 5):
            site.clock.now = NOON + step * STEP - timedelta(seconds=30)
            list(pool.map(lambda peer: peer.tick(), peers))
            site.settle()
    for peer in peers:
        peer.close()
    assert [(run["start"], run["attempts"]) for run in site.runs(trigger="schedule")] == [
        (at(n), 1) for n in range(1, 5)
    ]


def test_after_downtime_the_present_step_is_planned_at_once_and_the_missed_ones_are_on_record(site, running):
    site.clock.advance(hours=2, minutes=5)
    site.restart()
    site.settle()
    assert listed(site)[1:] == [("schedule", at(1), "failed"), ("schedule", at(8), "optimal")]
    outage = site.runs()[1]
    assert (outage["missed_steps"], outage["warnings"][0]["code"]) == (7, "missed_steps")
    assert not site.json("/setpoints")["stale"]


def test_a_restart_plans_a_step_only_if_it_has_no_plan(site, running):
    site.restart()
    site.settle()
    assert len(site.runs()) == 1
    site.scheduler.runner.solvers.solve = lambda *_: Failure("solver_error", "it broke")
    site.go_to(1)
    site.restart()
    site.settle()
    assert listed(site)[1:] == [("schedule", at(1), "failed"), ("update", at(1), "optimal")]


@pytest.mark.parametrize("change", ["2026-03-29T01:00:00Z", "2026-10-25T01:00:00Z"])
def test_a_clock_change_passes_unnoticed(site, change):
    first = (datetime.fromisoformat(change) - NOON) // STEP - 2
    site.clock.now = NOON + first * STEP
    site.store(steady(timezone="Europe/Berlin"))
    site.run()
    site.go_to(first + 7)
    starts = [datetime.fromisoformat(run["start"]) for run in site.runs(applied=True)]
    assert [later - earlier for earlier, later in pairwise(starts)] == [STEP] * 7


def test_a_clock_that_was_set_back_does_not_silence_the_schedule(site, running):
    site.clock.advance(days=300)
    site.settle()
    site.clock.advance(days=-300)
    site.settle()
    site.go_to(1)
    assert not site.json("/setpoints")["stale"]


def test_when_runs_fail_the_last_good_plan_serves_stale_until_it_runs_out(site):
    site.store(document())
    site.forecast(demand=[80] * 8)
    good = site.run()
    site.delete(f"{SITE}/forecasts?series=demand")
    site.go_to(3)
    points, status = site.json("/setpoints"), site.json("/status")
    assert (points["run_id"], points["stale"], status["last_run"]["status"]) == (good["id"], True, "failed")
    assert status["plan"]["covers_until"] == at(4)
    site.go_to(4)
    assert (site.get(f"{SITE}/setpoints").status_code, site.json("/status")["plan"]) == (404, None)


def test_a_paused_network_is_left_alone_and_planned_as_it_resumes(site, running):
    assert site.create("/pause")["next_run_at"] is None
    assert "paused" in site.create("/holds", asset="gen")["notes"][0]
    site.go_to(3)
    assert (len(site.runs()), site.json("/setpoints")["stale"]) == (1, True)
    site.create("/resume")
    site.replan()
    assert listed(site)[1:] == [("schedule", at(3), "optimal")]


def test_a_run_whose_holder_is_silent_is_taken_over_and_the_late_result_dropped(site, running):
    frozen = site.peer()
    gate = frozen.runner.solvers = Gate()
    site.clock.now = NOON + STEP
    frozen.tick()
    assert gate.entered.wait(60)
    site.clock.advance(seconds=8)
    frozen.runner.renew_leases()
    site.clock.advance(seconds=8)
    site.scheduler.tick()
    assert site.runs()[-1]["attempts"] == 1
    site.clock.advance(seconds=3)
    site.settle()
    taken = site.runs()
    frozen.close()
    assert (taken[-1]["attempts"], taken[-1]["applied"]) == (2, True)
    assert site.runs() == taken


def test_a_run_that_keeps_losing_its_holder_fails_and_the_step_is_still_planned(site, running):
    site.clock.now = NOON + STEP
    with site.service.change("site") as change:
        run = lifecycle.enqueue(change, "schedule", change.now)
        change.network.scheduled_through = change.now
        for _ in range(lifecycle.MAX_ATTEMPTS):
            lifecycle.claim(change, run, timedelta(seconds=1))
    site.replan()
    assert listed(site)[1:] == [("schedule", at(1), "failed"), ("update", at(1), "optimal")]


def test_a_solver_that_always_crashes_is_not_tried_for_ever(site, running):
    site.scheduler.runner.solvers.solve = lambda *_: Failure("solver_crashed", "it crashed", transient=True)
    site.go_to(1)
    assert len(site.runs(status="failed")) == lifecycle.MAX_FAILURES


def test_a_plan_that_comes_after_its_step_is_not_applied(site, running):
    gate = site.scheduler.runner.solvers = Gate()
    late = site.create("/runs")
    assert gate.entered.wait(60)
    site.clock.advance(minutes=15)
    gate.opened.set()
    site.replan()
    assert not site.json(f"/runs/{late['id']}")["applied"]
    assert not site.json("/setpoints")["stale"]


def test_hung_networks_do_not_keep_another_from_its_set_points(make_site):
    site = make_site(solvers=1)
    gate = site.scheduler.runner.solvers = Gate(b'"name":"hung')
    for name in ("hung1", "hung2"):
        site.store(steady(), name=name)
        site.post(f"/api/v1/networks/{name}/runs")
        site.clock.advance(seconds=6)
    site.store(steady())
    site.clock.advance(seconds=2)
    site.scheduler.tick()
    until(lambda: site.get(f"{SITE}/setpoints").is_success)
    assert gate.entered.is_set()
    assert site.get("/api/v1/networks/hung1/runs").json()["items"][0]["status"] == "running"


def test_a_full_queue_refuses_more_and_does_not_hold_up_the_schedule(make_site):
    site = make_site(max_queued_runs=2)
    site.store(steady())
    site.run()
    site.scheduler.runner.solvers = Gate(b'"method":"accelerated-dal"')
    replies = [site.post(f"{SITE}/runs", json={"method": "accelerated-dal"}) for _ in range(3)]
    assert [reply.status_code for reply in replies] == [202, 202, 429]
    assert replies[2].headers["retry-after"]
    assert site.get(f"{replies[1].headers['location']}/residuals").status_code == 409
    site.clock.advance(minutes=14)
    site.scheduler.tick()
    until(lambda: not site.json("/setpoints", at=at(1))["stale"])


@pytest.fixture
def ahead(site):
    """Steps 2 and 3 are applied ahead of the clock, for a demand of 80 kW."""
    site.store(document())
    site.forecast(demand=[80] * 16)
    return [site.run(start=at(step))["id"] for step in (0, 2, 3)]


def served(site, step):
    points = site.json("/setpoints", at=at(step))
    return round(points["power"]["grid"], 2), points["outdated"]


@pytest.mark.parametrize("by_hand", [False, True])
def test_new_data_reaches_the_steps_that_were_applied_ahead(site, ahead, by_hand):
    site.forecast(demand=[100] * 16)
    if by_hand:
        site.run()
    site.replan()
    assert [served(site, step) for step in range(7)] == [(40, False)] * 7
    assert [run["start"] for run in site.runs()[3:]] == [at(0), at(2), at(3)]


def test_a_step_applied_ahead_has_the_new_data_even_if_its_scheduled_run_fails(site, ahead):
    site.create("/holds", asset="gen")
    site.go_to(1)
    site.scheduler.runner.solvers.solve = lambda *_: Failure("solver_error", "it broke")
    site.go_to(2)
    assert served(site, 2) == (80, False)


def test_a_step_applied_ahead_stays_while_its_inputs_do(site, ahead):
    site.go_to(1)
    assert [site.json("/setpoints", at=at(step))["run_id"] for step in (2, 3)] == ahead[1:]


def test_a_step_beyond_the_horizon_is_marked_outdated_until_the_horizon_reaches_it(site):
    site.store(document())
    site.forecast(demand=[80] * 16)
    site.run(start=at(4))
    site.forecast(demand=[100] * 16)
    site.replan()
    assert served(site, 4) == (20, True)
    assert site.get(f"{SITE}/setpoints?at={at(4)}&format=csv").text.splitlines()[1].lower().endswith(",false,true")
    site.go_to(1)
    assert served(site, 4) == (40, False)


def test_a_failed_replan_of_a_step_ahead_leaves_it_marked_and_is_not_repeated(site, ahead):
    solve = site.scheduler.runner.solvers.solve
    site.scheduler.runner.solvers.solve = lambda job: (
        Failure("solver_error", "it broke") if at(2).encode() in job.circumstances else solve(job)
    )
    site.forecast(demand=[100] * 16)
    site.replan()
    assert (served(site, 2), len(site.runs(status="failed"))) == ((20, True), 1)


def test_a_manual_run_goes_before_the_replans_of_steps_ahead(site, ahead):
    gate = site.scheduler.runner.solvers = Gate()
    site.forecast(demand=[100] * 16)
    site.create("/runs")
    assert gate.entered.wait(60)
    with site.service.change("site") as change:
        lifecycle.replan(change, NOON + 2 * STEP)
    manual = site.create("/runs", start=at(9))
    gate.opened.set()
    site.settle()
    assert site.json("/runs/latest")["start"] == at(3)
    assert site.json(f"/runs/{manual['id']}")["applied"]


def test_a_network_in_trouble_keeps_none_that_is_queued_with_it_from_its_run(site, monkeypatch, caplog):
    names, catch_up = ("first", "broken", "last"), schedule.catch_up

    def failing(change, settings):
        catch_up(change, settings)
        if change.network.name == "broken":
            raise RuntimeError("it broke")

    monkeypatch.setattr(schedule, "catch_up", failing)
    for name in names:
        site.store(steady(name=name), name)
    site.replan()
    assert [len(site.get(f"/api/v1/networks/{name}/runs").json()["items"]) for name in names] == [1, 0, 1]
    assert [record.network for record in caplog.records if record.levelname == "ERROR"] == ["broken"]


def test_inputs_that_cannot_be_gathered_fail_their_run_once(site, monkeypatch):
    monkeypatch.setattr(lifecycle, "expectations", lambda *_: 1 / 0)
    site.store(steady())
    site.replan()
    assert [(run["attempts"], run["warnings"][0]["code"]) for run in site.runs()] == [(1, "internal_error")]


def test_retention_gets_round_to_every_network_in_turn(site, monkeypatch):
    pruned = []
    monkeypatch.setattr(scheduler, "RETENTION_NETWORKS", 2)
    monkeypatch.setattr(scheduler.retention, "prune", lambda change, _: pruned.append(change.network.name))
    for name in "abc":
        site.store(steady(name=name), name)
    for _ in range(3):
        site.scheduler.prune()
    assert pruned == list("abcabc")
