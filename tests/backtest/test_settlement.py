import numpy as np
import pytest
from pytest import approx

from dispatch import simulate
from tests.backtest.sites import DEMAND, battery, codes, generator, grid, hourly, site

IDLE = {"cost": {"linear": 1}}
TWO_BUSES = [{"id": "a"}, {"id": "b"}]


def settled(network, forecast, actuals):
    """The simulation of one step, and each asset's power in it."""
    forecast, actuals = (hourly(**{name: [value] for name, value in given.items()}) for given in (forecast, actuals))
    result = simulate(network, forecast, actuals=actuals, yardsticks=False)
    return result, {name: row[0] for name, row in result.power.items()}


def near(**values):
    return approx(values, abs=2e-3)


@pytest.mark.parametrize(
    ("demand", "power", "shed", "unserved"),
    [
        (85, (95, 0, 0), 0, 0),
        (120, (100, 30, 0), 0, 0),
        (160, (100, 50, 20), 0, 0),
        (175, (100, 50, 30), 5, 0),
        (200, (100, 50, 30), 10, 20),
    ],
)
def test_more_load_falls_on_grid_generators_batteries_and_flexible_loads_in_turn(demand, power, shed, unserved):
    network = site(
        grids=[grid(import_max=100)],
        generators=[generator()],
        storage=[battery(discharge_max=30, **IDLE)],
        loads=[DEMAND, {"id": "pump", "power": 10, "shed_price": 5}],
    )
    result, did = settled(network, {"demand": 80}, {"demand": demand})
    assert did == near(grid=power[0], gen=power[1], battery=power[2])
    assert result.cost == approx(np.dot(power, (0.1, 0.3, 1)), abs=1e-2)
    assert result.planned_cost == approx(9, abs=1e-3)
    assert result.set_points["grid"] == approx([90], abs=1e-3)
    assert result.soc["battery"] == approx([0.5 - power[2] / 100], abs=1e-4)
    assert (result.shed_energy, result.unserved_energy) == approx((shed, shed + unserved), abs=2e-3)
    assert result.shed_cost == approx(5 * shed, abs=1e-2)
    assert (result.status, codes(result)) == (("degraded", {"unserved_load"}) if unserved else ("optimal", set()))


@pytest.mark.parametrize(
    ("demand", "power", "surplus"),
    [
        (50, (-10, 30, 0, 30), 0),
        (35, (-10, 15, 0, 30), 0),
        (20, (-10, 5, -5, 30), 0),
        (5, (-10, 5, -10, 20), 0),
        (-25, (-10, 5, -10, 0), 10),
    ],
)
def test_less_load_falls_on_grid_generators_batteries_and_renewables_in_turn(demand, power, surplus):
    network = site(
        grids=[grid(import_max=20, export_max=10)],
        generators=[generator(min=5)],
        storage=[battery(charge_max=10, **IDLE)],
        renewables=[{"id": "pv", "power": 30}],
    )
    result, did = settled(network, {"demand": 80}, {"demand": demand})
    assert did == near(**dict(zip(("grid", "gen", "battery", "pv"), power, strict=True)))
    assert result.surplus_energy == approx(surplus, abs=2e-3)


def test_a_price_that_was_not_foreseen_is_paid_and_moves_no_set_point():
    network = site(grids=[grid(import_price={"series": "price"})], generators=[generator()])
    result, did = settled(network, {"demand": 40, "price": 0.1}, {"demand": 40, "price": 2})
    assert did == near(grid=40, gen=0)
    assert result.cost == approx(80, abs=1e-2)


@pytest.mark.parametrize("money", [1e-3, 1, 1e5])
def test_generators_move_in_merit_order_in_any_currency(money):
    units = [generator(name, price * money) for name, price in (("cheap", 0.1), ("middle", 0.2), ("dear", 0.21))]
    units.append(generator("reserve", 1e4 * money))
    assert settled(site(generators=units), {"demand": 70}, {"demand": 110})[1] == near(
        cheap=50, middle=50, dear=10, reserve=0
    )
    assert settled(site(generators=units), {"demand": 70}, {"demand": 40})[1] == near(
        cheap=40, middle=0, dear=0, reserve=0
    )


def test_equal_generators_share_the_error():
    did = settled(site(generators=[generator("one"), generator("two")]), {"demand": 40}, {"demand": 60})[1]
    assert did == near(one=30, two=30)


def test_grids_share_by_their_real_prices():
    network = site(grids=[grid(id="dear", import_price=0.2), grid(import_max=60)])
    assert settled(network, {"demand": 50}, {"demand": 75})[1] == near(grid=60, dear=15)


def test_a_ramp_passes_the_error_on_to_the_battery():
    network = site(generators=[generator(ramp=10 / 60, initial=20)], storage=[battery(**IDLE)])
    assert settled(network, {"demand": 25}, {"demand": 45})[1] == near(gen=30, battery=15)


