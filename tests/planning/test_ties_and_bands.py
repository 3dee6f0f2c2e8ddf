"""The choice among equally cheap plans, `energy_value: auto`, and follow bands."""

import numpy as np
import pytest

from dispatch import Hold, InputError, Options, Planner, State, plan
from dispatch.assets.base.feedback import Feedback
from tests.planning.generated import START
from tests.planning.sites import BOTH, battery, generator, grid, load, near, quarters, series, site

LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}


def pv(power):
    return [{"id": "pv", "bus": "b", "power": power}]


def replan(network, options, forecast=None, soc=0.5, **in_force):
    with Planner(network, options) as planner:
        return planner.plan(forecast, START, State(soc={"battery": soc}), feedback=Feedback(in_force=in_force))


@BOTH
@pytest.mark.parametrize("flow_model", ["transport", "dc", "lindistflow", "socp"])
def test_sun_is_stored_before_it_is_curtailed(options, flow_model):
    lines = [{"id": "ab", "from": "a", "to": "b", "r": 0.01, "x": 0.01}]
    parts = {"grids": [grid()], "loads": [load(10)], "renewables": pv(30), "storage": [battery(**LOSSY)]}
    result = plan(site(4, lines=lines, flow_model=flow_model, base_mva=1, **parts), None, START, options)
    assert (result.status, result.power["battery"]) == ("optimal", near([-20] * 4, 0.15))


@BOTH
def test_sun_is_stored_before_it_is_given_away(options):
    network = site(2, grids=[grid(export_max=50)], loads=[load(10)], renewables=pv(30), storage=[battery()])
    assert plan(network, None, START, options).power["battery"] == near([-20, -20])


@BOTH
def test_a_full_battery_is_not_cycled_to_use_up_a_surplus(options):
    network = site(6, loads=[load(10)], renewables=pv(90), storage=[battery(soc_initial=1, **LOSSY)])
    result = plan(network, None, START, options)
    assert (result.power["battery"], result.fixed_directions) == (near([0] * 6), 0)


@BOTH
def test_a_store_is_used_early_and_filled_from_the_grid_late(options):
    network = site(
        6, grids=[grid(series("price"))], loads=[load(40)], storage=[battery(40, capacity=10, **LOSSY, soc_initial=0)]
    )
    result = plan(network, quarters(price=[0.1] * 3 + [0.5] * 3), START, options)
    assert result.power["battery"] == near([0, -10, -40, 32, 0, 0])


@BOTH
@pytest.mark.parametrize("in_force", [40, 7, 0, -36])
@pytest.mark.parametrize("soc", [0.499, 0.501])
def test_a_set_point_in_force_is_kept_where_that_costs_nothing(options, in_force, soc):
    network = site(8, grids=[grid(most=200)], loads=[load(60)], storage=[battery()])
    assert replan(network, options, soc=soc, battery=in_force).power["battery"][0] == near(in_force)


@BOTH
def test_a_set_point_in_force_gives_way_to_money_and_to_free_sun(options):
    network = site(8, grids=[grid(series("price"), 200)], loads=[load(60)], storage=[battery()])
    assert replan(network, options, quarters(price=[0.11] + [0.1] * 7), battery=-36).power["battery"][0] == near(50)
    sunny = site(8, grids=[grid()], loads=[load(10)], renewables=pv(50), storage=[battery()])
    assert replan(sunny, options, battery=-5).power["battery"][0] == near(-40)


@BOTH
def test_equal_generators_keep_their_shares(options):
    units = [generator("one", 100, 0.1), generator("two", 100, 0.1, "a")]
    result = replan(site(2, generators=units, loads=[load(100)], storage=[battery(0)]), options, one=85, two=15)
    assert result.power["one"][0] == near(85)


