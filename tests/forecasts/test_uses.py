"""A series is read as what it feeds: an efficiency, a price or a limit, wherever in the field it stands."""

import pytest

from tests.forecasts.helpers import lines, read, series, site, table, warned

BUSES = [{"id": "bus"}, {"id": "far"}, {"id": "price", "carrier": "heat"}]
OWN = {"series": "own"}


def heat_pump(efficiency=OWN, **fields):
    pump = {"id": "unit", "bus": "bus", "max": 10, "outputs": {"price": efficiency}}
    return site(buses=BUSES, converters=[pump], **fields)


def tariff(price):
    return site(currency="EUR", grids=[{"id": "grid", "bus": "bus", "import_max": 500, "import_price": price}])


def by_day(value, otherwise=0):
    return {"schedule": [{"from": "07:00", "to": "19:00", "value": value}], "otherwise": otherwise}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("own", 3, 4), {}),
        (table("own", 3, 4), {"unit": "MW"}),
        (table("own (%)", 300, 400), {}),
        (table("own (kWh/kWh)", 3, 4), {}),
        (table("own [-]", 3, 4), {}),
        (lines("All values in MW", table("own", 3, 4)), {}),
    ],
)
def test_an_efficiency_has_no_unit(content, options):
    for efficiency in (OWN, by_day(OWN)):
        reading = read(content, heat_pump(efficiency), **options)
        assert (series(reading)["own"], warned(reading)) == ([3, 4], "")


@pytest.mark.parametrize("unit", ["MW", "kWh", "EUR/MWh", "°C"])
def test_an_efficiency_under_another_unit_is_doubted_and_not_converted(unit):
    reading = read(table(f"own ({unit})", 3, 4), heat_pump())
    assert series(reading)["own"] == [3, 4]
    assert "as an efficiency" in warned(reading)


def test_a_rising_efficiency_is_no_meters_count():
    rising = [round(2 + at**1.5 / 500, 4) for at in range(60)]
    reading = read(table("own", *rising), heat_pump())
    assert (series(reading)["own"], warned(reading)) == (rising, "")


@pytest.mark.parametrize(
    "network",
    [
        tariff(by_day(OWN, 0.1)),
        tariff({"series": "spot", "offset": by_day(OWN)}),
        site(generators=[{"id": "engine", "bus": "bus", "max": by_day(5), "cost": {"linear": OWN}}]),
        site(
            buses=BUSES,
            converters=[{"id": "unit", "bus": "bus", "max": 1, "outputs": {"price": 1}, "cost": {"linear": OWN}}],
        ),
    ],
)
def test_a_price_is_one_wherever_it_stands(network):
    reading = read(table("own (EUR/MWh)", 80, 90), network)
    assert (series(reading)["own"], warned(reading)) == ([0.08, 0.09], "")
    assert "per MWh" in warned(read(table("own", 80, 90), network))


@pytest.mark.parametrize(
    ("header", "scale"), [("own", 0.001), ("own (EUR/MWh)", 0.001), ("own (EUR/MWh)", 0.00119), ("own (ct/kWh)", 0.01)]
)
def test_a_price_whose_scale_changes_its_unit_is_not_converted_twice(header, scale):
    reading = read(table(header, 80, 90), tariff(OWN | {"scale": scale, "offset": 0.1}))
    assert (series(reading)["own"], warned(reading), reading.report.conversions) == ([80, 90], "", [])


def test_a_scale_that_is_a_tax_leaves_the_conversion_to_the_reader():
    reading = read(table("own (EUR/MWh)", 80, 90), tariff(OWN | {"scale": 1.19}))
    assert (series(reading)["own"], warned(reading)) == ([0.08, 0.09], "")


@pytest.mark.parametrize(("header", "value"), [("own", 0.08), ("own (EUR/kWh)", 0.08), ("own (ct/kWh)", 8)])
def test_a_price_per_kwh_under_a_scale_for_mwh_is_doubted(header, value):
    assert "scale" in warned(read(table(header, value, value), tariff(OWN | {"scale": 0.001})))


def test_a_lines_limit_is_a_power():
    network = site(buses=BUSES, lines=[{"id": "cable", "from": "bus", "to": "far", "limit": by_day(OWN, 100)}])
    reading = read(table("own (MW)", 0.4, 0), network)
    assert (series(reading)["own"], warned(reading)) == ([400, 0], "")


def test_sizes_are_taken_from_schedules_and_a_series_counts_once_in_one():
    windows = [{"days": [day], "value": OWN} for day in ("mon", "tue", "wed", "thu", "fri", "sat")]
    network = site(
        grids=[{"id": "grid", "bus": "bus", "import_max": by_day(100, 50), "import_price": 0.2}],
        loads=[{"id": "hall", "bus": "bus", "power": {"schedule": windows, "otherwise": 1}}],
    )
    assert warned(read(table("own", 90, 95), network)) == ""
    assert "all the network's assets (101)" in warned(read(table("own", 900, 950), network))
