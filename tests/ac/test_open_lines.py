"""Lines that are out of service, held, or limited differently from step to step."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from dispatch import Hold
from dispatch.flows.ac_network import AcNetwork
from tests.ac.networks import (
    START,
    both_ways,
    codes,
    engine,
    feeder,
    grid,
    line,
    load,
    mesh,
    planned,
)
from tests.ac.power_flow import confirm
from tests.ac.test_outages import SUPPLY, all_models, battery, lossy_models, over


def out(name, first=1, last=2, **fields):
    start, end = (datetime.fromisoformat(START) + timedelta(hours=step) for step in (first, last))
    return Hold(asset=name, start=start, end=end, **fields)


def without(document, *names):
    return document | {"lines": [own for own in document["lines"] if own["id"] not in names]}


def assert_same(result, step, alone, power=0.1, voltage=3e-4):
    """One step of a plan is the only step of another."""
    assert result.step_cost[step] == approx(alone.cost, rel=5e-4, abs=0.01)
    for table, near in (("power", power), ("flow", power), ("unserved", power), ("voltage", voltage)):
        own, other = getattr(result, table), getattr(alone, table)
        for name in own.keys() | other.keys():
            assert own.get(name, [0] * result.steps)[step] == approx(other.get(name, [0])[0], abs=near), (table, name)


def charged(model, **fields):
    """A feeder whose two lines have charging."""
    return feeder(model, lines=[line("a", "b", 0.04, 0.02, b=0.04), line("b", "c", 0.06, 0.03, b=0.1)], **fields)


def behind_a_town(document, *ties):
    """The grid moves to a `transport` bus, with a tie to each of these buses."""
    return document | {
        "areas": [{"id": "town", "flow_model": "transport"}],
        "buses": [*document["buses"], {"id": "t", "area": "town"}],
        "lines": [*document["lines"], *({"id": f"t-{bus}", "from": "t", "to": bus} for bus in ties)],
        "grids": [grid(bus="t")],
    }


@both_ways
@pytest.mark.parametrize("model", ["lindistflow", "socp"])
@pytest.mark.parametrize("name", ["a-b", "b-c"])
@pytest.mark.parametrize("sources", [[], [engine(apparent_max=500)]], ids=["dead", "on its own"])
def test_a_step_with_a_line_out_is_that_of_the_feeder_without_it(model, name, sources, options):
    document = charged(model, generators=sources)
    document["buses"][2] |= {"v_min": 1.0, "v_max": 1.0} if sources else {}

    result = planned(document | {"horizon": 2}, options, [out(name)])

    assert codes(result) == (set() if sources else {"unserved_load"})
    assert_same(result, 0, planned(document), power=0.3)
    assert_same(result, 1, planned(without(document, name)))


@lossy_models
def test_a_limit_that_falls_to_zero_opens_the_line(model):
    document = charged(model)
    limited = document | {"lines": [document["lines"][0], document["lines"][1] | {"limit": {"series": "supply"}}]}

    result = over([1e4, 0], limited)

    assert_same(result, 1, planned(without(document, "b-c")))
    assert "b-c (out of service)" in result.warnings[0].message


@all_models
def test_the_line_that_cuts_a_load_off_is_named_for_the_whole_horizon_too(model):
    result = planned(charged(model), holds=[out("a-b", 0)])

    assert_same(result, 0, planned(without(charged(model), "a-b")))
    assert result.warnings[0].binding == ["a-b"]
    assert "a-b (out of service)" in result.warnings[0].message


@pytest.mark.slow
@both_ways
@pytest.mark.parametrize("names", [["a-b"], ["b-d"], ["a-c", "e-c"]], ids="+".join)
def test_a_mesh_with_lines_out_obeys_the_power_flow_without_them(names, options):
    result = planned(mesh(horizon=2), options, [out(name) for name in names])

    assert result.status == "optimal"
    assert result.step_cost[1] == approx(planned(without(mesh(), *names)).cost, rel=5e-4)
    confirm(mesh(), result, steps=[0])
    assert [result.flow[name][1] for name in names] == [0] * len(names)
    flows = {name: values for name, values in result.flow.items() if name not in names}
    confirm(without(mesh(), *names), result.model_copy(update={"flow": flows}), steps=[1])


@both_ways
@pytest.mark.parametrize("impedance", [0, 1e-5], ids=["switch", "short line"])
def test_an_open_switch_on_a_loop_joins_nothing(impedance, options):
    document = mesh()
    document["lines"][2] = line("b", "c", impedance, impedance)

    result = planned(document | {"horizon": 2}, options, [out("b-c")])

    assert result.status == "optimal"
    assert result.step_cost == approx([planned(document).cost, planned(without(document, "b-c")).cost], rel=5e-4)


@both_ways
def test_a_mesh_falls_into_two_that_run_on_their_own(options):
    result = planned(mesh(horizon=2), options, [out("b-d"), out("e-c")])

    assert result.status == "optimal"
    assert_same(result, 1, planned(without(mesh(), "b-d", "e-c")), voltage=2e-3)


@both_ways
@all_models
def test_a_part_whose_charging_nothing_can_take_is_dead_while_it_is_cut_off(model, options):
    document = charged(model, horizon=3, generators=[engine()], loads=[load(100), load(50, id="near", bus="a")])

    result = planned(document, options, [out("a-b")])

    assert codes(result) == {"unserved_load"}
    assert result.unserved == {"load": approx([0, 100, 0], abs=0.05)}
    assert [result.voltage[bus][1] for bus in "abc"] == [1, 0, 0]


@lossy_models
def test_a_part_whose_reactor_nothing_can_feed_is_dead_while_it_is_cut_off(model):
    document = feeder(model, horizon=2, generators=[engine()], loads=[load(100)])
    document["buses"][2]["shunt_reactive"] = -30

    result = planned(document, holds=[out("a-b")])

    assert (result.unserved, result.voltage["c"][1]) == ({"load": approx([0, 100], abs=0.05)}, 0)


@both_ways
def test_a_cut_off_line_stalls_with_no_reactive_power(options):
    document = feeder("socp", generators=[engine(bus="b")], loads=[load(100), load(50, id="near", bus="b")])

    result = planned(document | {"horizon": 2}, options, [out("a-b")])

    assert result.unserved == {"load": approx([0, 100], abs=0.05)}


@lossy_models
def test_a_battery_that_was_charged_over_the_line_carries_the_part_cut_off(model):
    document = charged(model, horizon=2, storage=[battery(0, bus="c")], loads=[load(100, 20)])

    result = planned(document, holds=[out("a-b")])

    assert result.status == "optimal"
    assert result.power["battery"][1] == approx(100 + result.losses[1], abs=0.02)


@both_ways
@pytest.mark.parametrize("model", ["lindistflow", "socp"])
@pytest.mark.parametrize("ties", ["a", "ac"], ids=["its own source", "another tie"])
def test_an_open_tie_gives_a_feeder_no_reactive_power(model, ties, options):
    document = behind_a_town(feeder(model, generators=[engine(apparent_max=500)] * (ties == "a")), *ties)

    result = planned(document | {"horizon": 2}, options, [out("t-a")])

    assert result.status == "optimal"
    assert_same(result, 1, planned(without(document, "t-a")))
    assert ties != "a" or result.reactive["engine"][1] == approx(100, abs=0.05)


def test_a_part_with_no_voltage_bounds_is_held_at_its_own_source():
    buses = [{"id": bus} for bus in "abc"]
    document = feeder("socp", buses=buses, horizon=2, generators=[engine(bus="b", apparent_max=500)])

    result = planned(document, holds=[out("a-b")])

    assert result.voltage["b"][0] < 0.99
    assert result.voltage["b"][1] == 1


@both_ways
@pytest.mark.parametrize("ends", ["bc", "cb"])
def test_a_limit_that_changes_holds_at_both_ends(ends, options):
    document = feeder("socp", generators=[engine(apparent_max=500)])
    document["lines"][1] = line(*ends, 0.06, 0.03, id="cable", limit=SUPPLY)

    result = over([400, 100, 0], document, options)

    assert result.status == "optimal"
    entering = np.add(result.power["grid"], -0.04 * np.square(result.power["grid"]) / 1000)
    assert entering[1:] == approx([100, 0], abs=0.1)


@both_ways
@pytest.mark.parametrize("order", [{"power": 120}, {"max": 120}], ids=["held", "capped"])
def test_a_line_follows_its_hold(order, options):
    document = feeder("socp", horizon=2, generators=[engine()])

    result = planned(document, options, [out("b-c", **order)])

    assert (result.status, result.flow["b-c"][1]) == ("optimal", approx(120, abs=0.05))
    confirm(document, result)


def test_the_audit_finds_reactive_power_on_an_open_line(monkeypatch):
    monkeypatch.setattr(AcNetwork, "off", property(lambda network: network.dead[network.to_bus]))

    result = planned(feeder("lindistflow", generators=[engine()]), holds=[out("b-c", 0)])

    assert "line b-c is out of service, and yet is loaded" in result.warnings[0].message


@both_ways
@all_models
def test_a_bus_with_no_lines_keeps_its_fixed_voltage(model, options):
    buses = [{"id": "a", "v_min": 1.02, "v_max": 1.02}]

    result = planned(feeder(model, buses=buses, lines=[], loads=[load(100, 20, bus="a")]), options)

    assert (result.status, result.voltage) == ("optimal", {"a": [1.02]})
