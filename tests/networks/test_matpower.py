import re

import numpy as np
import pytest

from dispatch import InputError, Options, plan
from dispatch.formats.networks import import_network
from tests.networks.samples import CASE, case_with, imported, mentions

FIRST_COST, SECOND_COST = "2 0 0 3 0.01 20 5  0;", "1 0 0 2 0    0  50 1500;"


def test_a_case_carries_all_that_the_ac_models_need():
    assert imported(CASE).network.to_document() == {
        "name": "triangle",
        "unit": "MW",
        "step_minutes": 60,
        "horizon": 1,
        "flow_model": "dc",
        "base_mva": 100,
        "buses": [
            {"id": "1", "area": "1", "v_min": 0.9, "v_max": 1.1},
            {"id": "2", "area": "1", "v_min": 0.95, "v_max": 1.05, "shunt_reactive": 15},
            {"id": "7", "area": "2", "v_min": 0.9, "v_max": 1.1},
        ],
        "lines": [
            {"id": "1-2", "from": "1", "to": "2", "limit": 40, "r": 0.01, "x": 0.1, "b": 0.02},
            {"id": "2-7", "from": "2", "to": "7", "r": 0.02, "x": 0.2, "tap": 0.95, "shift": 3}
            | {"angle_min": -30, "angle_max": 20},
            {"id": "1-7", "from": "1", "to": "7", "r": 0, "x": 0.3},
        ],
        "generators": [
            {"id": "gen1", "bus": "1", "min": 10, "max": 80, "reactive_min": -30, "reactive_max": 40}
            | {"cost": {"constant": 5, "linear": 20, "quadratic": 0.01}},
            {"id": "gen2", "bus": "7", "min": 0, "max": 50, "reactive_min": -20, "reactive_max": 20}
            | {"cost": {"points": [[0, 0], [50, 1500]]}},
        ],
        "loads": [
            {"id": "load2", "bus": "2", "power": 60, "reactive": 20, "constant_power_factor": True},
            {"id": "shunt2", "bus": "2", "power": 2, "constant_impedance": True},
            {"id": "load7", "bus": "7", "power": -5},
        ],
    }


def test_an_imported_case_is_planned_at_the_cost_worked_out_by_hand():
    # 57 MW are needed, and the first generator is the cheaper throughout.
    result = plan(imported(CASE, flow_model="transport").network, options=Options(method="central"))
    assert result.cost == pytest.approx(5 + 20 * 57 + 0.01 * 57**2)


def test_conversion_code_is_honoured_in_its_order():
    network = imported(
        CASE
        + """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;   % 20 kV and 100 MVA make 4 ohms
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
factor = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(factor));
mpc.bus(:, PD) = mpc.bus(:, PD) * factor;
"""
    ).network
    assert (network.lines[0].r, network.lines[0].x) == (0.0025, 0.025)
    assert (network.loads[0].power, network.loads[0].reactive) == (0.048, 0.036)


def test_version_1_returns_its_tables_by_position_and_has_no_angle_limits():
    text = CASE.replace("mpc = triangle", "[baseMVA, nodes, gen, branch, areas, gencost] = triangle")
    text = text.replace("mpc.version = '2';", "areas = [1 1];").replace("mpc.bus", "nodes").replace("mpc.", "")
    old, new = imported(text).network, imported(CASE).network
    assert (old.buses, old.generators, old.loads) == (new.buses, new.generators, new.loads)
    assert (old.lines[1].tap, old.lines[1].angle_min) == (0.95, None)


@pytest.mark.parametrize(
    "data",
    [
        CASE.replace("mpc", "grid").encode(),
        CASE.replace("\n", "\r\n").encode("utf-16"),
        CASE.replace("\n", "\r").encode("utf-8-sig"),
        CASE.replace("invented", "inventé").encode("cp1252"),
        CASE.replace(";\n", "\n").encode(),
        CASE.replace("mpc.version = '2';", "mpc = struct();").encode(),
        re.sub(r"(?<=\d) +(?=[-\d])", ", ", CASE).encode(),
    ],
    ids=["another struct", "utf-16", "old mac", "code page", "no semicolons", "no version", "commas"],
)
def test_the_way_a_case_is_saved_changes_nothing(data):
    assert import_network(data).network == imported(CASE).network


def test_what_is_out_of_service_is_left_out_and_listed():
    result = imported(CASE + "mpc.gen(1, 8) = 0; mpc.branch(1, 11) = 0;")
    assert [(generator.id, generator.cost.points[1]) for generator in result.network.generators] == [
        ("gen2", (50, 1500))
    ]
    assert [line.id for line in result.network.lines] == ["2-7", "1-7"]
    assert mentions(result, "out of service", "gen1") and mentions(result, "out of service", "1-2")


def test_an_isolated_bus_takes_its_loads_lines_and_generators_with_it():
    result = imported(CASE + "mpc.bus(3, 2) = 4;")
    assert [part.id for _, part in result.network.assets()] == ["gen1", "load2", "shunt2"]
    assert [line.id for line in result.network.lines] == ["1-2"]
    assert mentions(result, "isolated", "7")


def test_parallel_branches_get_ids_of_their_own():
    lines = imported(CASE + "mpc.branch = mpc.branch([1 1 1], :);").network.lines
    assert [line.id for line in lines] == ["1-2", "1-2#2", "1-2#3"]


