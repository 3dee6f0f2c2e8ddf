"""The radial models on a feeder whose answers can be worked out by hand, or by a power flow."""

from datetime import datetime

import numpy as np
import pytest
from pytest import approx

from dispatch import Hold, Options
from tests.ac.networks import START, both_ways, codes, engine, feeder, grid, line, load, planned, radial_models
from tests.ac.power_flow import confirm, power_flow


@both_ways
def test_lindistflow_drops_the_squared_voltage_by_twice_rp_plus_xq_and_loses_nothing(options):
    result = planned(feeder("lindistflow"), options)

    assert result.status == "optimal"
    assert result.voltage["c"] == approx([np.sqrt(1 - 2 * (0.1 * 0.3 + 0.05 * 0.1))], abs=5e-5)
    assert (result.power["grid"], result.reactive["grid"]) == (approx([300], abs=0.1), approx([100], abs=0.1))
    assert result.losses == [0]


@both_ways
@pytest.mark.parametrize("model", ["socp", "sdp"])
def test_a_feeder_with_nothing_to_choose_gets_its_power_flow(model, options):
    document = feeder(model)
    result = planned(document, options)

    assert result.status == "optimal"
    assert result.losses == approx([10.768], abs=0.01)
    confirm(document, result)


def test_other_models_report_no_voltage_and_ignore_ratings():
    result = planned(feeder("dc", grids=[grid(apparent_max=10)]))

    assert result.power["grid"] == approx([300])
    assert {"voltage", "reactive", "losses"}.isdisjoint(result.model_dump())


@both_ways
def test_a_power_flow_confirms_a_dispatch_in_which_a_voltage_limit_binds(options):
    document = feeder("socp", loads=[load(800, 400)], generators=[engine()])
    result = planned(document, options)

    assert result.status == "optimal"
    confirm(document, result)
    assert power_flow(document, result).voltage["c"] == approx(0.95, abs=1e-4)
    result.power["engine"][0] -= 10  # the engine is dear, and runs only as far as the voltage needs it
    assert power_flow(document, result).voltage["c"] < 0.9495


@both_ways
@radial_models
def test_a_price_is_the_cost_of_more_load_with_its_losses_and_its_voltage_drop(model, options):
    def with_extra(power):
        return feeder(model, loads=[load(800, 400), load(power, id="extra", bus="b")], generators=[engine()])

    slope = (planned(with_extra(11)).cost - planned(with_extra(9)).cost) / 2

    assert planned(with_extra(10), options).price == {
        "a": approx([0.1], 2e-3),
        "b": approx([slope], 2e-3),
        "c": approx([0.3], 2e-3),
    }


@radial_models
def test_with_no_load_the_price_is_that_of_the_first_unit(model):
    assert planned(feeder(model, loads=[load(0)])).price["c"] == approx([0.1], 2e-3)


@both_ways
@pytest.mark.parametrize(("model", "served"), [("lindistflow", 390), ("socp", 380)])
def test_load_that_a_voltage_bound_forbids_is_dropped_with_its_reactive_power_and_the_bus_is_named(
    model, served, options
):
    result = planned(feeder(model, loads=[load(800, 400)]), options)

    assert result.unserved["load"] == approx([800 - served], abs=0.2)
    assert result.reactive["grid"][0] == approx(result.power["grid"][0] / 2, abs=0.2)
    (warning,) = result.warnings
    assert (warning.code, warning.binding[0]) == ("unserved_load", "c")
    assert "c (bus voltage limit)" in warning.message
    assert result.price["a"] == approx([0.1], 1e-2) and result.price["c"] == [None]


@radial_models
def test_load_is_served_however_little_a_dear_unit_helps_the_voltage(model):
    document = feeder(
        model, loads=[load(420, 210)], generators=[engine(bus="b", max=50_000)], grids=[grid(export_max=1e5)]
    )
    document["lines"] = [line("a", "b", 0.0002, 0.0), line("b", "c", 0.1, 0.05)]
    document["generators"][0]["max"] = 4000

    result = planned(document)

    assert result.power["engine"] == approx([4000], rel=5e-3)
    assert codes(result) == {"unserved_load"}


@radial_models
def test_a_flexible_load_is_dropped_for_voltage_with_no_warning(model):
    result = planned(feeder(model, loads=[load(800, 400, shed_price=1.0)]))

    assert result.status == "optimal"
    assert result.voltage["c"] == approx([0.95], abs=1e-6)


@radial_models
@pytest.mark.parametrize("source", [0.9, 1.1])
@pytest.mark.parametrize("options", [Options(method="central"), Options(max_rounds=60)], ids=["central", "by areas"])
def test_voltage_bounds_that_no_plan_can_meet_fail_by_name(model, source, options):
    document = feeder(model)
    document["buses"][0] |= {"v_min": source, "v_max": source}

    result = planned(document, options)

    assert (result.status, result.power) == ("failed", {})
    assert (result.warnings[0].code, result.warnings[0].subject) == ("infeasible", "b")
    assert "b (bus voltage limit)" in result.warnings[0].message


@both_ways
@radial_models
def test_an_inverter_trades_active_for_reactive_power_on_its_circle(model, options):
    solar = {"id": "solar", "bus": "c", "power": 2000, "apparent_max": 2000}
    document = feeder(model, renewables=[solar], grids=[grid(export_max=5000, export_price=0.05)])

    result = planned(document, options)

    assert result.status == "optimal"
    assert result.voltage["c"] == approx([1.05], abs=1e-5)
    assert result.reactive["solar"][0] < -1000
    assert result.reasons["solar"][0]["text"].startswith("at its apparent power limit, taking 1,")
    assert np.hypot(result.power["solar"][0], result.reactive["solar"][0]) == approx(2000, abs=0.01)


