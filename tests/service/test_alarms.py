"""Alarms, and the plans that work around them."""

from datetime import timedelta

import pytest
from pytest import approx

from dispatch.times import format_time
from tests.service.gateway import GRID, alarms, begin, post, ramped, replanned
from tests.service.harness import SITE, events, steady, with_battery


def test_an_import_past_its_limit_and_a_dead_generator_raise_alarms_and_are_planned_around(site):
    battery = {"id": "battery", "bus": "b", "capacity": 400, "charge_max": 50, "discharge_max": 50, "soc_final": 0.6}
    assert begin(site, steady(storage=[battery], grids=[GRID | {"import_max": 100}]))["power"]["gen"][0] == approx(60)
    power = site.json("/setpoints")["power"]["battery"]
    post(site, after=60, power={"grid": 140, "gen": 0, "battery": power})
    assert alarms(site) == [("not_following", "gen"), ("over_limit", "grid")]
    names = [name for name, _, _ in events(site.get(f"{SITE}/events", params={"seconds": 0}).text)]
    assert names == ["status", "alarm", "alarm"]
    assert 'tieline_alarms{code="over_limit",network="site"} 1.0' in site.get("/metrics").text

    run = replanned(site)
    assert (run["status"], run["power"]["gen"], run["reasons"]["gen"][0]["code"]) == (
        "degraded",
        [0] * 4,
        "not_following",
    )
    assert run["power"]["battery"][0] == approx(40 + power, abs=0.01)
    post(site, after=5, power={"grid": 100, "gen": 0, "battery": 40 + power})
    assert alarms(site) == [("not_following", "gen")]
    post(site, after=5, power={"gen": 30})
    assert alarms(site) == []
    assert replanned(site)["power"]["gen"][0] == approx(60)


def test_a_dead_generator_is_asked_again_ever_less_often(site):
    begin(site, steady())
    asked = []
    for step in range(11):
        site.go_to(step)
        asked += [step] * (site.json("/setpoints")["power"]["gen"] > 0)
        for _ in range(2):
            post(site, after=35, power={"gen": 0})
        site.replan()
        assert ("not_following", "gen") in alarms(site)
    assert asked == [0, 2, 5, 10]


def test_one_low_sample_does_not_take_a_generator_off(site):
    begin(site, steady())
    for power in [60] * 20 + [0] + [60] * 3:
        post(site, after=3, power={"gen": power})
        site.replan()
        assert (alarms(site), site.json("/setpoints")["power"]["gen"]) == ([], approx(60))


def test_a_large_generator_that_never_starts_its_slow_ramp_is_noticed(site):
    begin(site, steady(generators=[ramped(max=1000, ramp=2, initial=0)]))
    post(site, after=600, power={"gen": 0})
    assert alarms(site) == [("not_following", "gen")]


@pytest.mark.parametrize("follows", [None, "grid"])
def test_a_dead_battery_is_planned_around(site, follows):
    network = with_battery(discharge_max=50, capacity=1000, follows=follows)
    begin(site, network | {"grids": [GRID | {"import_max": 60}], "generators": [ramped(cost={"linear": 0.5})]})
    post(site, after=60, power={"battery": 0, "grid": 100})
    assert alarms(site) == [("not_following", "battery"), ("over_limit", "grid")]
    assert replanned(site)["power"]["gen"][0] == approx(40)


def test_off_the_grid_a_generator_that_a_battery_makes_up_for_is_not_following(site):
    network = with_battery(discharge_max=100, energy_value=1) | {"grids": []}
    assert begin(site, network)["power"]["battery"][0] == approx(40)
    post(site, after=60, power={"gen": 20, "battery": 80})
    assert (alarms(site), replanned(site)["load"]["house"][0]) == ([("not_following", "gen")], approx(100))