def test_a_radial_model_gets_parallel_branches_as_one_line():
    second = "mpc.branch(3, 1:6) = [2 1 0.03 0.3 0.01 10];"  # carries a quarter of the current
    result = imported(CASE + second, flow_model="socp")
    joined, other = result.network.lines
    assert (joined.id, other.id) == ("1-2", "2-7")
    assert (joined.r, joined.x, joined.b, joined.limit) == pytest.approx((0.0075, 0.075, 0.03, 40))
    assert mentions(result, "parallel", "1-2 + 2-1")
    with pytest.raises(InputError, match="closes a loop"):
        imported(CASE + second + "mpc.branch(3, 9) = 1.05;", flow_model="socp")


def test_infinite_limits_become_a_listed_bound_or_none():
    result = imported(CASE + "mpc.gen(1, [4 9]) = Inf; mpc.branch(1, 6) = Inf;")
    generator = result.network.generators[0]
    assert generator.max == generator.reactive_max == 1500  # ten times 147, to two digits
    assert result.network.lines[0].limit is None
    assert mentions(result, "unlimited", "1,500", "gen1")


def test_ramps_are_per_minute():
    generators = imported(CASE + "mpc.gen(1, 19) = 60; mpc.gen(2, [17 18]) = [4 99];").network.generators
    assert [generator.ramp for generator in generators] == [2, 4]


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("mpc.gencost = [];", ["no gencost"]),
        ("mpc.gencost = [mpc.gencost; mpc.gencost];", ["reactive power"]),
        ("mpc.gencost(2, 2) = 100;", ["start-up", "gen2"]),
        ("mpc.dcline = [1 2 1];", ["DC lines"]),
        ("mpc.bus_name = {'a'; 'b'; 'c'};", ["bus names"]),
        ("mpc.reserves.req = 10;", ["reserve"]),
        ("mpc.own_table = 1;", ["mpc.own_table"]),
        ("mpc.branch(1, 7) = 50;", ["RATE_B"]),
        ("mpc.gen(1, 12) = 80;", ["capability", "gen1"]),
    ],
)
def test_whatever_is_left_out_is_listed(code, words):
    assert mentions(imported(CASE + code), *words)
    assert not mentions(imported(CASE), *words)


def test_padded_and_short_polynomials_keep_their_meaning():
    text = case_with(FIRST_COST, "2 0 0 2 20 5 99 99;").replace(SECOND_COST, "2 0 0 4 0 1 2 3;")
    costs = [generator.cost for generator in imported(text).network.generators]
    assert [(cost.constant, cost.linear, cost.quadratic) for cost in costs] == [(5, 20, 0), (3, 2, 1)]


def test_a_convex_cubic_cost_becomes_segments_and_says_so():
    result = imported(case_with(FIRST_COST, "2 0 0 4 0.001 0 20 0;"))
    powers = np.linspace(10, 80, 333)
    segments = np.interp(powers, *np.transpose(result.network.generators[0].cost.points))
    np.testing.assert_allclose(segments, 0.001 * powers**3 + 20 * powers, rtol=2e-4)
    assert mentions(result, "segments", "gen1")


def test_a_dent_left_by_rounding_is_smoothed_and_listed():
    result = imported(CASE + "mpc.gencost(2, 4:10) = [3 0 0 25 750.01 50 1500];")
    assert result.network.generators[1].cost.points == ((0, 0), (50, 1500))
    assert mentions(result, "made convex", "gen2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (case_with("60  20 2", "60,5 20 2"), "line 7: this row has 14 numbers, but others in its table have 13"),
        (case_with("60  20 2", "NaN 20 2"), "line 7, bus row 2: PD is not a number"),
        (case_with("7 1 -5", "2 1 -5"), "line 8, bus row 3: bus 2 is listed twice"),
        (case_with("2 7 0.02", "2 8 0.02"), "line 16, branch row 2: there is no bus 8"),
        (case_with("7 0 0 20", "7.5 0 0 20"), "line 12, gen row 2: GEN_BUS must be a whole number"),
        (case_with(FIRST_COST, "2 0 0 5 1 1 1 1;"), "line 20, gencost row 1: NCOST is 5"),
        (case_with(FIRST_COST, "2 0 0 3 -0.1 20 0 0;"), "line 20, gencost row 1: the cost is not convex"),
        (case_with(SECOND_COST, "1 0 0 2 50 0 10 9;"), "line 21, gencost row 2: the powers of a piecewise cost"),
        (case_with(SECOND_COST, ""), "gencost has 1 rows for 2 generators"),
        (case_with("'2'", "'3'"), "format version '3'"),
        (case_with("baseMVA = 100", "baseMVA = 0"), "baseMVA must be one positive number"),
        (case_with("mpc.gen =", "gen ="), "not a MATPOWER case: it returns no gen"),
        (case_with("1 80 10", "1 8 10"), "generators 'gen1', field 'min': is 10, above max"),
        (CASE + "mpc.gen = mpc.gen(:, 1:8);", "gen row 1: has 8 columns, but needs at least 10"),
        (CASE[: CASE.index("2 7 0.02")], "line 14: '[' is not closed; is the file cut short?"),
    ],
    ids=lambda value: "" if "\n" in value else value[:40],
)
def test_a_faulty_case_is_refused_with_the_place(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported(text)
