"""Steps in which an island loses its sources."""

from datetime import datetime, timedelta

import pytest
from pytest import approx

from dispatch import Forecast, Hold, Planner, parse_network
from dispatch.flows import ac
from tests.ac.networks import CENTRAL, START, both_ways, codes, engine, feeder, grid, line, load, planned
from tests.ac.power_flow import confirm

SUPPLY = {"series": "supply"}
TRIP = [Hold(asset="grid", start=datetime.fromisoformat(START) + timedelta(hours=1))]
lossy_models = pytest.mark.parametrize("model", ["socp", "sdp"])
all_models = pytest.mark.parametrize("model", ["lindistflow", "socp", "sdp"])


def cable(model, **fields):
    """A feeder with 100 kvar of charging, closed into a ring under `sdp`."""
    lines = [line("a", "b", 0.04, 0.02), line("b", "c", 0.06, 0.03, b=0.1)]
    lines += [line("a", "c", 0.1, 0.05, tap=0.999, shift=0.1)] * (model == "sdp")
    return feeder(model, lines=lines, grids=[grid(import_max=SUPPLY)], loads=[load(100, 20)]) | fields


def battery(energy, **fields):
    """It has `energy` to give above its floor."""
    limits = {"capacity": 1000, "charge_max": 200, "discharge_max": 200, "apparent_max": 400, "soc_min": 0.2}
    return {"id": "battery", "bus": "a", "soc_initial": 0.2 + energy / 1000} | limits | fields


def solar(**fields):
    return {"id": "solar", "bus": "a", "power": SUPPLY, "apparent_max": 300} | fields


def over(supply, document, options=CENTRAL, holds=()):
    forecast = Forecast(datetime.fromisoformat(START), timedelta(hours=1), {"supply": supply})
    with Planner(parse_network(document | {"horizon": len(supply)}), options) as planner:
        return planner.plan(forecast, holds=holds)


def dead_steps(result):
    """Those with no voltage, in which nothing may flow."""
    steps = [step for step in range(result.steps) if result.voltage["c"][step] == 0]
    for step in steps:
        assert [values[step] for values in result.flow.values()] == approx([0] * len(result.flow), abs=0.01)
        assert not any(values[step] for values in result.reactive.values())
        assert result.losses[step] == 0
    return steps


@both_ways
@all_models
@pytest.mark.parametrize("sources", [{}, {"grids": [], "renewables": [solar()]}], ids=["grid outage", "night"])
def test_a_step_with_no_power_is_dead_and_the_others_are_served(model, sources, options):
    document = cable(model, **sources)
    result = over([500, 0, 500], document, options)

    assert codes(result) == {"unserved_load"}
    assert result.unserved["load"] == approx([0, 100, 0], abs=0.01)
    assert dead_steps(result) == [1]
    assert result.price["c"][1] is None
    if model != "lindistflow":
        confirm(document, result, steps=[0, 2])


@lossy_models
def test_a_dead_capacitor_gives_nothing_and_the_grid_is_named(model):
    document = feeder(model, grids=[grid(import_max=SUPPLY)], loads=[load(100, constant_impedance=True)])
    document["buses"][2]["shunt_reactive"] = 100

    result = over([500, 0], document)

    assert result.unserved["load"] == approx([0, 100])
    assert dead_steps(result) == [1]
    assert result.warnings[0].binding == ["grid"]


@both_ways
@lossy_models
@pytest.mark.parametrize("curtailable", [True, False])
def test_first_light_that_cannot_cover_the_standing_losses_serves_nothing(model, curtailable, options):
    result = over([0.05, 200], cable(model, grids=[], renewables=[solar(curtailable=curtailable)]), options)

    assert dead_steps(result) == [0]
    assert result.unserved["load"] == approx([100, 0], abs=0.01)
    assert result.power["solar"][0] == approx(0 if curtailable else 0.05, abs=1e-3)
    assert result.surplus.get("a", [0])[0] == approx(0 if curtailable else 0.05, abs=1e-3)


@both_ways
@lossy_models
@pytest.mark.parametrize("energy", [1, 50], ids=["too little to stay live", "enough to stay live"])
def test_a_battery_that_runs_empty_serves_load_and_not_the_standing_losses(model, energy, options):
    document = cable(model, storage=[battery(energy)])
    result = over([0] * 6, document, options)

    assert codes(result) == {"unserved_load"}
    assert dead_steps(result) == [1, 2, 3, 4, 5]
    assert result.power["battery"] == approx([energy, 0, 0, 0, 0, 0], abs=0.02)
    assert result.unserved["load"] == approx([100 - energy + result.losses[0], *[100] * 5], abs=0.02)
    confirm(document, result, steps=[0])