def test_a_battery_helps_only_down_to_its_floor():
    network = site(grids=[grid(import_max=10)], storage=[battery(soc_min=0.4, discharge_efficiency=0.9, **IDLE)])
    result, did = settled(network, {"demand": 10}, {"demand": 30})
    assert did == near(grid=10, battery=9)
    assert result.soc["battery"][0] == approx(0.4, abs=1e-5)
    assert result.soc["battery"][0] >= 0.4
    assert result.unserved["site"] == approx([11], abs=2e-3)


def test_a_full_line_leaves_the_error_to_its_far_side():
    network = site(
        buses=TWO_BUSES,
        lines=[{"id": "ab", "from": "a", "to": "b", "limit": 30}],
        grids=[grid()],
        generators=[generator(bus="b")],
        loads=[DEMAND | {"bus": "b"}],
    )
    result, did = settled(network, {"demand": 20}, {"demand": 45})
    assert did == near(grid=30, gen=15)
    assert result.flow["ab"] == approx([30], abs=2e-3)


def test_the_error_follows_the_dc_flow_round_a_loop():
    lines = [{"id": ends, "from": ends[0], "to": ends[1], "x": 0.1} for ends in ("ab", "ac", "cb")]
    lines[0]["limit"] = 20
    network = site(
        flow_model="dc",
        buses=[*TWO_BUSES, {"id": "c"}],
        lines=lines,
        grids=[grid()],
        generators=[generator(bus="b")],
        loads=[DEMAND | {"bus": "b"}],
    )
    assert settled(network, {"demand": 15}, {"demand": 45})[1] == near(grid=30, gen=15)


def feeder(flow_model, **assets):
    buses = [{"id": "a", "v_min": 1, "v_max": 1}, {"id": "b", "v_min": 0.99}]
    lines = [{"id": "ab", "from": "a", "to": "b", "r": 0.1, "x": 0.1}]
    return site(flow_model=flow_model, base_mva=1, buses=buses, lines=lines, loads=[DEMAND | {"bus": "b"}], **assets)


def test_a_voltage_limit_leaves_the_error_to_the_end_of_the_feeder():
    network = feeder("lindistflow", grids=[grid()], generators=[generator(bus="b")])
    result, did = settled(network, {"demand": 80}, {"demand": 130})
    assert did == near(grid=99.5, gen=30.5)  # 0.99^2 = 1 - 2 * 0.1 * 0.0995
    assert result.voltage["b"] == approx([0.99], abs=1e-5)


def test_a_generator_comes_down_rather_than_wasting_power_in_a_relaxed_line():
    network = feeder("socp", grids=[grid(import_max=0)], generators=[generator(max=100)])
    result, did = settled(network, {"demand": 80}, {"demand": 40})
    assert did == near(grid=0, gen=40.161)  # the line loses 0.1 * 0.04016^2 per unit
    assert (result.status, result.losses) == ("optimal", approx([0.161], abs=2e-3))


def test_a_unit_that_trips_unforeseen_is_replaced():
    network = site(grids=[grid(import_price=0.5)], generators=[generator(max={"series": "up"})])
    assert settled(network, {"demand": 40, "up": 50}, {"demand": 40, "up": 0})[1] == near(grid=40, gen=0)


def test_a_renewable_gives_what_it_has_unless_the_plan_capped_it():
    pv = [{"id": "pv", "power": {"series": "sun"}}]
    free = site(grids=[grid()], renewables=pv)
    assert settled(free, {"demand": 50, "sun": 10}, {"demand": 50, "sun": 30})[1] == near(grid=20, pv=30)
    assert settled(free, {"demand": 50, "sun": 10}, {"demand": 50, "sun": 4})[1] == near(grid=46, pv=4)
    capped = site(grids=[grid(import_max=30, import_price=-0.1)], renewables=pv)
    assert settled(capped, {"demand": 50, "sun": 25}, {"demand": 50, "sun": 45})[1] == near(grid=30, pv=20)
    assert settled(capped, {"demand": 50, "sun": 25}, {"demand": 60, "sun": 45})[1] == near(grid=30, pv=30)


@pytest.mark.parametrize(("import_max", "price", "imported", "dropped"), [(1000, 0.5, 48, 20), (60, 0.1, 60, 8)])
def test_a_load_that_the_plan_dropped_stays_dropped(import_max, price, imported, dropped):
    pump = {"id": "pump", "power": 20, "shed_price": 0.2}
    network = site(grids=[grid(import_max=import_max, import_price=price)], loads=[DEMAND, pump])
    result, did = settled(network, {"demand": 50}, {"demand": 48})
    assert did == near(grid=imported)
    assert result.unserved["pump"] == approx([dropped], abs=2e-3)


