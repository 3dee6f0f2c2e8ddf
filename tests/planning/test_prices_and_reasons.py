"""A price is what one more unit of load would cost, and a reason says what is so."""

import pytest

from dispatch import Options, parse_network, plan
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
