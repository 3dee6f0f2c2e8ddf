"""A price is what one more unit of load would cost, and a reason says what is so."""

import pytest
from scipy import sparse

from dispatch import Options, parse_network, plan
from dispatch.planning import multipliers
from tests.planning.generated import random_case
from tests.planning.reference import achieved, peak_power
from tests.planning.sites import BOTH, battery, generator, grid, load, near, quarters, series, site


@pytest.mark.parametrize("seed", range(500, 530))
def test_a_price_is_the_cost_of_a_little_more_load(seed):
    network, forecast = random_case(seed, negative_prices=False, most_buses=8)
    options = Options(method="central")
    base, bus = plan(network, forecast, options=options), network.buses[seed % len(network.buses)].id
    extra, document = 1e-3 * peak_power(base), network.to_document()
    document["loads"].append({"id": "extra", "bus": bus, "power": {"series": "extra"}})
    more = quarters(**forecast.series, extra=[extra] + [0] * (base.steps - 1))

    probed = plan(parse_network(document), more, options=options)

    (*misses, cost), (*new_misses, new_cost) = achieved(network, base), achieved(parse_network(document), probed)
    same_misses = new_misses == pytest.approx(misses, abs=0.01 * extra)
    assert (base.price[bus][0] is not None) == same_misses
    if same_misses:
        dearest = max(forecast.series["price"])
        assert base.price[bus][0] == pytest.approx((new_cost - cost) / extra * 4, rel=0.02, abs=0.01 * dearest)


@BOTH
def test_at_a_limit_the_price_is_that_of_the_next_unit(options):
    network = site(generators=[generator("cheap", 100, 0.1, "a"), generator("dear", 100, 0.3)], loads=[load(100)])

    assert plan(network, options=options).price == {"a": near([0.3], 1e-3), "b": near([0.3], 1e-3)}


@BOTH
def test_with_no_next_unit_the_price_is_that_of_the_last_and_never_a_penalty(options):
    result = plan(site(grids=[grid(0.1, 100)], loads=[load(100)]), options=options)

    assert (result.status, result.price["b"]) == ("optimal", near([0.1], 1e-3))


@BOTH
def test_a_degraded_plan_keeps_its_prices(options):
    network = site(grids=[grid(0.2)], loads=[load(10)], storage=[battery(20, soc_min=0.5, soc_initial=0.1)])

    result = plan(network, options=options)

    assert (result.status, result.price["b"]) == ("degraded", near([0.2], 1e-3))
    assert result.reasons["battery"][0]["code"] == "recovering"


def test_reasons_read_plainly_and_in_local_time():
    network = site(
        2,
        timezone="Europe/Berlin",
        grids=[grid(series("price"), 500)],
        generators=[
            generator("cheap", 10, 0.12),
            generator("dear", 10, 0.4),
            generator("slow", 90, 0.1, ramp=1, initial=0),
        ],
        storage=[battery(soc_initial=0)],
        renewables=[{"id": "pv", "bus": "b", "power": series("sun")}],
        loads=[load(200), load(5, "pool", shed_price=0.25)],
    )

    result = plan(network, quarters(price=[0.21, 0.32], sun=[5, 0]), options=Options(method="central"))

    assert {name: (reasons[0]["code"], reasons[0]["text"]) for name, reasons in result.reasons.items()} == {
        "cheap": ("at_maximum", "at maximum: its cost 0.12 is under the bus price 0.21"),
        "dear": ("at_minimum", "off: its cost 0.4 is above the bus price 0.21"),
        "slow": ("ramp_limited", "ramping up as fast as it can: its cost 0.1 is under the bus price 0.21"),
        "battery": ("charging", "charging at full power now for 02:15, when the price is 0.32"),
        "grid": ("importing", "importing: its price 0.21 equals the bus price 0.21"),
        "pv": ("at_maximum", "all that is available: it costs nothing"),
        "pool": ("served", "served in full"),
    }
    assert result.reasons["pool"][1]["text"] == "dropped: its shed price 0.25 is under the bus price 0.32"
    assert [result.reasons[name][1]["code"] for name in ("battery", "pv")] == ["discharging", "unavailable"]


