"""Each check of the audit gets a spoiled plan that only it can catch."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from dispatch import Options, plan
from dispatch.assets.generators import Generators
from dispatch.flows.dc import DcLines
from dispatch.methods import central
from dispatch.planning import attempt
from dispatch.program.builder import Builder
from tests.ac import networks as ac
from tests.planning.generated import START
from tests.planning.sites import battery, codes, generator, grid, load, quarters, series, site

CENTRAL = Options(method="central")


@pytest.fixture
def spoil(monkeypatch):
    """Has every schedule changed on its way to the audit."""

    def by(change):
        monkeypatch.setattr(attempt, "schedule_of", lambda result, true=attempt.schedule_of: change(true(result)))

    return by


def of_kind(kind, **rows):
    """Replaces the `power` or the `soc` of a kind's only asset."""

    def change(schedule):
        dispatch, tables = schedule.dispatch[kind], {name: np.array([row], float) for name, row in rows.items()}
        dispatch = replace(dispatch, power=tables.pop("power", dispatch.power), state=tables or dispatch.state)
        return replace(schedule, dispatch=schedule.dispatch | {kind: dispatch})

    return change


def flows(*rows):
    return lambda schedule: replace(schedule, flow=np.array(rows, float))


def of_ac(**fields):
    return lambda schedule: replace(schedule, ac=replace(schedule.ac, **fields))


def everything(**storage):
    return site(
        horizon=2,
        limit=80,
        grids=[grid(export_max=20)],
        generators=[generator("engine", 100, 0.05, min=10, ramp=1, initial=40)],
        storage=[battery(**{"soc_min": 0.4, "soc_max": 0.6, "charge_efficiency": 0.8} | storage)],
        renewables=[{"id": "pv", "bus": "b", "power": 5}],
        loads=[load(150)],
    )


def assert_withheld(result, subject, limit, step=0):
    assert (result.status, result.power, codes(result)) == ("failed", {}, {"audit_failed"})
    (warning,) = result.warnings
    assert f"{subject} would pass its {limit} by" in warning.message
    assert (warning.subject, warning.time) == (subject, result.time(step))


def test_the_unspoiled_plan_passes():
    assert plan(everything(), None, START, CENTRAL).status == "optimal"


SPOILED = {
    "a generator over its maximum": (of_kind("generators", power=[55, 100.01]), "engine", "power limit", 1),
    "a generator under its minimum": (of_kind("generators", power=[9.99, 20]), "engine", "power limit", 0),
    "import past the limit": (of_kind("grids", power=[100.01, 0]), "grid", "power limit", 0),
    "export past the limit": (of_kind("grids", power=[0, -20.01]), "grid", "power limit", 1),
    "more sun than there is": (of_kind("renewables", power=[5, 5.01]), "pv", "power limit", 1),
    "charging too hard": (of_kind("storage", power=[-50.01, 0]), "battery", "power limit", 0),
    "a power that is no number": (of_kind("grids", power=[np.nan, 0]), "grid", "power limit", 0),
    "a line overloaded": (flows([80, 80.01]), "ab", "limit", 1),
    "a line overloaded backwards": (flows([-80.01, 0]), "ab", "limit", 0),
    "more dropped than is drawn": (of_kind("loads", power=[0, 150.01]), "load", "draw", 1),
    "a negative drop": (of_kind("loads", power=[-0.01, 0]), "load", "draw", 0),
    "a leap from the last output": (of_kind("generators", power=[55.01, 60]), "engine", "ramp", 0),
    "a rise past the ramp": (of_kind("generators", power=[50, 65.01]), "engine", "ramp", 1),
    "a fall past the ramp": (of_kind("generators", power=[50, 34.99]), "engine", "ramp", 1),
    "a leap onto the minimum": (of_kind("generators", power=[50, 10]), "engine", "ramp", 1),
    "energy from nowhere": (of_kind("storage", power=[0, 20], soc=[0.5, 0.451]), "battery", "storage equation", 1),
    "no loss on charging": (of_kind("storage", power=[-20, 0], soc=[0.55, 0.55]), "battery", "storage equation", 0),
    "under the floor": (
        of_kind("storage", power=[40, 0.4], soc=[0.4, 0.399]),
        *("battery", "bounds on the state of charge", 1),
    ),
    "over the ceiling": (
        of_kind("storage", power=[-50, -0.5], soc=[0.6, 0.601]),
        *("battery", "bounds on the state of charge", 1),
    ),
}


