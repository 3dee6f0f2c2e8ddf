"""Where a relaxation would burn power in losses that no line has."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from dispatch import Options
from dispatch.planning import attempt
from tests.ac.networks import both_ways, codes, feeder, grid, line, load, mesh, planned
from tests.ac.power_flow import confirm

SOLAR = {"id": "solar", "bus": "c", "power": 2000}


@both_ways
@pytest.mark.parametrize("free", [{"grids": [grid(0)]}, {"renewables": [SOLAR]}], ids=["no costs", "spare sun"])
def test_free_power_is_not_burnt(free, options):
    document = feeder("socp", **free)
    result = planned(document, options)

    assert (result.status, result.cost) == ("optimal", approx(0, abs=1e-4))
    assert result.price["c"] == approx([0], abs=2e-4)
    confirm(document, result)


@both_ways
def test_a_negative_price_gets_a_physical_plan_that_is_not_called_optimal(options):
    document = feeder("socp", grids=[grid(-0.1)])
    result = planned(document, options)

    assert (result.status, codes(result)) == ("degraded", {"inexact_relaxation"})
    assert "obeys AC physics" in result.warnings[0].message
    assert result.cost == approx(-31.077, abs=0.01)
    assert result.price["c"] == approx([-0.1067], 5e-3)  # with the marginal losses, and no trace of their penalty
    confirm(document, result)


def test_a_negative_price_still_fills_the_battery():
    battery = {"id": "battery", "bus": "b", "capacity": 200, "charge_max": 150, "discharge_max": 150}
    document = feeder("socp", grids=[grid(-0.1)], storage=[battery | {"charge_efficiency": 0.9}])

    result = planned(document)

    assert result.soc["battery"] == approx([1])
    confirm(document, result)


@both_ways
def test_a_surplus_behind_a_voltage_bound_is_reported_and_not_burnt(options):
    document = feeder("socp", renewables=[SOLAR | {"curtailable": False}], grids=[grid(export_max=5000)])
    result = planned(document, options)

    assert codes(result) == {"surplus", "inexact_relaxation"}
    assert result.warnings[0].binding[0] == "c"
    assert result.voltage["c"] == approx([1.05], abs=5e-5)
    confirm(document, result)


def test_false_losses_do_not_pull_a_voltage_down_to_let_more_be_sold():
    lines = [line("a", "b", 0.1, 0.02), line("b", "c", 0.001, 0.3)]
    market = grid(export_max=5000, export_price=0.05)
    document = feeder("socp", lines=lines, renewables=[SOLAR | {"bus": "b"}], grids=[market], loads=[load(10)])

    result = planned(document)

    assert codes(result) == {"inexact_relaxation"}
    assert result.voltage["b"] == approx([1.05], abs=1e-5)
    confirm(document, result)


@pytest.mark.parametrize("r", [1e-8, 1e-5, 1e-3])
def test_very_short_lines_do_not_stall_the_solver(r):
    lines = [line("a", "b", r, r), line("b", "c", r, 0)]

    result = planned(feeder("socp", lines=lines, renewables=[SOLAR | {"curtailable": False}]))

    assert result.surplus["c"] == approx([1700], abs=0.1)


def test_a_plan_that_has_no_time_to_lose_its_false_losses_says_so():
    result = planned(feeder("socp", grids=[grid(-0.1)]), Options(method="central", deadline_seconds=1e-6))

    assert (result.status, codes(result)) == ("degraded", {"inexact_relaxation"})
    assert "no AC power flow has this plan's flows" in result.warnings[0].message
    assert result.warnings[0].subject in result.flow


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("voltage", "the voltage across line"),
        ("reactive_flow", "out of reactive balance"),
        ("current", "out of balance"),
    ],
)
def test_the_audit_finds_numbers_that_break_the_physics(monkeypatch, field, words):
    def spoilt(result, true=attempt.schedule_of):
        schedule = true(result)
        values = getattr(schedule.ac, field).copy()
        values[-1] *= 1.01
        return replace(schedule, ac=replace(schedule.ac, **{field: values}))

    monkeypatch.setattr(attempt, "schedule_of", spoilt)

    result = planned(feeder("socp"))

    assert result.status == "degraded"
    assert words in result.warnings[0].message


def test_the_audit_finds_angles_that_do_not_close_around_a_loop(monkeypatch):
    monkeypatch.setattr("dispatch.flows.sdp.Mesh.add", lambda _: None)

    result = planned(mesh())

    assert result.status == "degraded"
    assert "the flow on line" in result.warnings[0].message


def test_the_audit_withholds_reactive_power_past_a_limit(monkeypatch):
    def spoilt(result, true=attempt.schedule_of):
        schedule = true(result)
        return replace(
            schedule, ac=replace(schedule.ac, reactive=schedule.ac.reactive | {"grids": np.array([[501.0]])})
        )

    monkeypatch.setattr(attempt, "schedule_of", spoilt)

    result = planned(feeder("socp", grids=[grid(reactive_max=500)]))

    assert (result.status, codes(result)) == ("failed", {"audit_failed"})
