"""A plan that begins inside a step."""

from datetime import timedelta

import pytest
from pytest import approx

from dispatch import Hold, InputError, Options, Plan, Planner, State, advance, parse_network, plan
from dispatch.methods import METHODS
from tests.ac import networks as ac
from tests.planning.generated import START, random_case
from tests.planning.sites import BOTH, battery, codes, generator, grid, load, near, quarters, series, site

CENTRAL = Options(method="central")
PRICES = quarters(price=[0.5, 0.1])


def with_left(seconds):
    return START + timedelta(seconds=900 - seconds)


def trader(**fields):
    parts = {"grids": [grid(series("price"), 500)], "loads": [load(100)]}
    return site(horizon=2, storage=[battery(150, **{"soc_initial": 0.1} | fields)], **parts)


@BOTH
@pytest.mark.parametrize("seconds", [600, 360, 30, 1])
def test_energy_cost_and_prices_go_by_what_is_left(options, seconds):
    hours, efficiency = seconds / 3600, 0.8
    network = trader(soc_initial=0.5 * hours / efficiency, discharge_efficiency=efficiency)  # 50 kW for what is left

    result = plan(network, PRICES, with_left(seconds), options, rest_of_step=True)

    assert (result.status, result.start, result.begins) == ("optimal", START, with_left(seconds))
    assert result.hours == approx([hours, 0.25])
    assert result.power["battery"] == near([50, 0])
    assert result.step_cost == approx([0.5 * 50 * hours, 0.1 * 100 * 0.25], rel=1e-3)
    assert result.price == {bus: approx([0.5, 0.1], rel=2e-3) for bus in "ab"}


@BOTH
@pytest.mark.parametrize("seconds", [300, 5])
def test_a_price_on_the_short_step_is_per_unit_hour_where_a_battery_sets_it(options, seconds):
    result = plan(
        trader(soc_initial=0.2, discharge_efficiency=0.8), PRICES, with_left(seconds), options, rest_of_step=True
    )

    # The battery carries all of the dear step, so one more kWh then is one less from it in the cheap step.
    assert result.power["battery"][0] == near(100)
    assert result.price["b"] == approx([0.1, 0.1], rel=2e-3)


@BOTH
def test_a_ramp_has_only_the_time_that_is_left(options):
    engine = generator("engine", 200, 0.05, ramp=4, initial=40)
    network = site(horizon=2, grids=[grid(0.3, 500)], generators=[engine], loads=[load(200)])

    result = plan(network, None, with_left(300), options, rest_of_step=True)

    assert result.power["engine"] == near([60, 120])
    assert result.price["b"] == approx([0.3, 0.3], rel=2e-3)
    assert [reason["code"] for reason in result.reasons["engine"]] == ["ramp_limited"] * 2


@BOTH
def test_a_ramp_that_ties_the_short_step_to_the_next_shows_in_its_price(options):
    engine = generator("engine", 200, 0.1, ramp=2, initial=50)
    network = site(horizon=2, grids=[grid(0.2, 500)], generators=[engine], loads=[load(series("demand"))])

    result = plan(network, quarters(demand=[50, 200]), with_left(300), options, rest_of_step=True)

    # A kW more for five minutes lets the engine save 0.1 on a kW for fifteen.
    assert result.price["b"] == approx([0.1 - 3 * 0.1, 0.2], rel=5e-3)


@BOTH
def test_a_shortage_is_counted_in_energy(options):
    result = plan(
        site(horizon=2, grids=[grid(most=40)], loads=[load(100)]), None, with_left(300), options, rest_of_step=True
    )

    assert result.unserved["load"] == near([60, 60])
    assert "(20 kWh over 2 steps): limited by grid (grid limit)" in result.warnings[0].message


@pytest.mark.parametrize("seed", range(12))
def test_a_third_of_a_step_costs_what_it_does_on_steps_of_that_length(seed):
    network, forecast = random_case(seed, troubles=False)
    document = network.to_document()
    for unit in document["generators"]:
        unit.pop("ramp", None)
    fine = parse_network(document | {"step_minutes": 5, "horizon": 3 * network.horizon - 2})

    short = plan(parse_network(document), forecast, with_left(300), CENTRAL, rest_of_step=True)
    whole = plan(fine, forecast, with_left(300), CENTRAL)

    assert short.cost == approx(whole.cost, rel=5e-4, abs=1e-9)
    assert short.hours[0] == whole.hours[0]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_prices_the_short_step(method):
    def unit(name, bus):
        return {"id": name, "bus": bus, "max": 100, "cost": {"linear": 0.1, "quadratic": 0.001}}

    network = site(horizon=2, generators=[unit("west", "a"), unit("east", "b")], loads=[load(100)])

    result = plan(network, None, with_left(180), Options(method=method, fallback=False), rest_of_step=True)

    assert result.status == "optimal"
    assert result.power["west"] == near([50, 50], 1)
    assert result.price["b"] == approx([0.2, 0.2], rel=0.01)


