"""What readings do to the plans."""

import pytest
from pytest import approx

from app.runs.inputs import RunInputs
from tests.service.gateway import GRID, PV, alarms, begin, post, ramped, replanned
from tests.service.harness import NOON, SITE, at, document, steady, with_battery


def test_a_replan_spends_the_charge_that_is_left_over_the_time_that_is_left(site):
    battery = {"id": "battery", "bus": "b", "capacity": 100, "charge_max": 80, "discharge_max": 80, "soc_initial": 0.2}
    loads = [{"id": "house", "bus": "b", "power": 80}]
    begin(site, steady(horizon=1, generators=[], grids=[], loads=loads, storage=[battery]))
    post(site, after=600, soc={"battery": 0.2 / 3})
    run = site.run()
    assert (run["hours"], run["power"]["battery"], run["unserved"]) == (approx([1 / 12]), approx([80], abs=0.01), {})


def test_a_measured_generator_has_only_the_rest_of_the_step_to_ramp_in(site):
    begin(site, steady(generators=[ramped(ramp=1, initial=20)]))
    post(site, after=600, power={"gen": 27})
    assert site.run()["power"]["gen"][:2] == approx([32, 47], abs=0.01)


def test_a_measured_load_holds_for_its_step_and_fades(site):
    begin(site, document(horizon=9), demand=[100] * 12)
    post(site, after=60, power={"house": 150})
    assert site.json("/setpoints")["outdated"]
    run = replanned(site)
    assert run["load"]["house"][::4] == approx([150, 130, 118])
    assert not site.json("/setpoints")["outdated"]
    assert RunInputs.parse(site.json(f"/runs/{run['id']}/inputs")).solve().power == run["power"]


def test_an_error_is_taken_against_the_forecast_of_its_own_step(site):
    begin(site, document(), demand=[100] + [170] * 5)
    post(site, after=800, power={"house": 100})
    site.go_to(1)
    assert site.json("/setpoints")["load"] == {"house": 170}


def test_what_only_the_grids_meter_shows_is_load(site):
    loads = [{"id": "house", "bus": "b", "power": 75}, {"id": "shed", "bus": "b", "power": 25}]
    begin(site, steady(loads=loads))
    post(site, after=60, power={"grid": 80})
    assert {name: row[0] for name, row in replanned(site)["load"].items()} == approx({"house": 105, "shed": 35})
    post(site, after=60, power={"grid": 80, "house": 75})
    assert {name: row[0] for name, row in replanned(site)["load"].items()} == approx({"house": 75, "shed": 65})


@pytest.mark.parametrize("posts", [[{"grid": 40}, {"house": 150}], [{"house": 100}, {"grid": 90}, {"house": 150}]])
def test_meters_that_report_one_after_another_count_a_change_once(site, posts):
    begin(site, steady())
    for power in posts:
        post(site, after=0.2, power=power)
    assert replanned(site)["load"]["house"][0] == approx(150)


def test_an_export_that_no_load_can_explain_is_sun(site):
    begin(site, steady(generators=[], renewables=[PV], grids=[GRID | {"export_max": 100}]), sun=[20] * 4)
    post(site, after=60, power={"grid": -30})
    run = replanned(site)
    assert (run["load"]["house"][0], run["available"]["pv"][0]) == approx((0, 30))


@pytest.mark.parametrize(("drawn", "wanted"), [(60, 100), (100, 100), (50, 90), (120, 120)])
def test_a_load_that_ignores_an_order_to_drop_is_not_taken_to_have_grown(site, drawn, wanted):
    begin(site, steady(loads=[{"id": "house", "bus": "b", "power": 100, "shed_price": 0.2}]))
    post(site, after=60, power={"house": drawn})
    assert site.run()["load"]["house"][0] == approx(wanted)


def test_old_power_readings_are_taken_for_the_own_forecast_and_leave_the_state_alone(make_site):
    site = make_site(retention_days=0.01)
    begin(site, with_battery())
    site.go_to(3)
    site.scheduler.prune()
    before = site.json("/state")
    assert site.post(f"{SITE}/measurements", json={"time": at(-96), "soc": {"battery": 0.1}}).status_code == 422
    post(site, time=at(-96), power={"house": 70, "battery": -10})
    assert site.json("/state") == before


