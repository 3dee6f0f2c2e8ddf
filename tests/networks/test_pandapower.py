import cmath
import json
import math
import random
import re
from collections import defaultdict
from pathlib import Path

import pytest

from dispatch import InputError, Options, plan
from tests.networks.samples import imported, mentions, pandapower

WORKS = (Path(__file__).parent / "data" / "works.json").read_text()
LINE = {"from_bus": 0, "to_bus": 1, "length_km": 2, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.2, "max_i_ka": 0.1}
TRAFO = {"hv_bus": 0, "lv_bus": 1, "sn_mva": 5, "vn_hv_kv": 20, "vn_lv_kv": 20, "vk_percent": 5, "vkr_percent": 3}
TAP = {"tap_side": "hv", "tap_neutral": 1, "tap_pos": 3, "tap_step_percent": 2.5}


def only(kind, **tables):
    (part,) = imported(pandapower(**tables)).network.to_document()[kind]
    return part


def results(table):
    content = json.loads(json.loads(WORKS)["_object"][table]["_object"])
    return [dict(zip(content["columns"], row, strict=True)) for row in content["data"]]


def test_pandapowers_own_power_flow_balances_every_imported_bus():
    network = imported(WORKS, flow_model="sdp").network
    volts = {
        str(at): cmath.rect(row["vm_pu"], math.radians(row["va_degree"])) for at, row in enumerate(results("res_bus"))
    }
    (star,), (grid,) = results("res_trafo3w"), results("res_ext_grid")
    volts["trafo3w0 star"] = cmath.rect(star["vm_internal_pu"], math.radians(star["va_internal_degree"]))
    drawn = defaultdict(complex, {"0": -complex(grid["p_mw"], grid["q_mvar"])})
    for line in network.lines:
        start, end = volts[line.from_bus] / cmath.rect(line.tap, math.radians(line.shift)), volts[line.to_bus]
        for bus, near, far in ((line.from_bus, start, end), (line.to_bus, end, start)):
            current = (near - far) / complex(line.r, line.x) + 0.5j * line.b * near
            drawn[bus] += network.base_mva * near * current.conjugate()
    for bus in network.buses:
        drawn[bus.id] -= 1j * bus.shunt_reactive * abs(volts[bus.id]) ** 2
    for load in network.loads:
        drawn[load.bus] += complex(load.power, load.reactive or 0) * abs(volts[load.bus]) ** (
            2 * load.constant_impedance
        )
    for source in network.renewables:
        drawn[source.bus] -= complex(source.power, source.reactive_max)
    assert len(drawn) == 10
    assert max(map(abs, drawn.values())) < 1e-8  # MVA


def test_no_load_losses_are_not_demand_in_a_model_without_losses():
    result = imported(WORKS)
    assert not [load.id for load in result.network.loads if "loss" in load.id]
    assert mentions(result, "no-load losses", "trafo0")
    assert not mentions(imported(WORKS, flow_model="sdp"), "no-load losses")


def test_a_line_is_in_per_unit_with_its_thermal_limit():
    line = only("lines", line=[LINE | {"parallel": 2, "df": 0.9, "max_loading_percent": 50, "c_nf_per_km": 100}])
    assert (line["r"], line["x"]) == (0.01, 0.005)  # on 40 ohms
    assert line["b"] == pytest.approx(2 * math.pi * 50 * 400e-9 * 40)
    assert line["limit"] == pytest.approx(math.sqrt(3) * 20 * 0.1 * 0.9)