@pytest.mark.parametrize(("change", "subject", "limit", "step"), SPOILED.values(), ids=SPOILED)
def test_a_plan_past_a_hard_limit_is_withheld(spoil, change, subject, limit, step):
    spoil(change)

    assert_withheld(plan(everything(), None, START, CENTRAL), subject, limit, step)


@pytest.mark.parametrize(
    ("power", "limit", "step"), [([-8, -8.1, 0], "session's energy", 1), ([-8, -7, -1], "power limit", 2)]
)
def test_a_car_that_draws_too_much_or_while_it_is_away_is_withheld(spoil, power, limit, step):
    session = {"start": START, "end": START + timedelta(minutes=30), "energy": 4}
    network = site(3, grids=[grid()], shiftable_loads=[{"id": "car", "bus": "b", "max": 11, "sessions": [session]}])
    spoil(of_kind("shiftable_loads", power=power))

    assert_withheld(plan(network, None, START, CENTRAL), "car", limit, step)


def test_a_converter_that_gives_less_than_its_bus_takes_is_out_of_balance(spoil):
    link = {"id": "link", "bus": "a", "max": 50, "outputs": {"b": 0.5}}
    network = site(limit=0, grids=[grid()], converters=[link], loads=[load(10)])
    spoil(lambda schedule: of_kind("grids", power=[18])(of_kind("converters", power=[-18])(schedule)))

    (warning,) = plan(network, None, START, CENTRAL).warnings

    assert (warning.code, warning.subject) == ("imbalance", "b")


def test_a_limit_may_force_a_change_past_the_ramp_but_no_larger_one_than_it_must(spoil):
    engine = generator("engine", series("most"), 0.05, ramp=1, initial=100)
    network, forecast = (
        site(horizon=2, grids=[grid()], generators=[engine], loads=[load(100)]),
        quarters(most=[100, 40]),
    )
    assert codes(plan(network, forecast, START, CENTRAL)) == {"ramp_exceeded"}

    spoil(of_kind("generators", power=[100, 40]))

    assert_withheld(plan(network, forecast, START, CENTRAL), "engine", "ramp", 1)


def test_a_battery_under_its_floor_may_rest_but_not_sink_further(spoil):
    spoil(of_kind("storage", power=[0, 4], soc=[0.3, 0.29]))

    result = plan(everything(soc_initial=0.3), None, START, CENTRAL)

    assert_withheld(result, "battery", "bounds on the state of charge", 1)


@pytest.mark.parametrize(
    ("change", "subject", "limit"),
    [
        (of_kind("generators", power=[45.01, 55]), "engine", "ramp"),
        (of_kind("storage", power=[20, 0], soc=[0.45, 0.45]), "battery", "storage equation"),
    ],
)
def test_a_short_step_is_audited_by_its_own_length(spoil, change, subject, limit):
    spoil(change)

    assert_withheld(plan(everything(), None, "2026-06-01T00:10:00Z", CENTRAL, rest_of_step=True), subject, limit)


def triangle(**angles):
    buses = [{"id": bus} for bus in "abc"]
    lines = [{"id": ends, "from": ends[0], "to": ends[1], "x": 0.1} for ends in ("ab", "bc", "ac")]
    lines[0] |= angles
    return site(buses=buses, lines=lines, flow_model="dc", base_mva=1, grids=[grid()], loads=[load(90)])


