"""Units, resolutions, and the match of columns to a network's series."""

import pytest

from tests.forecasts.helpers import lines, read, refusal, series, site, summary, table, warned


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("load", 1),
        ("Load (kW)", 1),
        ("load [W]", 1e-3),
        ("LOAD_W", 1e-3),
        ("load in MW", 1e3),
        ("load / MW", 1e3),
        ("loadMW", 1e3),
        ("load_mw", 1e3),
        ("load\uff08MW\uff09", 1e3),
        ("load (万kW)", 1e4),
        ("load (МВт)", 1e3),
        ("load (watts)", 1e-3),
        ("load (kWh)", 4),
        ("load_kwh", 4),
        ("load [Wh]", 4e-3),
        ("load (MWh/h)", 1e3),
        ("load (kWh/15min)", 4),
        ("price (EUR/MWh)", 1e-3),
        ("price [$/kWh]", 1),
        ("price (ct/kWh)", 1e-2),
        ("price (p/kWh)", 1e-2),
        ("price öre/kWh", 1e-2),
        ("price_eur_per_mwh", 1e-3),
        ("Price per MWh", 1e-3),
        ("price/MWh", 1e-3),
        ("price (THB/MWh)", 1e-3),
        ("Price per kWh (ct)", 1e-2),
        ("price (EUR)", 1),
        ("sun (%)", 1e-2),
        ("sun (p.u.)", 1),
    ],
)
def test_a_unit_in_a_header_is_converted_to_the_networks(header, factor):
    reading = read(table(header, 2, 1), site())
    assert summary(reading)[2] == pytest.approx([2 * factor, factor])
    assert [change.factor for change in reading.report.conversions] == pytest.approx([factor] * (factor != 1))


@pytest.mark.parametrize(
    "text",
    [
        table("load", "2000 W", "1000 W"),
        table("load,Einheit", "2000,W", "1000,W"),
        table("load", 2000, 1000).replace("\n", "\n[dd.MM.yyyy],[W]\n", 1),
        "Unit: W\n" + table("load", 2000, 1000),
        "Meter;Step;Unit\nA1;15;W\n" + table("load", 2000, 1000, separator=";"),
        "Consumption in Wh\n\n" + table("load", 500, 250),
        table("load,sun", "2000,", "1000,") + "\nload: what the site draws (W)\n",
        "Plant of 30 MW\nPeak (MW): 3\n\n" + table("load", 2, 1),
    ],
)
def test_a_unit_may_be_given_elsewhere(text):
    assert series(read(text, site())) == {"load": [2, 1]}


@pytest.mark.parametrize("header", ["PV 10kW", "Irradiance (W/m²)", "CO2 (g/kWh)", "Yield (kWh/kWp)", "Turbine (2 MW)"])
def test_a_rating_or_a_ratio_is_not_converted(header):
    assert series(read(table(header, 2, 1), unit="MW")) == {header: [2, 1]}


def test_a_price_is_not_taken_for_an_energy():
    assert summary(read(table("Cost per kWh", 0.2, 0.1), unit="MW"))[2] == [200, 100]


def test_with_no_unit_asked_for_values_stay_as_written():
    assert series(read(table("use (kWh),load (MW)", "2,3", "1,4"))) == {"use (kWh)": [2, 1], "load (MW)": [3, 4]}


def test_energy_is_kept_when_the_step_changes():
    assert series(read(table("use (kWh)", 1, 3, 2, 4), step_minutes=60)) == {"use": [10]}


def test_the_unit_option_describes_columns_that_name_none():
    assert series(read(table("load,pump (kW)", "2,10", "1,20"), site(), unit="MW")) == {
        "load": [2000, 1000],
        "pump": [10, 20],
    }