@pytest.mark.parametrize(
    ("changer", "expected"),
    [
        ({"tap_changer_type": "Ratio"}, {"tap": 1.05}),
        ({"tap_phase_shifter": False}, {"tap": 1.05}),
        ({"tap_changer_type": None}, {}),
        ({"tap_phase_shifter": True, "tap_step_percent": None, "tap_step_degree": 2}, {"shift": 4}),
        ({"tap_changer_type": "Ideal", "tap_side": "lv", "tap_step_percent": 50}, {"shift": -60}),
    ],
)
def test_a_tap_changer_stays_where_it_stands_in_files_of_versions_2_and_3(changer, expected):
    line = only("lines", trafo=[TRAFO | TAP | changer])
    assert line == {"id": "trafo0", "from": "0", "to": "1", "limit": 5, "r": 0.06, "x": 0.08} | expected


def test_closed_switches_merge_buses_and_open_ones_cut_branches():
    result = imported(
        pandapower(
            bus=[{"vn_kv": 20}, {"vn_kv": 20, "min_vm_pu": 0.9, "max_vm_pu": 1.05}, {"vn_kv": 20, "min_vm_pu": 0.95}],
            line=[LINE | {"to_bus": 2}, LINE],
            trafo=[TRAFO],
            load=[{"bus": 2, "p_mw": 1}],
            switch=[
                {"et": "b", "bus": 2, "element": 1, "closed": True},
                {"et": "b", "bus": 0, "element": 1, "closed": False},
                {"et": "l", "bus": 0, "element": 0, "closed": True},
                {"et": "l", "bus": 1, "element": 1, "closed": False},
                {"et": "t", "bus": 0, "element": 0, "closed": False},
            ],
        )
    )
    network = result.network
    assert [(bus.id, bus.v_min, bus.v_max) for bus in network.buses] == [("0", 1.02, 1.02), ("1", 0.95, 1.05)]
    assert [(line.id, line.to_bus) for line in network.lines] == [("line0", "1")]
    assert network.loads[0].bus == "1"
    assert mentions(result, "merged", "2 into 1") and mentions(result, "open switch", "line1", "trafo0")


def test_a_bus_out_of_service_takes_its_elements_with_it():
    buses = [{"vn_kv": 20, "in_service": True}, {"vn_kv": 20, "in_service": False}]
    result = imported(pandapower(bus=buses, line=[LINE], load=[{"bus": 1, "p_mw": 1}]))
    assert (len(result.network.buses), result.network.lines, result.network.loads) == (1, (), ())
    assert mentions(result, "out of service", "load0") and mentions(result, "line0")


def test_names_are_ids_where_each_has_its_own_and_zones_are_areas():
    network = imported(
        pandapower(
            bus=[
                {"index": 9, "vn_kv": 20, "name": "Mill", "zone": 2.0},
                {"index": 0, "vn_kv": 20, "name": "Dock", "zone": "x"},
            ],
            load=[{"bus": 9, "p_mw": 1, "name": "Pump"}] * 2,
            sgen=[{"bus": 0, "p_mw": 1, "name": "load0"}],
        )
    ).network
    assert network.bus_areas() == {"Mill": "2", "Dock": "x"}
    assert [(asset.id, asset.bus) for _, asset in network.assets()][1:] == [
        ("load0", "Dock"),
        ("load0#2", "Mill"),
        ("load1", "Mill"),
    ]


def test_costs_and_limits_give_the_dispatch_worked_out_by_hand():
    network = imported(
        pandapower(
            line=[LINE | {"max_i_ka": None}, LINE | {"to_bus": 2, "max_i_ka": None}],
            gen=[{"bus": 1, "p_mw": 0, "min_p_mw": 0, "max_p_mw": 10, "controllable": True}],
            sgen=[{"bus": 2, "p_mw": 1, "scaling": 0.5}, {"bus": 2, "p_mw": 0, "max_p_mw": 4, "controllable": True}],
            load=[{"bus": 1, "p_mw": 12}, {"bus": 2, "p_mw": 1, "min_p_mw": 1, "max_p_mw": 3, "controllable": True}],
            poly_cost=[
                {"et": "ext_grid", "element": 0, "cp1_eur_per_mw": 50},
                {"et": "gen", "element": 0, "cp0_eur": 7, "cp1_eur_per_mw": 20, "cp2_eur_per_mw2": 5},
            ],
            pwl_cost=[
                {"et": "sgen", "element": 1, "power_type": "p", "points": [[0, 1, 10], [1, 4, 60]]},
                {"et": "load", "element": 1, "power_type": "p", "points": [[0, 2, -80], [2, 3, -30]]},
            ],
        )
    ).network
    result = plan(network, options=Options(method="central"))
    expected = {"gen0": 3, "sgen0": 0.5, "sgen1": 1, "load1": -2, "ext_grid0": 9.5}
    assert {name: values[0] for name, values in result.power.items()} == pytest.approx(expected, abs=1e-3)
    assert result.cost == pytest.approx(112 + 10 - 160 + 475, rel=1e-5)