def test_a_flow_past_an_angle_limit_is_withheld(spoil):
    spoil(flows([88], [-2], [2]))  # half a degree allows 87.3 kW

    assert_withheld(plan(triangle(angle_max=0.5), None, START, CENTRAL), "ab", "angle limit")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (flows([61], [-29], [29]), "is off its physical value"),
        (of_kind("grids", power=[89]), "bus a is out of balance"),
    ],
)
def test_a_plan_against_the_physics_is_not_optimal(spoil, change, words):
    spoil(change)

    result = plan(triangle(), None, START, CENTRAL)

    assert (result.status, codes(result)) == ("degraded", {"imbalance"})
    assert words in result.warnings[0].message


AC_SPOILED = {
    "reactive limit": (of_ac(reactive={"grids": np.array([[501.0]])}), "grid"),
    "apparent power limit": (of_ac(reactive={"grids": np.array([[499.0]])}), "grid"),
    "voltage limit": (of_ac(voltage=np.array([[1.0], [0.98], [0.9499]])), "c"),
    "limit at its far end": (flows([-399.0], [300.0]), "a-b"),
}


@pytest.mark.parametrize("limit", AC_SPOILED)
def test_a_plan_past_a_limit_of_the_ac_models_is_withheld(spoil, limit):
    document = ac.feeder("socp", grids=[ac.grid(reactive_max=500, apparent_max=550)])
    document["lines"][0]["limit"] = 400
    spoil(AC_SPOILED[limit][0])

    assert_withheld(ac.planned(document), AC_SPOILED[limit][1], limit)


def without_bounds(monkeypatch, *blocks):
    """Has the model forget the bounds of some variables, as a fault in it might."""

    def variables(self, name, shape, *bounds, true=Builder.variables, **options):
        return true(self, name, shape, *((-1e3, 1e3) if name in blocks else bounds), **options)

    monkeypatch.setattr(Builder, "variables", variables)


@pytest.mark.parametrize(
    ("block", "subject", "limit"),
    [
        ("renewable", "pv", "power limit"),
        ("flow", "ab", "limit"),
        ("ramp", "engine", "ramp"),
        ("shed", "firm", "draw"),
    ],
)
def test_a_bound_that_the_model_forgets_is_not_clipped_out_of_sight(monkeypatch, block, subject, limit):
    without_bounds(monkeypatch, block)
    network = site(
        limit=30,
        grids=[grid(0.02, export_max=20, export_price=0.01)],
        generators=[generator("engine", 100, 0.05, ramp=1, initial=10)],
        renewables=[{"id": "pv", "bus": "b", "power": 5}],
        loads=[load(150, "firm"), load(10, shed_price=0.2)],
    )

    assert_withheld(plan(network, None, START, CENTRAL), subject, limit)


def test_a_model_that_forgets_a_batterys_floor_is_caught(monkeypatch):
    without_bounds(monkeypatch, "energy")

    assert_withheld(plan(everything(), None, START, CENTRAL), "battery", "bounds on the state of charge")


def test_the_audit_does_not_trust_the_limits_that_the_model_worked_out(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Generators, "_allowed_changes", lambda self: (2 * self.ramp, 2 * self.ramp))
        assert_withheld(plan(everything(), None, START, CENTRAL), "engine", "ramp")

    def widened(self, topology, true=DcLines.__init__):
        true(self, topology)
        self.high = 2 * self.high

    monkeypatch.setattr(DcLines, "__init__", widened)
    assert_withheld(plan(site(limit=30, grids=[grid()], loads=[load(50)]), None, START, CENTRAL), "ab", "limit")


def test_rounding_past_a_limit_is_taken_back(monkeypatch):
    monkeypatch.setattr(central, "sharpened", lambda _, solution: replace(solution, x=solution.x * (1 + 1e-5)))
    network = site(limit=30, grids=[grid(series("price"))], generators=[generator("g", 50, 1)], loads=[load(50)])

    result = plan(network, quarters(price=[0.1]), START, CENTRAL)

    assert (result.status, result.flow) == ("optimal", {"ab": [30]})