def test_a_unit_in_a_scaled_series_own_name_is_left_to_the_scale():
    network = site(loads=[{"id": "hall", "bus": "bus", "power": {"series": "hall_mw", "scale": 1000}}])
    reading = read(table("hall_mw", 2, 1), network)
    assert series(reading) == {"hall_mw": [2, 1]}
    assert "part of the series' name" in warned(reading)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("load (EUR/MWh)", 2, 1), "is a price"),
        (table("load (%)", 2, 1), "no scale"),
        (table("load (kW)", "2 MW", "1 MW"), "both kW and MW"),
        (table("load", "2 kW", "900 Wh"), "mixes the units"),
        (table("load,unit", "2,kW", "900,W"), "both kW and W"),
    ],
)
def test_a_unit_that_cannot_be_right_is_refused(text, cause):
    assert cause in refusal(text, site())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (table("price (USD/kWh)", 0.2, 0.1), "currency is EUR"),
        (table("price (paise/kWh)", 20, 10), "not converted"),
        (table("sun (W/m2)", 0.2, 0.1), "not converted"),
        (table("pump", 21, 19000), "row 3, column 'pump': 19000 kW is far from the size of 'pump'"),
        (table("pump", 0.021, 0.019), "far from the size of 'pump'"),
        (table("sun", 900, 20000), "far beyond the size"),
        (table("sun", 0.4, 35, 0.5), "shares of 1"),
        (table("load (kWh)", 4, "", 5, "", 3), "no value follows it that soon"),
        (table("load (kWh)", 880.1, 880.4, 880.9, 881.1, 881.2), "cumulative"),
        (table("load,price", "5,", "7,"), "'price' has no values"),
    ],
)
def test_doubtful_values_draw_a_warning(text, warning):
    assert warning in warned(read(text, site(currency="EUR")))


def test_prices_per_mwh_in_a_kw_network_draw_a_warning():
    network = site(generators=[{"id": "diesel", "bus": "bus", "max": 100, "cost": {"linear": 0.3}}])
    assert "far from the network's other costs" in warned(read(table("price", 120, 90), network))
    assert not warned(read(table("price", 0.12, 9), network))


def test_a_finer_resolution_is_averaged_and_a_coarser_one_held():
    finer = read(table("load", 1, 2, 6, 4, "", 8, minutes=5), site())
    assert (summary(finer), finer.report.resolution_minutes) == (("2026-06-01 00:00", 15, [3, 6]), 5)
    assert summary(read(table("load", 1, 2, minutes=30), site()))[2] == [1, 1, 2, 2]
    assert summary(read(table("load", 3, 6, 9, minutes=10), site()))[2] == [4, 8]


def test_the_files_own_grid_is_kept_until_a_step_is_asked_for():
    text = lines("time,load", "2026-06-01T00:00+05:30,2", "2026-06-01T01:00+05:30,4")
    assert summary(read(text)) == ("2026-05-31 18:30", 60, [2, 4])
    assert summary(read(text, step_minutes=60)) == ("2026-05-31 18:00", 60, [2, 3, 4])


def at_minutes(header, rows):
    return lines(f"time,{header}", *(f"2026-06-01T{at // 60:02}:{at % 60:02}Z,{value}" for at, value in rows))


def test_missing_rows_are_gaps():
    reading = read(at_minutes("load", [(0, 1), (15, 2), (60, 3)]))
    assert summary(reading)[1:] == (15, [1, 2, None, None, 3])
    assert "00:30:00Z to 2026-06-01T01:00:00Z" in warned(reading)


def test_a_change_of_resolution_keeps_the_energy():
    rows = [(at, 8) for at in range(0, 240, 60)] + [(at, 2) for at in range(240, 300, 15)]
    reading = read(at_minutes("load (kWh)", rows), site())
    assert series(reading) == {"load": [8] * 20}
    assert "the resolution changes" in warned(reading)


def test_a_stray_row_is_averaged_in_with_a_warning():
    reading = read(at_minutes("load", [(0, 3), (7, 18), *((at, 3) for at in range(15, 120, 15))]))
    assert summary(reading)[1:] == (15, [11, *[3] * 7])
    assert "row 3" in warned(reading)