def test_a_grid_has_a_price_for_each_direction():
    grid = only(
        "grids",
        ext_grid=[{"bus": 0, "min_p_mw": -2, "max_p_mw": 8, "min_q_mvar": -1, "max_q_mvar": 3}],
        pwl_cost=[{"et": "ext_grid", "element": 0, "power_type": "p", "points": [[-2, 0, 10], [0, 8, 40]]}],
    )
    assert grid == {"id": "ext_grid0", "bus": "0", "import_max": 8, "export_max": 2} | {
        "import_price": 40,
        "export_price": 10,
        "reactive_min": -1,
        "reactive_max": 3,
    }


def test_a_grid_that_must_supply_some_power_becomes_a_generator():
    generator = only("generators", ext_grid=[{"bus": 0, "min_p_mw": 1, "max_p_mw": 8}])
    assert (generator["min"], generator["max"]) == (1, 8)


@pytest.mark.parametrize(
    ("fields", "low", "high"),
    [
        ({}, 2, 2),
        ({"controllable": False, "max_p_mw": 9}, 2, 2),
        ({"controllable": True, "sn_mva": 5}, 0, 5),
        ({"max_p_mw": 9}, 0, 9),
    ],
)
def test_a_generator_without_limits_is_not_taken_for_unlimited(fields, low, high):
    generator = only("generators", gen=[{"bus": 1, "p_mw": 2} | fields])
    assert (generator["min"], generator["max"]) == (low, high)


def test_storage_charges_when_its_power_is_positive():
    limits = {"min_p_mw": -1, "max_p_mw": 2, "min_q_mvar": -0.1, "max_q_mvar": 0.3, "controllable": True}
    battery = only(
        "storage", storage=[{"bus": 1, "p_mw": 0, "max_e_mwh": 4, "min_e_mwh": 1, "soc_percent": 60} | limits]
    )
    assert battery == {"id": "storage0", "bus": "1", "capacity": 4, "charge_max": 2, "discharge_max": 1} | {
        "soc_min": 0.25,
        "soc_initial": 0.6,
        "reactive_min": -0.3,
        "reactive_max": 0.1,
    }


@pytest.mark.parametrize("efficiency", [0.95, 95])
def test_simbench_storage_charges_at_its_rating(efficiency):
    row = {"bus": 1, "p_mw": -0.2, "sn_mva": 0.2, "min_p_mw": -0.2, "max_p_mw": 0, "max_e_mwh": 0.4}
    battery = only("storage", storage=[row | {"efficiency_percent": efficiency, "self-discharge_percent_per_day": 2}])
    assert (battery["charge_max"], battery["discharge_max"], battery["charge_efficiency"]) == (0.2, 0.2, 0.95)
    assert battery["retention"] ** 24 == pytest.approx(0.98)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"dcline": [{"from_bus": 0, "to_bus": 1}]}, ["DC lines"]),
        ({"svc": [{"bus": 0}]}, ["svc"]),
        ({"profiles": {"load": json.loads(pandapower())["_object"]["bus"]}}, ["time series"]),
        ({"xward": [{"bus": 0}]}, ["voltage sources", "xward0"]),
        ({"load": [{"bus": 0, "p_mw": 1, "const_i_percent": 30}]}, ["voltage dependence", "load0"]),
        ({"poly_cost": [{"et": "load", "element": 0, "cp1_eur_per_mw": 1}]}, ["not dispatched", "load 0"]),
        ({"poly_cost": [{"et": "ext_grid", "element": 0, "cq1_eur_per_mvar": 1}]}, ["reactive power"]),
        ({"bus": [{"vn_kv": 20, "zone": "a"}, {"vn_kv": 20}]}, ["zones"]),
        ({"storage": [{"bus": 0, "p_mw": 1}]}, ["no max_e_mwh", "storage0"]),
    ],
)
def test_whatever_is_left_out_is_listed(tables, words):
    assert mentions(imported(pandapower(**tables)), *words)
    assert not mentions(imported(pandapower(dcline=[], svc=[])), *words)