def test_a_site_with_one_meter_and_no_forecast_is_planned_from_its_first_reading(site):
    assert begin(site, document(generators=[]))["status"] == "failed"
    post(site, after=5, power={"grid": 70})
    site.replan()
    run = site.json("/runs/latest")
    assert (run["status"], run["load"]["house"]) == ("optimal", approx([70] * 4))
    assert run["forecasts"]["demand"]["source"] == "own"


def test_the_own_forecast_follows_the_measured_past_until_an_upload_wins(site):
    site.clock.now = NOON
    site.store(document())
    past = [{"time": at(step), "power": {"house": 100 + 10 * (step % 4)}} for step in range(-3 * 96, 1)]
    assert len(site.post(f"{SITE}/measurements", json=past).json()["items"]) == len(past)
    run = site.run()
    assert (run["load"]["house"], run["forecasts"]) == (
        approx([100, 110, 120, 130]),
        {"demand": {"source": "own", "error": 0, "bias": 0}},
    )
    site.forecast(-1, demand=[140, 100, 50])
    run = site.run()
    assert (run["load"]["house"], run["forecasts"]["demand"]["source"]) == (approx([100, 50, 120, 130]), "both")


def test_a_curtailed_plants_reading_is_not_what_it_could_give(site):
    begin(site, steady(generators=[], renewables=[PV]), sun=[150] * 8)
    post(site, after=60, power={"pv": 100, "house": 130})
    assert replanned(site)["power"]["pv"][0] == approx(130, abs=0.01)
    post(site, after=60, power={"pv": 90, "house": 130})
    assert replanned(site)["available"]["pv"][0] == approx(90)


@pytest.mark.parametrize("load", [30, 58])
def test_off_the_grid_a_generator_that_follows_the_load_is_its_meter(site, load):
    begin(site, steady(grids=[], loads=[{"id": "house", "bus": "b", "power": 45}]))
    post(site, after=60, power={"gen": load})
    run = replanned(site)
    assert (alarms(site), run["status"], run["power"]["gen"][0]) == ([], "optimal", approx(load))


def test_a_plant_that_is_late_to_a_new_set_point_is_not_taken_for_load(site):
    network = with_battery(charge_max=90, discharge_max=90, soc_initial=0)
    grids = [GRID | {"import_price": {"series": "price"}}]
    begin(site, network | {"grids": grids, "generators": []}, price=[0.1] + [0.5] * 7)
    site.go_to(1, seconds=3)
    assert site.json("/setpoints")["power"]["battery"] == approx(90)
    post(site, power={"grid": 190})
    assert not site.json("/setpoints")["outdated"]
    post(site, after=20, power={"grid": 190})
    assert site.json("/setpoints")["outdated"]


def test_a_plant_that_is_late_to_an_eased_curtailment_has_not_lost_its_sun(site):
    begin(site, document(generators=[], renewables=[PV]), sun=[80] * 8, demand=[20] + [60] * 7)
    site.go_to(1, seconds=3)
    post(site, power={"pv": 20, "grid": 40, "house": 60})
    assert not site.json("/setpoints")["outdated"]


def test_one_bad_grid_sample_does_not_outlive_the_loads_own_meter(site):
    begin(site, steady())
    post(site, after=60, power={"grid": -150, "house": 100})
    post(site, after=15, power={"house": 100})
    assert site.run()["load"]["house"][0] == approx(100)


def test_on_its_first_day_measured_sun_fades_and_does_not_drop(site):
    begin(site, steady(renewables=[PV], horizon=5))
    post(site, after=5, power={"pv": 60})
    assert site.run()["available"]["pv"][::4] == approx([60, 36])