def test_irregular_times_need_a_step():
    rows = [(0, 3), (7, 18), (18, 6), (44, 6)]
    assert "--step-minutes" in refusal(at_minutes("load", rows))
    assert summary(read(at_minutes("load", rows), step_minutes=15))[2] == [11, 8.4, 6, 6]
    assert "gives no power" in refusal(at_minutes("load (kWh)", rows), step_minutes=15)


def test_overlapping_intervals_are_refused():
    text = lines("time,load", "2026-06-01 00:00 - 01:00,1", "2026-06-01 00:30 - 01:30,2")
    assert "overlaps" in refusal(text)


def test_columns_match_whatever_their_case_or_spacing():
    network = site(loads=[{"id": name, "bus": "bus", "power": 5} for name in ("north_hall", "Café", "pv1.1", "pv11")])
    reading = read(table(" North Hall ,CAFE,PV 11,wind", "1,2,3,4", "1,2,3,4"), network)
    assert reading.report.columns == {"north_hall": "North Hall", "Café": "CAFE", "pv11": "PV 11"}
    assert [one.column for one in reading.report.ignored_columns] == ["wind"]


def test_a_mapped_column_wins_over_one_of_the_series_name():
    text = table("load,Netzlast [MW]", "1,2", "1,3")
    assert series(read(text, site(), columns={"netzlast": "Load"})) == {"load": [2000, 3000]}


@pytest.mark.parametrize(
    ("header", "columns", "parts"),
    [
        ("a,b", {}, ("no column matches", "'a'", "'load'", "--column")),
        ("load,Load", {}, ("'load', 'Load'", "--column")),
        ("load (kW),load (kWh)", {}, ("would all feed", "--column")),
        ("a,b", {"a": "laod"}, ("no series of the network", "'load'")),
    ],
)
def test_columns_that_fit_no_series_or_the_same_one_are_refused(header, columns, parts):
    message = refusal(table(header, "1,2", "3,4"), site(), columns=columns)
    assert all(part in message for part in parts)


def test_mapping_a_column_that_is_not_there_is_never_silent():
    assert "no column 'lod'" in refusal(table("load", 1, 2), columns={"lod": "x"})
    assert "no column 'lod'" in warned(read(table("load", 1, 2), site(), columns={"lod": "pump"}))


@pytest.mark.parametrize(
    "header", ["spotPerKwh", "perKwh", "costPerKWh", "Rate per kWh", "Spot (kWh)", "Kosten je kWh"]
)
def test_what_is_per_kwh_is_no_energy(header):
    assert summary(read(table(header, 8, 7), unit="kW"))[2] == [8, 7]


@pytest.mark.parametrize("header", ["SolarPro kWh", "Hotspot (kWh)", "Chopper kWh", "Tariff 1 (kWh)"])
def test_a_name_that_only_resembles_that_is_an_energy(header):
    assert summary(read(table(header, 8, 7), unit="kW"))[2] == [32, 28]


@pytest.mark.parametrize(
    ("header", "price", "network", "advice"),
    [
        ("price", 42, {"currency": "EUR"}, "--unit MW"),
        ("price", 42, {}, "--unit MW"),
        ("price", 420, {"currency": "SEK"}, "--unit MW"),
        ("price", 0.12, {"currency": "EUR", "unit": "MW"}, "--unit kW"),
        ("price", 0.4, {"currency": "EUR"}, None),
        ("price", 42, {"currency": "JPY"}, None),
        ("price", 42, {"currency": "EUR", "unit": "MW"}, None),
        ("price (EUR/kWh)", 42, {"currency": "EUR"}, None),
    ],
)
def test_a_price_with_no_unit_is_held_against_usual_tariffs(header, price, network, advice):
    text = warned(read(table(header, price, price), site(**network)))
    assert advice in text if advice else not text