def test_a_gateway_that_sends_lists_is_not_missed_between_them(site):
    begin(site, steady())
    for _ in range(2):
        site.clock.advance(seconds=120)
        times = (site.clock.now - timedelta(seconds=ago) for ago in range(115, -1, -5))
        site.post(f"{SITE}/measurements", json=[{"time": format_time(time), "power": {"house": 100}} for time in times])
    site.clock.advance(seconds=119)
    assert alarms(site) == []
    site.clock.advance(seconds=130)
    assert alarms(site) == [("measurement_stale", "house")]


@pytest.mark.parametrize(("output", "expected"), [(lambda s: s / 15, []), (lambda s: 60, []), (lambda s: 0, ["gen"])])
def test_only_a_generator_that_lags_its_ramp_is_not_following(site, output, expected):
    begin(site, steady(generators=[ramped(ramp=4, initial=0)]))
    for second in range(10, 300, 10):
        post(site, after=10, power={"gen": output(second)})
        site.settle()
    assert [name for _, name in alarms(site)] == expected
    assert expected or len(site.runs()) == 1


def test_a_reading_just_after_a_new_set_point_raises_no_alarm(site):
    begin(site, steady())
    post(site, after=3, power={"gen": 0})
    assert alarms(site) == []
    post(site, after=0.5, power={"gen": 60})
    site.replan()
    assert (len(site.runs()), site.json("/setpoints")["outdated"]) == (1, False)


@pytest.mark.parametrize(("power", "is_over"), [(203, False), (205, True), (-1, False), (-3, True)])
def test_a_limit_has_a_hair_of_play_also_where_it_is_zero(site, power, is_over):
    begin(site, steady())
    post(site, power={"grid": power})
    assert alarms(site) == [("over_limit", "grid")] * is_over


def test_noise_at_a_limit_raises_no_alarm_until_it_lasts(site):
    begin(site, steady(generators=[ramped(max=60)]))
    for power in [60] * 3 + [61.5, 59, 62, 60] * 3:
        post(site, after=1, power={"gen": power})
        assert (alarms(site), site.json("/setpoints")["outdated"]) == ([], False)
    for _ in range(11):
        post(site, after=1, power={"gen": 62})
    assert alarms(site) == [("over_limit", "gen")]


@pytest.mark.parametrize("back", [30, 240])
def test_after_the_clock_is_set_back_new_readings_count_and_are_judged_by_the_set_points_served(site, back):
    def report(seconds, house, soc):
        for _ in range(seconds // 10):
            power = site.json("/setpoints")["power"]
            post(site, after=10, power={"gen": power["gen"], "house": house}, soc={"battery": soc})
            site.replan()

    begin(site, with_battery(capacity=10_000))
    report(250, 100, 0.8)
    report(50, 170, 0.8)
    site.clock.advance(seconds=-back)
    for _ in range(4):
        report(20, 30, 0.5)
        assert site.json("/state")["soc"]["battery"] == approx(0.5, abs=1e-3)
    points = site.json("/setpoints")
    assert (points["load"], points["power"]["gen"]) == ({"house": 30}, approx(20))
    assert (points["alarms"], points["outdated"], points["measured"]["house"]["power"]) == ([], False, 30)


def test_a_gateway_that_falls_silent_is_noticed(site):
    begin(site, with_battery())
    post(site, power={"gen": 60})
    for _ in range(5):
        post(site, after=3, power={"battery": 10}, soc={"battery": 0.8})
    measured = site.json("/setpoints", asset="battery")["measured"]
    assert measured == {"battery": {"power": 10, "soc": 0.8, "time": format_time(site.clock.now)}}
    site.clock.advance(seconds=50)
    assert alarms(site) == []
    site.clock.advance(seconds=20)
    assert alarms(site) == [("measurement_stale", "battery")]
    assert 'tieline_measurement_age_seconds{asset="battery",network="site"} 70.0' in site.get("/metrics").text
    post(site, power={"battery": 10})
    assert alarms(site) == []