@BOTH
def test_where_a_ramp_just_meets_the_load_the_price_is_the_next_units(options):
    units = [generator("slow", 100, 0.1, "a", ramp=10 / 15, initial=0), generator("peaker", 100, 0.3, "a")]

    assert plan(site(3, generators=units, loads=[load(20)]), options=options).price["b"] == near([0.3, 0.3, 0.1], 2e-3)


@BOTH
def test_a_shortage_leaves_the_price_of_a_step_in_which_nothing_flows(options):
    result = plan(site(3, grids=[grid()], loads=[load(series("d"))]), quarters(d=[0, 150, 100]), options=options)

    assert result.price["b"] == [near(0.1, 1e-4), None, near(0.1, 1e-4)]
    assert result.reasons["grid"][0]["text"] == "idle: its import price 0.1 equals the bus price 0.1"


@BOTH
@pytest.mark.parametrize("power", [10, -10], ids=["shortage", "surplus"])
def test_a_miss_on_one_island_leaves_the_price_of_another(options, power):
    result = plan(site(lines=[], grids=[grid()], loads=[load(power)]), options=options)

    assert result.price == {"a": near([0.1], 1e-4), "b": [None]}


@BOTH
@pytest.mark.parametrize("flow_model", ["dc", "lindistflow", "socp"])
def test_a_shortage_leaves_an_idle_steps_price_under_any_flow_model(options, flow_model):
    lines = [{"id": "ab", "from": "a", "to": "b", "r": 0.01, "x": 0.01}]
    network = site(2, flow_model=flow_model, base_mva=1, lines=lines, grids=[grid()], loads=[load(series("d"))])

    assert plan(network, quarters(d=[0, 150]), options=options).price["b"] == [near(0.1, 1e-3), None]


@BOTH
def test_an_empty_battery_that_a_shortage_waits_for_leaves_no_price(options):
    network = site(2, grids=[grid()], loads=[load(series("d"))], storage=[battery(200, soc_initial=0)])

    assert plan(network, quarters(d=[0, 250]), options=options).price["b"] == [None, None]


@BOTH
def test_at_a_kink_that_the_rounds_only_come_close_to_the_price_is_the_next_units(options):
    bounds = {"soc_min": 0.2, "soc_max": 0.8}
    network = site(
        lines=[{"id": name, "from": "a", "to": "b"} for name in ("one", "two")],
        generators=[generator("unit", 40, 0.103)],
        grids=[grid(0.17, 50, export_max=100, export_price=0.05)],
        storage=[
            battery(capacity=75, soc_initial=0.8, soc_final=0.8, **bounds),
            battery(id="small", bus="a", capacity=25, **bounds),
        ],
        renewables=[{"id": "pv", "bus": "b", "power": 20, "curtailable": False}],
        loads=[load(90)],
    )

    result = plan(network, options=options)

    assert result.price == {"a": near([0.17], 1e-3), "b": near([0.17], 1e-3)}
    assert result.reasons["unit"][0]["code"] == "at_maximum"


@BOTH
def test_a_bus_with_no_next_unit_leaves_the_price_of_its_neighbour(options):
    pv = {"id": "pv", "bus": "a", "power": 20, "curtailable": False}
    network = site(limit=20, generators=[generator("unit", 40, 0.12, "a")], renewables=[pv], loads=[load(20)])

    assert plan(network, options=options).price == {"a": near([0.12], 1e-4), "b": [None]}