@radial_models
def test_a_rating_that_keeps_load_from_being_served_is_named(model):
    result = planned(feeder(model, loads=[load(800, 400)], generators=[engine(apparent_max=300)]))

    assert "engine (apparent power limit)" in result.warnings[0].message


@radial_models
def test_an_inverter_clips_power_that_cannot_be_curtailed(model):
    solar = {"id": "solar", "bus": "c", "power": 250, "apparent_max": 200, "curtailable": False}

    result = planned(feeder(model, renewables=[solar]))

    assert (result.status, result.power["solar"], result.reactive["solar"]) == ("optimal", [200], [0])


@pytest.mark.parametrize(
    ("limits", "reactive"),
    [({}, 0), ({"reactive_max": 60}, 60), ({"reactive_min": -60}, 0), ({"apparent_max": 900, "reactive_max": 70}, 70)],
)
def test_a_unit_gives_only_the_reactive_power_that_it_declares(limits, reactive):
    result = planned(feeder("socp", loads=[load(800, 400)], generators=[engine(**limits)]))

    assert result.reactive["engine"] == approx([reactive], abs=1e-3)


def test_where_it_gains_nothing_an_inverter_leaves_reactive_power_to_the_grid():
    result = planned(feeder("lindistflow", generators=[engine(reactive_min=-50, reactive_max=400)]))

    assert result.reactive["engine"] == approx([0], abs=0.5)


@both_ways
@pytest.mark.parametrize(("model", "cause"), [("lindistflow", "engine (reactive limit)"), ("socp", "reactive")])
def test_an_island_with_no_reactive_source_says_so(model, cause, options):
    result = planned(feeder(model, grids=[], generators=[engine(bus="a")]), options)

    assert codes(result) == {"unserved_load"}
    assert result.unserved["load"] == approx([300], abs=0.1)
    assert cause in result.warnings[0].message


def test_assets_out_of_service_neither_give_nor_draw_reactive_power():
    document = feeder("socp", generators=[engine(reactive_min=20, reactive_max=50)])
    holds = [Hold(asset=name, start=datetime.fromisoformat(START)) for name in ("engine", "load")]

    result = planned(document, holds=holds)

    assert result.reactive == {"engine": [0], "grid": approx([0], abs=1e-3)}


@both_ways
def test_a_line_limit_holds_at_the_end_where_power_enters_whichever_way_the_line_is_written(options):
    document = feeder("socp", generators=[engine()])
    document["lines"][1] = line("c", "b", 0.06, 0.03, limit=200)

    result = planned(document, options)

    true = power_flow(document, result)
    assert true.arriving["c-b"] == approx(-200, abs=0.1) and true.flow["c-b"] > -198
    confirm(document, result)


@both_ways
def test_taps_charging_shunts_switches_and_impedance_loads_follow_the_power_flow(options):
    document = feeder("socp", loads=[load(200, 100), load(150, 40, id="heater", constant_impedance=True)])
    document["buses"] += [{"id": "d", "area": "far", "shunt_reactive": 80}]
    document["lines"] = [
        line("a", "b", 0.01, 0.05, tap=0.98, shift=150, b=0.01),
        line("c", "b", 0.06, 0.03, tap=1.01, b=0.04),
        line("c", "d", 0, 0),
    ]

    result = planned(document, options)

    assert result.status == "optimal"
    assert result.voltage["d"] == approx(result.voltage["c"], abs=1e-8)
    assert result.load["heater"] == approx([150 * result.voltage["c"][0] ** 2])
    confirm(document, result)


def test_no_more_of_an_impedance_load_is_dropped_than_it_draws():
    document = feeder(
        "socp", loads=[load(100, constant_impedance=True), load(50, id="pump")], grids=[grid(import_max=20)]
    )

    result = planned(document)

    assert sum(values[0] for values in result.unserved.values()) == approx(result.load["load"][0] + 30, abs=0.1)
    confirm(document, result)


@radial_models
@pytest.mark.parametrize("source", [{}, {"grids": [], "generators": [engine(bus="a", apparent_max=900)]}])
def test_with_no_bounds_given_the_source_stands_at_one_per_unit(model, source):
    result = planned(feeder(model, buses=[{"id": bus} for bus in "cba"], **source))

    assert result.voltage == {bus: approx(values) for bus, values in planned(feeder(model)).voltage.items()}


@radial_models
def test_a_bus_that_nothing_can_supply_is_dead_and_does_not_fail_the_rest(model):
    document = feeder(model, lines=[line("a", "b", 0.04, 0.02)])
    document["buses"][2]["shunt_reactive"] = 50

    result = planned(document)

    assert (codes(result), result.unserved, result.voltage["c"]) == ({"unserved_load"}, {"load": [300]}, [0])


@pytest.mark.parametrize(("unit", "base_mva", "power", "impedance"), [("MW", 1, 1e-3, 1), ("kW", 100, 1, 100)])
def test_neither_the_unit_nor_the_base_changes_the_plan(unit, base_mva, power, impedance):
    lines = [line("a", "b", 0.04 * impedance, 0.02 * impedance), line("b", "c", 0.06 * impedance, 0.03 * impedance)]

    result = planned(feeder("socp", unit=unit, base_mva=base_mva, lines=lines, loads=[load(300 * power, 100 * power)]))

    assert (result.losses, result.voltage["c"]) == (approx([10.7683 * power], 1e-4), approx([0.96367], abs=1e-5))


def test_flows_far_above_the_load_are_not_cut_off():
    document = feeder(
        "socp", loads=[load(0.01)], generators=[engine(max=300)], grids=[grid(0.9, export_max=900, export_price=0.8)]
    )

    result = planned(document)

    assert (result.status, result.power["engine"]) == ("optimal", approx([300]))