def test_actuals_replace_a_fixed_power_that_had_no_forecast():
    network = site(grids=[grid()], loads=[DEMAND, {"id": "lab", "power": 5}])
    result, did = settled(network, {"demand": 10}, {"lab": 8})
    assert did == near(grid=18)
    assert [(note.code, note.subject) for note in result.warnings] == [("actuals_missing", "demand")]


def test_limits_that_cannot_be_met_on_the_actuals_stop_the_loop():
    network = site(grids=[grid()], generators=[generator(min={"series": "least"})])
    result = simulate(network, hourly(demand=[20, 20], least=[5, 5]), actuals=hourly(demand=[20, 20], least=[5, 60]))
    assert (result.status, result.steps, result.yardsticks) == ("failed", 1, None)
    assert "gen must give at least 60" in result.warnings[-1].message


@pytest.mark.parametrize("seed", range(8))
def test_what_is_settled_keeps_every_limit_and_costs_what_it_says(seed):
    random, steps = np.random.default_rng(seed), 5
    size, money = 10 ** random.uniform(-2, 3), 10 ** random.uniform(-2, 3)
    buses = list("abcd")

    def somewhere(low, high):
        return random.uniform(low, high) * size

    def placed(asset):
        return asset | {"bus": str(random.choice(buses))}

    lines = [
        {"id": ends, "from": ends[0], "to": ends[1], "limit": somewhere(2, 8)} for ends in ("ab", "bc", "bd", "cd")
    ]
    cost = {"linear": 0.2 * money, "quadratic": 0.01 * money / size}
    rates = {"charge_max": somewhere(1, 4), "discharge_max": somewhere(1, 4), "capacity": somewhere(3, 9)}
    network = site(
        horizon=3,
        buses=[{"id": bus} for bus in buses],
        lines=lines,
        grids=[grid(import_max=somewhere(2, 6), export_max=size, import_price={"series": "price", "scale": money})],
        generators=[placed(generator(max=somewhere(3, 8), ramp=somewhere(1, 3) / 60, initial=size, cost=cost))],
        storage=[placed(battery(soc_min=0.2, soc_max=0.9, charge_efficiency=0.9, discharge_efficiency=0.85, **rates))],
        renewables=[placed({"id": "pv", "power": {"series": "sun", "scale": size}})],
        loads=[placed({"id": "site", "power": {"series": "demand", "scale": size}})],
    )
    ranges = {"demand": (1, 14), "sun": (0, 8), "price": (0.05, 0.5)}
    forecast, actuals = (hourly(**{name: random.uniform(*ends, steps) for name, ends in ranges.items()}) for _ in "fa")
    result = simulate(network, forecast, actuals=actuals)

    slack, power = 1e-4 * size, {name: np.array(row) for name, row in result.power.items()}
    (unit,), (store,), (link,), (load,) = network.generators, network.storage, network.grids, network.loads
    balance = {bus: -np.array(result.surplus.get(bus, np.zeros(steps))) for bus in buses}
    balance[load.bus] += result.unserved.get("site", 0.0) - size * actuals.series["demand"]
    for asset in (unit, store, link, *network.renewables):
        balance[asset.bus] += power[asset.id]
    for line in network.lines:
        balance[line.from_bus] -= result.flow[line.id]
        balance[line.to_bus] += result.flow[line.id]
        assert np.abs(result.flow[line.id]).max() <= line.limit + slack
    assert np.abs(list(balance.values())).max() <= 10 * slack
    limits = {
        "gen": (0, unit.max),
        "battery": (-store.charge_max, store.discharge_max),
        "grid": (-link.export_max, link.import_max),
        "pv": (0, size * actuals.series["sun"]),
    }
    assert all(
        ((low - slack <= power[name]) & (power[name] <= high + slack)).all() for name, (low, high) in limits.items()
    )
    assert np.abs(np.diff([size, *power["gen"]])).max() <= 60 * unit.ramp + slack
    drawn = np.where(power["battery"] > 0, power["battery"] / 0.85, power["battery"] * 0.9)
    assert result.soc["battery"] == approx(0.5 - np.cumsum(drawn) / store.capacity, abs=1e-4)
    assert 0.2 <= min(result.soc["battery"]) <= max(result.soc["battery"]) <= 0.9
    bought = money * actuals.series["price"] @ power["grid"].clip(0)
    assert result.cost == approx(bought + (power["gen"] * (cost["linear"] + cost["quadratic"] * power["gen"])).sum())

    best = result.yardsticks.perfect_foresight
    assert best.unserved_energy <= result.unserved_energy + slack
    if result.unserved_energy <= slack and result.surplus_energy <= slack:
        assert best.cost <= result.cost * (1 + 1e-4)