@both_ways
def test_a_battery_that_lasts_keeps_the_island_live(options):
    document = cable("socp", storage=[battery(0)])
    result = over([500, 0], document, options)

    assert (result.status, dead_steps(result)) == ("optimal", [])
    confirm(document, result)


@both_ways
@lossy_models
@pytest.mark.parametrize("charge", [0, 50])
def test_a_battery_that_is_still_under_its_floor_does_not_keep_the_island_live(model, charge, options):
    result = over([500, 0], cable(model, storage=[battery(-150, charge_max=charge)]), options)

    assert codes(result) == {"unserved_load", "soc_out_of_bounds"}
    assert dead_steps(result) == [1]
    assert result.power["battery"] == approx([-charge, 0], abs=0.02)


def test_an_island_that_is_switched_off_with_no_firm_load_is_not_optimal():
    document = cable("socp", grids=[], renewables=[solar()], loads=[load(100, shed_price=1)])

    result = over([200, 0.05], document)

    assert (result.status, codes(result), dead_steps(result)) == ("degraded", {"dead_island"}, [1])


@both_ways
def test_a_feeder_is_dead_when_the_area_that_feeds_it_has_no_power(options):
    document = cable("socp", areas=[{"id": "town", "flow_model": "transport"}])
    document["buses"] += [{"id": "t", "area": "town"}]
    document["lines"] += [{"id": "tie", "from": "t", "to": "a"}]
    document["grids"][0]["bus"] = "t"

    result = over([500, 0, 0.05], document, options)

    assert codes(result) == {"unserved_load"}
    assert dead_steps(result) == [1, 2]


def test_one_island_s_outage_leaves_another_live():
    document = cable("socp")
    document["buses"] += [{"id": "d", "area": "far"}]
    document["grids"] += [grid(id="other", bus="d")]
    document["loads"] += [load(40, 10, id="farm", bus="d")]

    result = over([0], document)

    assert (result.voltage["c"], result.voltage["d"], result.unserved) == ([0], [1], {"load": approx([100])})


def test_a_voltage_bound_that_no_plan_can_meet_is_no_reason_to_switch_off():
    document = cable("socp", storage=[battery(500)])
    document["buses"][2] |= {"v_min": 1.04}

    assert codes(over([0, 0], document)) == {"infeasible"}


@both_ways
@all_models
def test_a_grid_that_is_out_of_service_gives_no_reactive_power(model, options):
    document = feeder(model, grids=[grid(import_max=SUPPLY)], generators=[engine(apparent_max=500)])
    result = over([1000, 1000], document, options, TRIP)

    assert (result.status, result.reactive["grid"][1]) == ("optimal", 0)
    assert result.reactive["engine"][1] == approx(100, abs=0.05)


@both_ways
@all_models
def test_reactive_load_is_unserved_in_an_outage_if_only_the_grid_had_reactive_power(model, options):
    document = feeder(model, grids=[grid(import_max=SUPPLY)], generators=[engine(bus="a")])
    result = over([1000, 1000], document, options, TRIP)

    assert (codes(result), result.reactive["grid"][1]) == ({"unserved_load"}, 0)
    assert result.unserved["load"] == approx([0, 300], abs=0.05)


@all_models
def test_an_island_whose_charging_only_the_grid_could_take_is_dead_without_it(model):
    result = over([1000, 1000], cable(model, generators=[engine()]), holds=TRIP)

    assert (codes(result), dead_steps(result)) == ({"unserved_load"}, [1])
    assert result.unserved["load"] == approx([0, 100], abs=0.01)


def test_a_grid_that_may_pass_no_active_power_still_gives_reactive_power():
    result = planned(feeder("lindistflow", grids=[grid(import_max=0)], generators=[engine()]))

    assert (result.status, result.reactive["grid"]) == ("optimal", approx([100]))


@pytest.mark.parametrize(("power", "reactive"), [(None, 0), (0, 100)], ids=["out of service", "held at zero"])
def test_a_held_grid_gives_reactive_power_unless_it_is_out_of_service(power, reactive):
    document = feeder("lindistflow", generators=[engine(apparent_max=500)])

    result = planned(document, holds=[Hold(asset="grid", start=START, power=power)])

    assert result.reactive["grid"] == approx([reactive], abs=0.05)


def test_the_audit_finds_load_that_is_served_at_a_dead_bus(monkeypatch):
    monkeypatch.setattr(ac, "add_dead_steps", lambda *_: None)
    monkeypatch.setattr("dispatch.planning.dead_islands.DeadIslands._in_doubt", lambda *_: False)

    result = over([0.05], cable("socp", grids=[], renewables=[solar()]))

    assert "imbalance" in codes(result)
    assert "is dead" in result.warnings[0].message
