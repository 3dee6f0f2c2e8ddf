"""Columns and units that change what the values mean."""

import json

import pytest

from app.cli import main
from tests.forecasts.helpers import read, refusal, series, site, table, warned

PLANT = site(loads=[{"id": "hall", "bus": "bus", "power": {"series": "load"}, "reactive": {"series": "q"}}])


@pytest.mark.parametrize("header", ["Multiplier", "scale_factor", "Wandlerfaktor", "CT ratio"])
def test_a_multiplier_warns_unless_it_is_one(header):
    reading = read(table(f"load,{header}", "5,1", "4,40"), site())
    assert series(reading) == {"load": [5, 4]}
    assert f"row 3, column '{header}' is '40', but the values are read as written" in warned(reading)
    assert not warned(read(table(f"load,{header}", "5,1", "4,1.0"), site()))


@pytest.mark.parametrize(
    "content",
    [
        "Multiplier: 40\n" + table("load", 5, 4),
        {"meter": {"multiplier": 40}, "data": [{"time": "2026-06-01T00:00Z", "load": 5}]},
        {"start": "2026-06-01T00:00Z", "step": "1h", "load": {"scale": 40, "values": [5]}},
        {"start": "2026-06-01T00:00Z", "step": "1h", "data": [{"name": "load", "multiplier": 40, "values": [5]}]},
    ],
)
def test_a_multiplier_beside_the_table_warns(content):
    assert "as '40', but the values are read as written" in warned(read(content, site()))


def test_a_power_of_ten_is_applied():
    reading = read(table("load (W),powerOfTenMultiplier", "5,3", "4000,0"), site())
    assert (series(reading), warned(reading)) == ({"load": [5, 4]}, "")
    assert "row 3, column 'powerOfTenMultiplier'" in refusal(table("load,powerOfTenMultiplier", "5,3", "4,"))


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("direction", "import", "export"), ("Art", "Bezug", "Einspeisung"), ("flowDirection", 1, 19), ("sign", "+", "-")],
)
def test_two_directions_in_one_series_warn_unless_its_signs_follow_them(header, first, second):
    assert "gives the directions" in warned(read(table(f"{header},load", f"{first},5", f"{second},4"), site()))
    assert not warned(read(table(f"{header},load", f"{first},5", f"{second},-4"), site()))


def test_exports_warn_if_they_feed_a_load():
    assert "marks 'load' as an export" in warned(read(table("direction,load", "export,5", "export,4"), site()))
    assert not warned(read(table("direction,sun", "export,1", "export,0.5"), site()))


@pytest.mark.parametrize(
    "content",
    [
        table("load,Power factor", "5,0.9", "4,0.8"),
        table("load,direction", "5,270", "4,180"),
        table("load,Wind direction", "5,N", "4,SW"),
        table("load,direction", "5,import", "4,import"),
        table("load,note", "5,", "4,"),
    ],
)
def test_columns_that_change_nothing_draw_no_warning(content):
    assert not warned(read(content, site()))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (table("load (kvar)", 5, 4), "reactive (kvar), but the network uses 'load' as an active power"),
        (table("load,unit", "1,Mvarh", "0.5,Mvarh"), "reactive (Mvarh)"),
        (table("price (kvarh)", 5, 4), "'price'"),
        (table("price (%)", 5, 4), "is in %, but the network uses 'price' as a price"),
        (table("q (kW)", 5, 4), "is in kW, but the network uses 'q' as a reactive power"),
        (table("load (Amps)", 5, 4), "is in Amps, which is not converted"),
        (table("load (V)", 5, 4), "is in V, which is not converted"),
        ("Unit: A\n" + table("load", 5, 4), "is in A, which is not converted"),
    ],
)
def test_another_quantity_warns(content, warning):
    assert warning in warned(read(content, PLANT))


@pytest.mark.parametrize("header", ["Reactive power", "Voltage"])
def test_another_quantity_warns_by_its_name(header):
    assert "by its name" in warned(read(table(header, 5, 4), PLANT, columns={header: "load"}))


def test_each_power_feeds_its_own_kind_without_a_warning():
    reading = read(table("load (MW),q (Mvar)", "0.5,0.1", "0.4,0.2"), PLANT)
    assert (series(reading), warned(reading)) == ({"load": [500, 400], "q": [100, 200]}, "")
    assert [one.to_unit for one in reading.report.conversions] == ["kW", "kvar"]
    tied = {"id": "hall", "bus": "bus", "power": {"series": "load"}, "reactive": {"series": "load", "scale": 0.3}}
    assert not warned(read(table("load (kW)", 5, 4), site(loads=[tied])))
    assert "mixes the units" in refusal(table("load", "5 kW", "4 kvar"))


@pytest.mark.parametrize("command", ["solve", "simulate"])
def test_planning_commands_show_the_warnings(command, tmp_path, capsys):
    (network := tmp_path / "site.json").write_text(json.dumps(site(horizon=2).to_document()))
    (forecast := tmp_path / "day.csv").write_text(table("load (kvar),price,sun,Multiplier", *["50,0.1,0.2,40"] * 4))
    assert main([command, str(network), str(forecast)]) == 0
    err = capsys.readouterr().err
    assert "warning: column 'load (kvar)' is reactive" in err
    assert "warning: row 2, column 'Multiplier'" in err