@BOTH
def test_with_auto_a_battery_keeps_its_energy_for_the_usual_price(options):
    def last_soc(**fields):
        storage = [battery(**LOSSY, **fields)]
        network = site(
            4, grids=[grid(series("price"), export_max=100, export_price=0.05)], loads=[load(10)], storage=storage
        )
        return plan(network, quarters(price=[0.3, 0.3, 0.2, 0.2]), START, options).soc["battery"][-1]

    assert (last_soc(), last_soc(energy_value="auto")) == (near(0, 1e-3), near(0.5 - 5 / 0.8 / 100, 1e-3))


@BOTH
@pytest.mark.parametrize("losses", [{}, LOSSY])
def test_with_auto_a_battery_still_serves_the_load_at_a_flat_price(options, losses):
    network = site(2, grids=[grid()], loads=[load(10)], storage=[battery(energy_value="auto", **losses)])
    assert plan(network, None, START, options).power["battery"] == near([10, 10])


def band(network, forecast, options, holds=()):
    with Planner(network, options) as planner:
        own = planner.plan(forecast, START, holds=holds).follow["battery"].at(0)
    return [own.low, own.high, own.min, own.max]


def follower(limit=None, **fields):
    grids = [grid(series("price"), export_max=80, export_price=0.02)]
    storage = [battery(follows="grid", **LOSSY) | fields]
    return site(8, limit, grids=grids, loads=[load(40)], renewables=pv(series("sun")), storage=storage)


@BOTH
@pytest.mark.parametrize(
    ("price", "fields", "expected"),
    [
        ([0.5] + [0.2] * 7, {}, [0, 0, -50, 50]),  # it covers the load now: self-consumption
        ([0.3] + [0.4] * 7, {}, [0, 100, -50, 50]),  # it saves for later, but takes a surplus and guards the limit
        ([0.1] + [0.4] * 7, {"soc_initial": 0}, [90, 100, -50, 0]),  # it charges from the grid as fast as it can
    ],
)
def test_the_band_comes_from_the_prices_and_limits(options, price, fields, expected):
    assert band(follower(**fields), quarters(price=price, sun=[0] * 8), options) == near(expected)


@BOTH
def test_a_battery_eases_off_its_charging_under_a_cloud_but_keeps_its_energy_for_later(options):
    forecast = quarters(price=[0.3] + [0.4] * 7, sun=[60] + [0] * 7)
    assert band(follower(), forecast, options) == near([0, 0, -50, 0])


@BOTH
def test_a_band_keeps_within_the_charge_the_lines_and_a_hold(options):
    forecast = quarters(price=[0.3] + [0.4] * 7, sun=[0] * 8)
    assert band(follower(limit=45, soc_initial=0.1), forecast, options)[2:] == near([-5, 32])
    assert band(follower(), forecast, options, [Hold(asset="battery", start=START, power=3)])[2:] == near([3, 3])


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"storage": [battery(follows="load")]}, "there is no grid 'load'"),
        ({"storage": [battery(follows="grid")], "lines": []}, "no line leads to 'grid'"),
        ({"storage": [battery(energy_value="atuo")]}, "'auto'"),
    ],
)
def test_a_wrong_follows_or_energy_value_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        site(grids=[grid()], loads=[load(1)], **parts)


@pytest.mark.parametrize("seed", range(6))
def test_breaking_ties_beside_a_large_free_load_gains_no_money_from_an_imbalance(seed):
    random = np.random.default_rng(seed)
    forecast = quarters(price=random.uniform(0.1, 0.25, 6), sun=random.uniform(0, 150, 6))
    network = site(
        6,
        grids=[grid(series("price"), 600, export_max=300, export_price=0.05)],
        loads=[load(60), load(20_000, "smelter", bus="a")],
        renewables=[*pv(series("sun")), {"id": "hydro", "bus": "a", "power": 19_900}],
        storage=[battery(**LOSSY), battery(30, id="other", bus="a", **LOSSY)],
    )

    areas, central = (plan(network, forecast, START, Options(method=own)) for own in ("accelerated-dal", "central"))

    assert areas.cost == pytest.approx(central.cost, abs=5e-4 * sum(map(abs, central.step_cost)))