@ac.both_ways
def test_losses_are_priced_alike_on_a_short_step(options):
    network = parse_network(ac.feeder("socp"))

    short, whole = (plan(network, None, with_left(-2100), options, rest_of_step=flag) for flag in (True, False))

    assert short.price["c"] == approx(whole.price["c"], rel=2e-3)
    assert short.cost == approx(whole.cost / 6, rel=1e-3)


def test_a_hold_that_has_ended_does_not_bind_the_rest_of_its_step():
    holds = [Hold(asset="battery", start=START, end=with_left(600))]
    with Planner(trader(), CENTRAL) as planner:
        during, after = (planner.plan(PRICES, with_left(left), None, holds, rest_of_step=True) for left in (601, 600))

    assert (during.power["battery"][0], after.power["battery"][0]) == (0, approx(60))


def test_the_start_alone_still_plans_the_whole_step():
    result = plan(trader(), PRICES, with_left(360), CENTRAL)

    assert (result.hours, result.power["battery"]) == ([0.25, 0.25], near([40, 0]))


def test_a_plan_that_was_stored_without_hours_has_whole_steps():
    stored = plan(trader(), PRICES, START, CENTRAL).model_dump(exclude={"hours"})

    assert Plan.model_validate(stored).hours == [0.25, 0.25]


def test_the_state_follows_a_plan_to_any_instant():
    network = trader(retention=0.99)
    network = parse_network(network.to_document() | {"generators": [generator("engine", 10, 0.3)]})
    state = State(soc={"battery": 0.5})
    with Planner(network, CENTRAL) as planner:
        result = planner.plan(PRICES, with_left(360), state, rest_of_step=True)

    def soc(until=None):
        return advance(network, state, result, until).soc["battery"]

    assert codes(result) == set()
    assert [soc(), soc(result.time(2))] == approx(result.soc["battery"])
    assert soc(with_left(360)) == 0.5
    assert soc(with_left(180)) == approx(0.5 * 0.99**0.05 - 0.05)
    assert advance(network, state, result).power == {"engine": result.power["engine"][0]}
    for outside in with_left(361), result.time(3):
        with pytest.raises(InputError, match="is outside the plan, from 2026-06-01T00:09:00Z to 2026-06-01T00:30:00Z"):
            soc(outside)


def test_replans_within_a_step_do_not_add_to_its_ramp():
    network = site(grids=[grid(0.3)], generators=[generator("engine", 100, 0.05, ramp=1, initial=0)], loads=[load(100)])
    state, set_points = None, []
    with Planner(network, CENTRAL) as planner:
        for left in range(900, 0, -180):
            result = planner.plan(None, with_left(left), state, rest_of_step=True)
            state, set_points = (
                advance(network, state, result, with_left(left - 180)),
                [*set_points, result.power["engine"][0]],
            )
            assert state.power["engine"] == approx(15 - (left - 180) / 60)

    assert set_points == approx([15] * 5)


def test_a_unit_that_trips_is_off_at_once():
    network = site(grids=[grid()], generators=[generator("engine", 100, 0.05, ramp=1, initial=80)], loads=[load(100)])
    with Planner(network, CENTRAL) as planner:
        result = planner.plan(None, START, None, [Hold(asset="engine", start=START)])

    assert advance(network, None, result, with_left(890)).power == {"engine": 0}


def test_a_failed_plan_and_a_misspelt_state_cannot_be_followed():
    with pytest.raises(InputError, match="failed plan"):
        advance(trader(), None, plan(trader(), None, START))
    with pytest.raises(InputError, match="is for the network 'site', not 'other'"):
        advance(trader().model_copy(update={"name": "other"}), None, plan(trader(), PRICES, START))
    with pytest.raises(InputError, match="'batery', field 'soc': is no battery"):
        advance(trader(), State(soc={"batery": 0.5}), plan(trader(), PRICES, START))


def test_a_share_stays_within_0_and_1_when_set_points_outlast_it():
    network = trader(soc_initial=0.5)

    assert advance(network, State(soc={"battery": 0.01}), plan(network, PRICES, START, CENTRAL)).soc == {"battery": 0}