def test_the_layouts_of_older_versions_read_alike():
    text = pandapower(line=[LINE])
    saved = json.loads(text)
    content = saved["_object"]
    by_column = json.dumps({column: {"0": value} for column, value in LINE.items()})
    for variant in (
        content,
        saved | {"_object": json.dumps(content)},
        content | {"line": {"_class": "DataFrame", "_object": by_column, "orient": "columns"}},
        content | {"sn_mva": {"_module": "numpy", "_class": "float64", "_object": "10.0"}},
    ):
        assert imported(json.dumps(variant)).network == imported(text).network


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"load": [{"bus": 5, "p_mw": 1}]}, "table load, index 0: bus is 5, but there is no such bus"),
        ({"load": [{"bus": 0, "p_mw": math.nan}]}, "table load, index 0: p_mw is missing"),
        ({"load": [{"bus": 0, "p_mw": "1,5"}]}, "p_mw must be a number"),
        ({"load": [{"bus": 0, "p_mw": 1, "in_service": "no"}]}, "in_service must be true or false"),
        ({"load": {"_class": "DataFrame", "_object": "/etc/hostname"}}, "table load is damaged"),
        ({"bus": [{"vn_kv": 0}] * 2, "line": [LINE]}, "table bus, index 0: vn_kv must be positive"),
        ({"bus": [{"index": 0, "vn_kv": 20}] * 2}, "an index is used twice"),
        ({"bus": []}, "no bus in service"),
        ({"trafo": [TRAFO | {"vkr_percent": 6}]}, "vkr_percent (6) is above vk_percent (5)"),
        ({"poly_cost": [{"et": "gen", "element": 0}] * 2}, "gen 0 has a cost already"),
        ({"pwl_cost": [{"et": "ext_grid", "element": 0, "points": [[0, 1, 1], [2, 3, 2]]}]}, "must start where"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place(tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(pandapower(**tables))


def test_version_1_is_refused_since_its_units_and_signs_differ():
    with pytest.raises(InputError, match="pandapower 1"):
        imported(pandapower().replace("sn_mva", "sn_kva"))


def test_a_damaged_file_imports_or_is_refused_but_never_crashes():
    rng = random.Random(3)
    junk = [None, 0, -1, 1e-300, 1e15, 10**400, math.inf, "hv", "", True, [], {}, [[1]], {"_module": "numpy"}]
    refused = 0
    for _ in range(100):
        saved = json.loads(WORKS)
        table = rng.choice(
            [table for table in saved["_object"].values() if isinstance(table, dict) and "orient" in table]
        )
        content = json.loads(table["_object"])
        holder = rng.choice([*content["data"] * 9, content["index"], content["columns"], content["data"]])
        for _ in range(3):
            holder[rng.randrange(len(holder))] = rng.choice(junk)
        table["_object"] = json.dumps(content)
        try:
            imported(json.dumps(saved))
        except InputError:
            refused += 1
    assert 30 < refused < 100