@BOTH
def test_a_line_beside_another_does_not_hide_the_kink_of_a_ramp(options):
    network = site(
        3,
        lines=[{"id": name, "from": "a", "to": "b"} for name in ("one", "two", "three")],
        generators=[generator("slow", 40, 0.12, "a", ramp=10 / 15, initial=20)],
        grids=[grid(0.17)],
        loads=[load(series("d"))],
    )

    assert plan(network, quarters(d=[70, 20, 70]), options=options).price["b"] == near([0.17, 0.07, 0.17], 1e-3)


@BOTH
@pytest.mark.parametrize(
    ("power", "fields", "price"),
    [
        (10, {}, 0),
        (0, {}, 0),
        (-10, {}, 0),
        (10, {"cost": {"linear": 0.02}}, 0.02),
        (10, {"cost": {"quadratic": 0.01}}, 0.2),
        (10, {"energy_value": 400, "discharge_efficiency": 0.8}, 500),
    ],
)
def test_the_wear_that_breaks_ties_is_no_part_of_a_price(options, power, fields, price):
    result = plan(site(grids=[grid(1000)], storage=[battery(**fields)], loads=[load(power)]), options=options)

    assert result.price == {"a": near([price], 1e-3), "b": near([price], 1e-3)}


@BOTH
def test_a_price_that_a_battery_carries_from_another_step_has_no_wear(options):
    network = site(2, grids=[grid(series("p"))], storage=[battery(soc_initial=0)], loads=[load(10)])

    result = plan(network, quarters(p=[500, 1500]), options=options)

    assert result.price["b"] == near([500, 500], 0.01)
    assert result.reasons["battery"][1]["text"].endswith("worth 500 equals the bus price 500")


@BOTH
@pytest.mark.parametrize(
    ("power", "fields", "reason"),
    [
        (-10, {}, "charging to take up power that has nowhere else to go"),
        (10, {"energy_value": -0.5}, "discharging because energy left at the end is worth -0.5"),
        (100, {"soc_min": 0.2, "soc_initial": 0.19999}, "charging: it is under its floor of 20 %"),
    ],
)
def test_a_battery_gives_its_true_purpose(options, power, fields, reason):
    result = plan(site(2, grids=[grid(most=500)], storage=[battery(**fields)], loads=[load(power)]), options=options)

    assert result.reasons["battery"][0]["text"] == reason


def feeder(**parts):
    lines = [{"id": "ab", "from": "a", "to": "b", "r": 0.05, "x": 0.05}]
    return site(flow_model="lindistflow", base_mva=1, lines=lines, **parts)


@BOTH
@pytest.mark.parametrize("curtailable", [True, False])
def test_a_renewable_that_its_inverter_clips_says_so(options, curtailable):
    pv = {"id": "pv", "bus": "b", "power": 100, "apparent_max": 80, "curtailable": curtailable}

    result = plan(feeder(grids=[grid(most=500)], renewables=[pv], loads=[load(200)]), options=options)

    assert result.reasons["pv"] == [{"code": "at_rating", "text": "at its apparent power limit"}]


@BOTH
def test_an_asset_that_gives_reactive_power_is_not_unavailable(options):
    condenser = generator("condenser", 0, 0, "a", reactive_min=-200, reactive_max=200)
    network = feeder(generators=[condenser, generator("unit", 500, 0.3)], loads=[load(200, reactive=100)])

    text = "giving 100 kvar only: it has no active power to give or take"
    assert plan(network, options=options).reasons["condenser"] == [{"code": "reactive_only", "text": text}]


def test_the_matching_is_never_given_an_entry_twice(monkeypatch):
    """SciPy would write out of bounds, which ends the process."""
    given, match = [], multipliers.maximum_bipartite_matching
    monkeypatch.setattr(
        multipliers, "maximum_bipartite_matching", lambda own, **how: given.append(own.nnz) or match(own, **how)
    )

    left_out = multipliers._left_out(sparse.csc_matrix(([1.0, 1.0], [0, 0], [0, 2]), (2, 1)))

    assert (given, left_out.tolist()) == ([1], [False, True])