@pytest.mark.parametrize("order", [("pv", "grid"), ("grid", "pv")])
def test_history_may_come_as_one_list_for_each_meter(site, order):
    site.clock.now = NOON
    site.store(document(generators=[], renewables=[PV]))
    powers = {"pv": lambda step: 30, "grid": lambda step: 70 + 10 * (step % 4)}
    for name in order:
        past = [{"time": at(step), "power": {name: powers[name](step)}} for step in range(-100, 1)]
        assert site.post(f"{SITE}/measurements", json=past).is_success
    assert site.run()["load"]["house"] == approx([100, 110, 120, 130])


@pytest.mark.parametrize("mark", [65535, 6553.5, -9999, 32767])
def test_a_registers_mark_is_refused_behind_a_large_connection_too(site, mark):
    begin(
        site, steady(grids=[GRID | {"import_max": 10_000}], renewables=[PV], generators=[ramped(max=900)]), sun=[9] * 4
    )
    assert "not available" in site.post(f"{SITE}/measurements", json={"power": {"pv": mark}}).text


def test_a_battery_that_reports_only_its_power_is_carried_along_that(site):
    begin(site, with_battery())
    for after in [0] + [60] * 9:
        post(site, after=after, power={"battery": -6})
    site.clock.advance(seconds=60)
    assert site.json("/state")["soc"]["battery"] == approx(0.81)
    assert alarms(site) == [("not_following", "battery")]


def test_history_has_what_was_measured_beside_the_plan(site):
    begin(site, with_battery())
    post(site, after=10, power={"house": 99}, soc={"battery": 0.8})
    post(site, after=10, power={"house": 102}, soc={"battery": 0.799})
    site.go_to(1)
    (step,) = site.json("/history")["items"]
    assert step["measured"] == {"house": {"power": 100.5, "soc": None}, "battery": {"power": None, "soc": 0.799}}
    assert step["energy"] == approx({"gen": 15, "battery": 2.5, "grid": 7.5, "house": 25}, abs=1e-3)


def test_set_points_have_the_band_of_a_battery_that_follows_a_grid(site):
    begin(site, with_battery(follows="grid", discharge_max=200, capacity=1000) | {"generators": []})
    assert site.json("/setpoints")["follow"] == {
        "battery": {"grid": "grid", "low": 0, "high": 0, "min": -10, "max": 200}
    }
    post(site, after=60, power={"battery": 150, "grid": 0})
    assert alarms(site) == []
    assert replanned(site)["load"]["house"][0] == approx(150)


def test_a_charge_a_hair_out_of_range_is_taken(site):
    begin(site, with_battery())
    assert post(site, soc={"battery": 1.002})["soc"] == site.json("/state")["soc"] == {"battery": 1}


@pytest.mark.parametrize("name", ["battery", "gen", "grid", "house", "pv"])
@pytest.mark.parametrize("power", [65535, -32768])
def test_an_impossible_power_is_refused_by_name_with_its_whole_list(site, name, power):
    begin(site, with_battery() | {"renewables": [PV]}, sun=[20] * 4)
    reply = site.post(f"{SITE}/measurements", json=[{"soc": {"battery": 0.3}}, {"power": {name: power}}])
    (fault,) = reply.json()["errors"]
    assert (reply.status_code, fault["id"], "reading 2" in fault["message"]) == (422, name, True)
    assert (site.json("/measurements")["items"], site.json("/setpoints")["outdated"]) == ([], False)


def test_a_misspelt_field_is_named_in_a_reading_and_in_a_list(site):
    begin(site, with_battery())
    for body, field in ({"powr": {}}, "powr"), ([{"powr": {}}], "0.powr"):
        (fault,) = site.post(f"{SITE}/measurements", json=body).json()["errors"]
        assert (fault["field"], fault["message"]) == (field, "is unknown; did you mean 'power'?")


def test_the_latest_readings_and_the_measured_past_survive_a_change_of_unit(site):
    site.clock.now = NOON
    site.store(document())
    post(site, power={"house": 120})
    site.store(document(unit="MW"))
    assert site.run()["load"]["house"] == approx([0.12] * 4)
    assert site.json("/setpoints")["measured"]["house"]["power"] == approx(0.12)
