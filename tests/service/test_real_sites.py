"""Caps and holds on lines, other carriers, and schedules, as the service takes them."""

import csv
import io

from pytest import approx

from tests.service.gateway import begin, post, ramped
from tests.service.harness import SITE, at, steady
from tests.service.test_sessions import BOTH, SQLITE


@BOTH
def test_a_line_is_held_or_capped_in_the_unit_of_its_time(site):
    site.store(steady())
    site.create("/holds", asset="a-b", start=at(1), end=at(2))
    site.create("/holds", asset="a-b", start=at(2), end=at(3), max=25)
    site.create("/holds", asset="grid", start=at(3), min=70, max=500)
    assert site.run()["power"]["gen"] == approx([60, 0, 25, 30], abs=0.01)
    listed = site.json("/holds")["items"]
    assert [(hold["power"], hold.get("min"), hold.get("max")) for hold in listed[1:]] == [
        (None, None, 25),
        (None, 70, 500),
    ]
    in_megawatts = steady(unit="MW", loads=[{"id": "house", "bus": "b", "power": 0.1}])
    site.store(in_megawatts)
    assert site.run()["power"]["gen"] == approx([0.1, 0, 0.025, 0.03], abs=1e-5)
    renamed = {"lines": [{"id": "grid", "from": "a", "to": "b"}], "grids": []}
    assert site.store(in_megawatts | renamed)["notes"] == [
        "the hold on 'a-b' ends with its line",
        "the hold on 'grid' ends with its asset",
    ]
    assert site.json("/holds")["items"] == []


@SQLITE
def test_a_hold_is_refused_only_past_a_bound_by_more_than_rounding(site):
    site.store(steady(generators=[ramped(max=0.3, min=0.1 + 0.2)]))
    for body, status in [
        ({"asset": "gen", "power": 0.1 + 0.2}, 201),
        ({"asset": "gen", "power": 0.3}, 201),
        ({"asset": "gen", "min": 0.1 + 0.2, "max": 0.3}, 201),
        ({"asset": "gen", "min": 0.31}, 422),
        ({"asset": "gen", "max": 0.29}, 422),
        ({"asset": "grid", "min": 2, "max": 1}, 422),
        ({"asset": "grid", "power": 1, "max": 1}, 422),
        ({"asset": "a-b", "power": -61}, 422),
    ]:
        assert site.post(f"{SITE}/holds", json=body).status_code == status, body
    assert site.run()["warnings"] == []


@SQLITE
def test_set_points_give_a_converters_output_and_electric_totals_leave_heat_out(site):
    network = steady(converters=[{"id": "pump", "bus": "b", "max": 10, "outputs": {"heat": 3}}])
    network["buses"] += [
        {"id": "heat", "carrier": "heat", "area": "east"},
        {"id": "gas", "carrier": "gas", "area": "east"},
    ]
    network["grids"].append({"id": "main", "bus": "gas", "import_max": 5000, "import_price": 0.05})
    network["loads"] += [{"id": "rooms", "bus": "heat", "power": 50}, {"id": "kiln", "bus": "gas", "power": 2000}]
    run = begin(site, network)
    assert (run["unserved"]["rooms"][0], run["unserved_energy"]) == approx((20, 0), abs=0.01)
    assert site.json("/setpoints", asset="pump")["output"] == {"pump": {"heat": approx(30, abs=0.01)}}
    assert "output" not in site.json("/setpoints", asset="gen")
    assert site.json("/history", end=at(1))["items"][0]["output"] == {"pump": {"heat": approx(30, abs=0.01)}}
    rows = {row["asset"]: row for row in csv.DictReader(io.StringIO(site.get(f"{SITE}/setpoints?format=csv").text))}
    assert (float(rows["pump"]["output:heat"]), rows["gen"]["output:heat"]) == (approx(30, abs=0.01), "")
    post(site, after=1, power={"kiln": 2050, "house": 101})
    assert not site.json("/setpoints")["outdated"]
    post(site, after=1, power={"house": 130})
    assert site.json("/setpoints")["outdated"]


@SQLITE
def test_a_schedule_that_is_too_deep_or_too_long_is_refused(site):
    def stored(price):
        text = (
            '{"unit": "kW", "buses": [{"id": "b"}], "grids": [{"id": "g", "bus": "b", "import_max": 1, "import_price": '
        )
        return site.put(SITE, content=text + price + "}]}")

    def nested(depth):
        return '{"schedule": [], "otherwise": ' * depth + "1" + "}" * depth

    long = '{"schedule": [' + ",".join(['{"value": 1}'] * 1001) + '], "otherwise": 1}'
    assert [stored(price).status_code for price in (nested(40), nested(5000), long)] == [422] * 3
    assert stored(nested(3)).status_code == 201
    assert site.run()["status"] == "optimal"


@SQLITE
def test_a_converter_that_stays_off_its_set_point_is_planned_around(site):
    network = steady(converters=[{"id": "pump", "bus": "b", "max": 20, "outputs": {"heat": 3}}])
    network["buses"].append({"id": "heat", "carrier": "heat", "area": "east"})
    network["generators"].append({"id": "boiler", "bus": "heat", "max": 100, "cost": {"linear": 0.5}})
    network["grids"].append({"id": "district", "bus": "heat", "import_max": 100, "import_price": 0.9})
    network["loads"].append({"id": "rooms", "bus": "heat", "power": 60})
    begin(site, network)
    for _ in range(3):
        post(site, after=40, power={"pump": -10})
        site.settle()
    points = site.json("/setpoints")
    assert (points["power"]["pump"], points["power"]["boiler"]) == approx((-10, 30), abs=0.01)
