import pytest
from pytest import approx

from tests.service.harness import NOON, SITE, STEP, at, steady, with_battery, with_ramp


def soc(site):
    return site.json("/state")["soc"]["battery"]


def output(site, asset="gen"):
    return site.json("/setpoints")["power"][asset]


@pytest.fixture
def battery(site):
    """Planned at the very start of the step, so that each step takes exactly 0.025."""
    site.clock.now = NOON
    site.store(with_battery())
    site.run()


def test_charge_is_carried_along_the_applied_set_points(site, battery):
    site.go_to(3)
    assert soc(site) == approx(0.725, abs=1e-4)
    assert site.json("/setpoints")["soc"]["battery"] == approx(0.7, abs=1e-4)


def test_a_seed_is_the_charge_when_the_first_set_points_take_effect(site):
    site.clock.now = NOON + 0.6 * STEP
    site.store(with_battery())
    assert site.run()["soc"]["battery"][0] == approx(0.79, abs=1e-4)
    assert site.run(start=at(1))["soc"]["battery"][0] == approx(0.765, abs=1e-4)


def test_only_a_what_if_that_names_the_present_step_plans_it_whole(site, battery):
    site.clock.now = NOON + 0.6 * STEP
    runs = site.run(start=at(0), apply=False), site.run(apply=False), site.run(start=at(0))
    assert [run["hours"][0] for run in runs] == approx([0.25, 0.1, 0.1])
    assert [run["soc"]["battery"][0] for run in runs] == approx([0.775] * 3, abs=1e-4)


def test_planning_a_step_twice_moves_nothing_twice(site, battery):
    for _ in range(2):
        site.clock.advance(minutes=4)
        assert site.run()["soc"]["battery"][0] == approx(0.775, abs=1e-4)
    site.go_to(1)
    assert soc(site) == approx(0.775, abs=1e-4)


def test_a_step_ahead_starts_where_the_plan_in_force_leads(site, battery):
    assert site.run(start=at(2))["soc"]["battery"][0] == approx(0.725, abs=1e-4)
    assert site.run(start=at(3))["soc"]["battery"][0] == approx(0.7, abs=1e-4)


def test_a_measurement_replaces_the_charge_as_of_its_time(site, battery):
    site.clock.now = NOON + 0.4 * STEP
    site.create("/measurements", soc={"battery": 0.42})
    site.replan()
    run = site.json("/runs/latest")
    assert (run["trigger"], run["soc"]["battery"][0]) == ("update", approx(0.42 - 0.6 * 0.025, abs=1e-4))
    site.go_to(1)
    assert soc(site) == approx(0.42 - 0.6 * 0.025, abs=1e-4)


def test_a_step_that_was_applied_ahead_of_the_clock_takes_a_measurement(site, battery):
    measurement = {"time": at(9), "soc": {"battery": 0.42}}
    site.run(start=at(8), apply=False)
    assert site.post(f"{SITE}/measurements", json=measurement).status_code == 422
    site.run(start=at(8))
    site.create("/measurements", **measurement)
    assert site.run(start=at(9))["soc"]["battery"][0] == approx(0.395, abs=1e-4)
    assert soc(site) == approx(0.8)


def test_measurements_count_in_the_order_of_their_times_not_of_their_arrival(site, battery):
    site.go_to(3)
    site.create("/measurements", time=at(1), soc={"battery": 0.5})
    assert soc(site) == approx(0.45, abs=1e-4)
    site.create("/measurements", time=at(0), soc={"battery": 0.9})
    assert soc(site) == approx(0.45, abs=1e-4)
    newest = site.json("/measurements", limit=1)
    assert [item["time"] for item in newest["items"] + site.get(newest["next"]).json()["items"]] == [at(0), at(1)]


