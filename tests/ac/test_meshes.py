"""`sdp` on loops, alone and with feeders behind it."""

import cvxpy
import numpy as np
import pytest
from pytest import approx

from tests.ac.networks import BY_AREAS, both_ways, line, load, mesh, planned, radial_models
from tests.ac.power_flow import confirm, power_flow


def least_cost(document):
    """The textbook relaxation, with one dense complex matrix over all buses, per unit on 100 MW."""
    index = {bus["id"]: at for at, bus in enumerate(document["buses"])}
    products = cvxpy.Variable((len(index),) * 2, hermitian=True)
    squared = cvxpy.real(cvxpy.diag(products))
    left = [1j * bus.get("shunt_reactive", 0) / 100 * squared[at] for at, bus in enumerate(document["buses"])]
    rules, cost = [products >> 0, squared >= 0.94**2, squared <= 1.06**2], 0
    for own in document["lines"]:
        start, end, series = index[own["from"]], index[own["to"]], 1 / complex(own["r"], -own["x"])
        turns, whole = own.get("tap", 1) * np.exp(1j * np.radians(own.get("shift", 0))), series - 0.5j * own.get("b", 0)
        left[start] -= whole * squared[start] / abs(turns) ** 2 - series * products[start, end] / turns
        left[end] -= whole * squared[end] - series * products[end, start] / turns.conjugate()
    for unit in document["generators"]:
        active, reactive = cvxpy.Variable(bounds=[0, 2.5]), cvxpy.Variable(bounds=[-1, 1.5])
        left[index[unit["bus"]]] += active + 1j * reactive
        cost += unit["cost"]["linear"] * active + 100 * unit["cost"]["quadratic"] * active**2
    for own in document["loads"]:
        at = index[own["bus"]]
        left[at] -= complex(own["power"], own["reactive"]) / 100 * (squared[at] if "constant_impedance" in own else 1)
    problem = cvxpy.Problem(cvxpy.Minimize(cost), rules + [rest == 0 for rest in left])
    return 100 * problem.solve(cvxpy.SCS, eps=1e-7)


@both_ways
def test_a_mesh_gets_the_textbook_optimum_and_a_power_flow_confirms_it(options):
    result = planned(mesh(), options)

    assert result.status == "optimal"
    assert result.cost == approx(least_cost(mesh()), 2e-4)
    confirm(mesh(), result)


def test_a_loop_may_run_through_three_areas():
    document = mesh()
    document["buses"][0]["area"] = "north"

    result = planned(document, BY_AREAS)

    assert (result.status, result.cost) == ("optimal", approx(planned(mesh()).cost, 2e-4))
    confirm(document, result)


def test_a_closed_switch_on_a_loop_makes_its_buses_one():
    document = mesh()
    document["buses"] += [{"id": "c2", "area": "east"}]
    document["lines"][4]["to"] = "c2"
    document["lines"] += [line("c", "c2", 0, 0)]

    result = planned(document)

    assert (result.status, result.cost) == ("optimal", approx(planned(mesh()).cost, 1e-6))
    confirm(document, result)


@both_ways
def test_parallel_transformers_share_by_their_impedance_whatever_their_shift(options):
    document = mesh()
    document["buses"] += [{"id": "town", "area": "east"}]
    document["lines"] += [line("e", "town", 0.01 * size, 0.1 * size, shift=150, id=f"t{size}") for size in (1, 2)]
    document["loads"] += [load(30, 10, id="homes", bus="town")]

    result = planned(document, options)

    assert result.status == "optimal"
    assert result.flow["t1"][0] == approx(2 * result.flow["t2"][0], 1e-3)
    confirm(document, result)


@pytest.mark.parametrize(
    ("at", "limit", "angle"), [(1, {"angle_max": 4}, 4), (3, {"angle_min": -0.5, "angle_max": -0.3}, -0.3)]
)
def test_an_angle_limit_binds(at, limit, angle):
    document = mesh()
    document["lines"][at] |= limit

    result = planned(document)

    true, own = power_flow(document, result), document["lines"][at]
    assert true.angle[own["from"]] - true.angle[own["to"]] == approx(angle, abs=1e-3)
    assert result.cost > planned(mesh()).cost


def test_each_step_has_its_own_voltages_and_a_battery_joins_them():
    battery = {"id": "battery", "bus": "e", "capacity": 60, "charge_max": 20, "discharge_max": 20}
    document = mesh(horizon=3, storage=[battery])

    result = planned(document)

    assert result.power["battery"] == approx([10, 10, 10], abs=0.05)
    confirm(document, result)


def with_feeders(transmission, feeders):
    """A feeder from b and one from e, each with a dear engine at its end."""
    document = mesh(flow_model=transmission, areas=[{"id": f"feeder-{bus}", "flow_model": feeders} for bus in "be"])
    for bus in "be":
        head, end, area = f"{bus}1", f"{bus}2", f"feeder-{bus}"
        document["buses"] += [{"id": head, "area": area}, {"id": end, "area": area, "v_min": 0.96}]
        document["lines"] += [line(bus, head, 0.01, 0.1), line(head, end, 1.0, 0.5)]
        document["loads"] += [load(12, 4, id=f"homes-{bus}", bus=end)]
        document["generators"] += [{"id": f"engine-{bus}", "bus": end, "max": 12, "cost": {"linear": 80}}]
    return document


@both_ways
def test_an_sdp_area_passes_voltage_and_reactive_power_to_lindistflow_feeders(options):
    result = planned(with_feeders("sdp", "lindistflow"), options)

    assert result.status == "optimal"
    assert result.cost == approx(planned(with_feeders("sdp", "lindistflow")).cost, 5e-4)
    for bus in "be":
        taken = (12 - result.power[f"engine-{bus}"][0]) / 100
        assert result.voltage[bus][0] ** 2 - 2 * (1.01 * taken + 0.6 * 0.04) == approx(0.96**2, abs=3e-4)
    assert sum(values[0] for values in result.power.values()) == approx(
        sum(values[0] for values in result.load.values()) + result.losses[0], abs=0.05
    )


def test_an_sdp_area_with_socp_feeders_is_physical_throughout():
    document = with_feeders("sdp", "socp")

    confirm(document, planned(document))


@both_ways
@radial_models
def test_behind_a_dc_area_a_feeder_gets_one_per_unit_and_its_reactive_power(model, options):
    result = planned(with_feeders("dc", model), options)

    assert result.status == "optimal"
    assert result.voltage == {
        name: approx([1 if name[1] == "1" else 0.96], abs=1e-4) for name in ("b1", "b2", "e1", "e2")
    }
    assert result.reactive == {"engine-b": [0], "engine-e": [0]}
    if model == "lindistflow":
        assert result.flow["b-b1"] == approx([100 * ((1 - 0.96**2) / 2 - 0.5 * 0.04)], abs=0.03)
