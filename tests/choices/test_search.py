"""The mixed-integer solve: when it runs, its time limit, its gap, the AC models, and the audit of what it chose."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dispatch import Options, load_network, plan, read_forecast
from dispatch.assets.base.commitment import Commitments
from dispatch.planning import attempt, switching
from dispatch.program.switches import Switches
from tests.ac.power_flow import confirm
from tests.choices.units import diesel, hours, planned
from tests.planning.generated import START
from tests.planning.sites import BOTH, battery, codes, generator, grid, load, near, series

TEN_UNITS, OPTIMUM = Path(__file__).parents[1] / "cases/ten-units", 563_937.69


def ten_units(options):
    network = load_network(TEN_UNITS / "network.json")
    return plan(network, read_forecast(TEN_UNITS / "forecast.csv", network), None, options)


@BOTH
def test_ten_units_reach_their_proved_optimum(options):
    result = ten_units(options)

    assert abs(result.cost / OPTIMUM - 1) <= result.gap <= 5e-4


def test_with_no_time_at_all_the_relaxation_is_rounded_and_the_gap_says_how_far_off_that_is(monkeypatch):
    monkeypatch.setattr(switching, "_LEAST_SECONDS", 0.0)
    result = ten_units(Options(deadline_seconds=1e-6))

    assert (result.choices.timed_out, codes(result)) == (True, {"gap", "fallback_central"})
    assert 0 < 1 - OPTIMUM / result.cost <= result.gap < 0.05


def test_a_day_that_needs_no_choice_loads_no_mixed_integer_solver():
    store = battery(charge_efficiency=0.9, charge_min=10, grid_export=False, soc_initial=0.5)
    document = json.dumps(hours(2, storage=[store], grids=[grid()], loads=[load(20)]).to_document())
    script = f"""
import json, sys, dispatch
plan = dispatch.plan(dispatch.parse_network(json.loads({document!r})))
print(plan.status, plan.choices, plan.gap < 5e-4, sorted({{"highspy", "cvxpy"}} & set(sys.modules)))"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=TEN_UNITS.parents[2])

    assert done.stdout == "optimal None True []\n", done.stderr


def island(model, demand, *units, **parts):
    buses = [
        {"id": "a", "area": "west", "v_min": 1, "v_max": 1},
        {"id": "b", "area": "east", "v_min": 0.8, "v_max": 1.1},
    ]
    lines = [{"id": "ab", "from": "a", "to": "b", "r": 0.3, "x": 0.1}]
    units = [unit | {"reactive_min": -50, "reactive_max": 50} for unit in units]
    return hours(
        1, flow_model=model, base_mva=1, buses=buses, lines=lines, generators=units, loads=[load(demand)], **parts
    )


@BOTH
@pytest.mark.parametrize(("model", "second"), [("lindistflow", False), ("socp", True), ("sdp", True)])
def test_a_second_unit_starts_for_the_losses(model, second, options):
    network = island(model, 99, diesel(), diesel("second", {"start_cost": 9}))
    result = planned(network, options)

    assert (result.status, result.on["second"]) == ("optimal", [second])
    assert (result.choices.model, result.gap < 1e-3) == ("outer_approximation" if second else "exact", True)
    assert second or result.reactive["second"] == [0]
    if second:
        confirm(network.to_document(), result)


@BOTH
def test_false_losses_do_not_keep_on_a_unit_that_is_too_large(options):
    result = planned(island("socp", 29, diesel(), diesel("small", min=5, max=35, cost={"linear": 2})), options)

    assert (result.on, result.surplus) == ({"diesel": [False], "small": [True]}, {})
    assert (result.choices.model, result.gap) == ("lindistflow", None)


@BOTH
def test_a_unit_runs_for_the_line_s_charging_that_false_losses_would_absorb(options):
    buses = [{"id": name, "area": name, "v_min": 0.95, "v_max": 1.05} for name in "ab"]
    lines = [{"id": "ab", "from": "a", "to": "b", "r": 0.02, "x": 0.04, "b": 0.06}]
    parts = {"loads": [load(130, reactive=39)], "renewables": [{"id": "pv", "bus": "a", "power": 300}]}
    units = [diesel(reactive_min=-100, reactive_max=150)]
    network = hours(1, flow_model="socp", base_mva=1, buses=buses, lines=lines, generators=units, **parts)
    result = planned(network, options)

    assert (result.status, result.on) == ("optimal", {"diesel": [True]})
    confirm(network.to_document(), result)


def careless(words):
    """Drops the gates that a warning would call by these words."""

    def gate(self, *arguments, true=Switches.gate, **named):
        if words not in (named.get("words"), arguments[-1] if isinstance(arguments[-1], str) else None):
            true(self, *arguments, **named)

    return "dispatch.program.switches.Switches.gate", gate


def forgetting(field):
    def add_to(self, *arguments, true=Commitments.add_to):
        other = Commitments.__new__(Commitments)
        vars(other).update(vars(self), **{field: np.zeros_like(vars(self)[field])})
        return true(other, *arguments)

    return "dispatch.assets.base.commitment.Commitments.add_to", add_to


NO_RULES = "dispatch.program.switches.Switches.rule", lambda *_: None
KILN = {
    "id": "kiln",
    "bus": "b",
    "max": 10,
    "sessions": [{"start": START, "end": START.replace(year=2027), "energy": 12}],
}
SPOILED = {
    "limits while on or off": (careless("least power"), {"generators": [diesel(min=60, cost={"linear": 0.4})]}),
    "least time on": (forgetting("_up"), {"generators": [diesel(rules={"min_up_minutes": 180})]}),
    "least time off": (forgetting("_down"), {"generators": [diesel(rules={"min_down_minutes": 120})]}),
    "least charging power": (
        careless("least charging power"),
        {"storage": [battery(capacity=20, soc_initial=0, charge_min=30)]},
    ),
    "rule `grid_charging`": (
        careless("`grid_charging` is false"),
        {"storage": [battery(soc_initial=0, grid_charging=False)]},
    ),
    "least power": (careless("least power"), {"shiftable_loads": [KILN | {"min": 4}]}),
    "one stretch": (NO_RULES, {"shiftable_loads": [KILN | {"min": 1, "interruptible": False}]}),
}


@pytest.mark.parametrize("limit", SPOILED)
def test_the_audit_catches_a_model_that_forgets_a_choice(limit, monkeypatch):
    patch, parts = SPOILED[limit]
    network = hours(3, grids=[grid(series("p"))], loads=[load(40)], **parts)
    prices = [-2, 1, -1] if "shiftable_loads" in parts else [1, 0.1, 1]
    assert planned(network, p=prices).status == "optimal"

    monkeypatch.setattr(*patch)
    result = planned(network, p=prices)

    assert codes(result) == {"audit_failed"}
    assert f"would pass its {limit} by" in result.warnings[0].message


@pytest.mark.parametrize(("factor", "code"), [(2.0, "audit_failed"), (0.5, "imbalance")])
def test_the_audit_catches_a_reserve_that_is_not_there(factor, code, monkeypatch):
    def spoiled(result, true=attempt.schedule_of):
        schedule = true(result)
        return replace(schedule, reserve={name: factor * own for name, own in schedule.reserve.items()})

    network = hours(1, generators=[generator("g", 100, 0.1)], loads=[load(50)], reserves=[{"id": "spin", "amount": 40}])
    assert planned(network).reserve == {"spin": {"g": near([40])}}
    monkeypatch.setattr(attempt, "schedule_of", spoiled)

    assert codes(planned(network)) == {code}
