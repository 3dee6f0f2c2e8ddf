"""Converters, other carriers, sessions, peaks and priorities under the AC models."""

from datetime import datetime, timedelta

import pytest
from pytest import approx

from dispatch import Forecast, parse_network, simulate
from dispatch.flows import ac
from tests.ac.networks import BY_AREAS, CENTRAL, START, both_ways, codes, engine, feeder, grid, line, load, planned
from tests.ac.test_open_lines import charged, out
from tests.ac.test_outages import SUPPLY, all_models, battery, over

HOUR = timedelta(hours=1)


def with_chp(document, **fields):
    """A CHP unit at c and a dear boiler burn gas for 50 kW of heat. The pipes have no impedance."""
    carriers = {"main": "gas", "gas": "gas", "heat": "heat"}
    chp = {"id": "chp", "bus": "gas", "max": 500, "outputs": {"c": 0.4, "heat": 0.2}} | fields
    boiler = {"id": "boiler", "bus": "gas", "max": 500, "outputs": {"heat": 1}, "cost": {"linear": 0.01}}
    return document | {
        "buses": document["buses"] + [{"id": bus, "carrier": own, "area": "near"} for bus, own in carriers.items()],
        "lines": [*document["lines"], {"id": "pipe", "from": "main", "to": "gas"}],
        "grids": [*document["grids"], grid(0.06, id="supplier", bus="main")],
        "converters": [chp, boiler],
        "loads": [*document["loads"], load(50, id="rooms", bus="heat")],
    }


def charger(energy, **fields):
    return {
        "id": "charger",
        "bus": "c",
        "max": 40,
        "sessions": [{"from": "00:00", "to": "03:00", "energy": energy}],
    } | fields


@both_ways
@pytest.mark.parametrize("model", ["dc", "lindistflow", "socp", "sdp"])
@pytest.mark.parametrize("grids", [[], [grid()]], ids=["no grid", "line out"])
def test_a_chp_unit_supplies_its_island(model, grids, options):
    result = planned(with_chp(feeder(model, grids=grids, loads=[load(100)])), options, [out("b-c", 0)] * len(grids))

    assert result.status == "optimal"
    assert result.output["chp"] == {"c": approx([100], abs=0.05), "heat": approx([50], abs=0.05)}
    assert model == "dc" or (set(result.voltage), result.voltage["c"][0] >= 0.95) == (set("abc"), True)


@both_ways
@pytest.mark.parametrize("model", ["lindistflow", "socp"])
def test_nothing_is_fed_into_a_dead_island_or_drawn_there(model, options):
    document = with_chp(charged(model, horizon=3, loads=[load(100)], shiftable_loads=[charger(100)]), min=100)

    result = planned(document, options, [out("a-b")])

    assert codes(result) == {"unserved_load", "minimum_missed", "session_missed"}
    assert (result.voltage["c"][1], result.surplus) == (0, {})
    assert result.power["chp"][1] == approx(0, abs=0.02)
    assert result.power["charger"] == approx([-40, 0, -40], abs=0.02)


def test_the_audit_finds_an_outlet_that_feeds_a_dead_bus(monkeypatch):
    monkeypatch.setattr(ac, "add_dead_steps", lambda *_: None)

    result = planned(with_chp(charged("lindistflow", loads=[]), min=100), holds=[out("a-b", 0)])

    assert "bus c is dead, and yet is fed" in result.warnings[0].message


@both_ways
def test_an_island_is_dead_while_its_link_has_nothing_to_draw(options):
    document = charged("socp", grids=[grid(bus="far", import_max=SUPPLY)], loads=[load(100, 20)])
    document["buses"] += [{"id": "far", "area": "far"}]
    document["generators"] = [engine(id="condenser", bus="a", max=0, apparent_max=300)]
    document["converters"] = [{"id": "link", "bus": "far", "max": 500, "outputs": {"a": 0.9}}]

    result = over([500, 0, 0.05], document, options)

    assert result.unserved == {"load": approx([0, 100, 100], abs=0.02)}
    assert result.voltage["c"][1:] == [0, 0]
    assert result.output["link"]["a"] == approx([100 + result.losses[0], 0, 0], abs=0.02)


@both_ways
def test_power_that_comes_with_needed_heat_is_surplus_and_no_false_loss(options):
    document = with_chp(feeder("socp", loads=[load(40, bus="b")]))
    document["converters"].pop()

    result = planned(document, options)

    assert codes(result) - {"inexact_relaxation"} == {"surplus"}
    assert result.losses[0] < 0.2
    assert result.surplus == {"c": approx([60 - result.losses[0]], abs=0.05)}


def site(model):
    """A ring under `sdp`, with a peak charge, a session, a target and a reserve."""
    store = battery(100, bus="b", soc_reserve=0.25, targets=[{"at": "03:00", "soc": 0.36}])
    document = feeder(model, horizon=3, storage=[store], shiftable_loads=[charger(90)], loads=[load(SUPPLY)])
    document["lines"] += [line("a", "c", 0.1, 0.05)] * (model == "sdp")
    return document | {"grids": [grid(peak_charges=[{"price": 10}])]}


@pytest.mark.slow
@both_ways
@all_models
def test_a_peak_is_levelled_around_a_session_a_target_and_a_reserve(model, options):
    result = over([250, 100, 100], site(model), options)

    assert result.status == "optimal"
    assert sum(result.power["charger"]) == approx(-90, abs=0.05)
    assert [result.soc["battery"][step] for step in (0, 2)] == approx([0.25, 0.36], abs=1e-4)
    assert max(result.power["grid"]) == approx(250 + 10 - 50 + result.losses[0], abs=0.05)
    assert sum(result.peak_cost) == approx(10 * max(result.power["grid"]))


@both_ways
@all_models
def test_a_capped_grid_serves_loads_by_priority_and_spends_the_reserve_on_them(model, options):
    loads = [load(100, id="clinic", priority=2), load(100, id="shop", bus="a"), load(20, id="pool", shed_price=5)]
    document = site(model) | {"horizon": 1, "loads": loads, "shiftable_loads": []}

    result = planned(document, options, [out("grid", 0, max=50)])

    assert codes(result) == {"unserved_load", "reserve_missed"}
    assert result.unserved == {"shop": approx([50 + result.losses[0]], abs=0.05), "pool": approx([20], abs=0.05)}


@both_ways
@all_models
def test_a_priced_load_says_that_it_is_dropped_for_a_target(model, options):
    document = site(model) | {"grids": [grid()], "loads": [load(20, shed_price=5)], "shiftable_loads": []}

    result = planned(document, options, [out("grid", 0, 3, max=30)])

    assert codes(result) == {"shed_for_priority"}
    assert sum(result.unserved["load"]) == approx(30 + sum(result.losses), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"), [("lindistflow", BY_AREAS), ("socp", CENTRAL), ("socp", BY_AREAS), ("sdp", CENTRAL)]
)
def test_a_back_test_meets_its_session_and_bills_the_peak_that_happened(model, options):
    forecast, actuals = (
        Forecast(datetime.fromisoformat(START), HOUR, {"supply": values})
        for values in ([250, 100, 100, 100, 100], [270, 90, 110, 100, 100])
    )
    network = parse_network(with_chp(site(model), max=50))

    result = simulate(network, forecast, START, 3, options, actuals, yardsticks=False)

    assert not result.warnings
    assert sum(result.power["charger"]) == approx(-90, abs=0.05)
    assert result.soc["battery"][2] >= 0.36 - 1e-4
    assert [own.peak for own in result.peak_bills] == approx([max(result.power["grid"])])