def test_a_measurement_late_in_a_step_corrects_the_next_steps_plan_too(site, battery):
    site.go_to(1, seconds=-30)
    site.create("/measurements", soc={"battery": 0.3})
    site.replan()
    assert site.json("/setpoints", at=at(1))["soc"]["battery"] == approx(0.3 - 0.025 / 30 - 0.025, abs=1e-4)


def test_a_late_measurement_never_leads_a_battery_under_its_floor(site, battery):
    site.clock.now = NOON + 0.5 * STEP
    site.create("/measurements", time=at(0), soc={"battery": 0.015})
    site.run()
    left = 0.015 - 0.5 * 0.025
    assert output(site, "battery") * 0.125 <= left * 100 + 1e-3


def test_the_initial_charge_seeds_a_battery_once(site, battery):
    site.go_to(2)
    assert "seeds it only once" in site.store(with_battery(soc_initial=0.1))["notes"][0]
    assert soc(site) == approx(0.75, abs=1e-4)
    site.store(steady())
    site.clock.advance(seconds=1)
    site.store(with_battery(soc_initial=0.1))
    assert soc(site) == 0.1


def test_a_battery_is_idle_once_its_plan_has_run_out(site, battery):
    site.create("/pause")
    site.go_to(20)
    assert soc(site) == approx(0.7, abs=1e-4)


@pytest.mark.parametrize(
    "body",
    [
        {"soc": {"battery": 42}},
        {"soc": {"battery": 0.4, "batery": 0.4}},
        {"soc": {"gen": 0.4}},
        {"soc": {"battery": 0.4}, "time": at(8)},
        {},
    ],
)
def test_a_measurement_with_any_fault_is_refused_whole(site, battery, body):
    assert site.post(f"{SITE}/measurements", json=body).status_code == 422
    assert soc(site) == 0.8


def test_ramps_start_from_the_last_dispatched_output_also_after_a_restart(site):
    site.clock.now = NOON
    site.store(with_ramp())
    site.run()
    site.run()
    assert output(site) == approx(15, abs=0.01)
    site.go_to(1)
    assert output(site) == approx(30, abs=0.01)
    site.restart()
    site.go_to(2)
    assert output(site) == approx(45, abs=0.01)


def test_ramps_start_from_a_measured_output(site):
    site.store(with_ramp())
    site.go_to(2)
    site.create("/measurements", power={"gen": 5})
    site.replan()
    assert output(site) == approx(5 + 899 / 60, abs=0.01)


def test_a_changed_network_takes_effect_at_the_next_run_with_no_old_warm_start(site):
    site.store(steady(solver={}))
    site.run()
    site.store(steady(solver={}, lines=[{"id": "a-b", "from": "a", "to": "b", "limit": 25}]))
    assert site.json("/setpoints")["outdated"]
    site.replan()
    points = site.json("/setpoints")
    assert (points["version"], points["outdated"], points["power"]["gen"]) == (2, False, approx(25, abs=0.05))
    assert site.json(f"/runs/{points['run_id']}/inputs")["warm_start"] is None


def test_a_hold_binds_its_window_and_ends_when_released(site):
    site.store(steady())
    out = site.create("/holds", asset="gen", start=at(1), end=at(3))
    site.create("/holds", asset="gen", start=at(2), end=at(3), power=25, note="a test run")
    assert site.run()["power"]["gen"] == approx([60, 0, 25, 60], abs=0.01)
    assert site.delete(f"{SITE}/holds/{out['id']}").status_code == 204
    assert site.run()["power"]["gen"] == approx([60, 60, 25, 60], abs=0.01)
    assert [hold["note"] for hold in site.json("/holds")["items"]] == ["a test run"]


@pytest.mark.parametrize("body", [{"asset": "gem"}, {"asset": "gen", "power": 101}, {"asset": "gen", "end": at(-1)}])
def test_a_hold_that_cannot_be_met_is_refused(site, body):
    site.store(steady())
    assert site.post(f"{SITE}/holds", json=body).status_code == 422
    assert site.json("/holds")["items"] == []
