"""Exports whose meaning follows from their producer's habits. The numbers are made up."""

import io
from itertools import accumulate

import pytest

from tests.forecasts.helpers import lines, needs_pyarrow, read, refusal, series, site, summary, table, times, warned

SUN = [0, 80, 400, 900, 1600, 2000, 1400, 500, 50]


def forecast_solar(days):
    stamps = [str(time) for day in days for time in times(f"{day} 08:00", 60, len(SUN))]
    lists = {"watts": SUN, "watt_hours_period": SUN, "watt_hours": list(accumulate(SUN))}
    result = {name: dict(zip(stamps, values * len(days), strict=True)) for name, values in lists.items()}
    result["watt_hours_day"] = dict.fromkeys(days, sum(SUN))
    return {"result": result, "message": {"info": {"timezone": "Europe/Berlin"}}}


SOLAR = forecast_solar(["2026-06-01", "2026-06-02"])


@pytest.mark.parametrize("name", ["watts", "watt_hours_period"])
@pytest.mark.parametrize("alone", [False, True])
def test_forecast_solar_stamps_the_ends_of_its_periods(name, alone):
    reading = read(SOLAR, site(step_minutes=60), columns={name: "load"}, sheet=name if alone else None)
    start, _, values = summary(reading)
    assert (start, values[:4]) == ("2026-06-01 05:00", [0, 0.08, 0.4, 0.9])


def test_its_totals_of_days_stay_on_their_days():
    assert summary(read(SOLAR, sheet="watt_hours_day")) == ("2026-05-31 22:00", 1440, [sum(SUN)] * 2)


def test_its_running_yield_is_a_count():
    options = {"network": site(step_minutes=60), "columns": {"watt_hours": "load"}}
    assert "--energy cumulative" in refusal(SOLAR, **options)
    assert "--energy cumulative" in warned(read(forecast_solar(["2026-06-01"]), **options))
    start, _, values = summary(read(SOLAR, energy="cumulative", **options))
    assert (start, values[:3]) == ("2026-06-01 06:00", [0.08, 0.4, 0.9])


def test_a_yield_that_starts_again_each_day_never_passes_for_a_power():
    counts = list(accumulate(SUN)) * 2
    assert "--energy cumulative" in refusal(table("roof (Wh)", *counts), unit="kW")
    assert "--energy cumulative" in warned(read(table("roof", *counts), unit="kW"))
    assert "--energy cumulative" in warned(read(table("E-Today (kWh)", 0.1, 0.5, 1.4, 3), unit="kW"))
    assert not warned(read(table("Day ahead (Wh)", *SUN * 2), unit="kW"))


def test_pvgis_keeps_utc_on_a_site_that_does_not():
    text = lines("time,P,G(i),H_sun", "20200601:1000,5,100,40", "20200601:1100,7,120,50")
    reading = read(text, site(timezone="Europe/Berlin", step_minutes=60), columns={"P": "load"})
    assert summary(reading) == ("2020-06-01 10:00", 60, [5, 7])


@pytest.mark.parametrize("first", ["00:00", "00:15"])
def test_a_range_in_every_row_shows_which_side_the_times_name(first):
    span = "2026-06-01T00:00:00Z,2026-06-01T01:00:00Z"
    rows = (f",0,{span},{time:%FT%TZ},{at},load" for at, time in enumerate(times(f"2026-06-01 {first}", 15, 4)))
    reading = read(lines("result,table,_start,_stop,_time,_value,_field", *rows), site())
    assert summary(reading) == ("2026-06-01 00:00", 15, [0, 1, 2, 3])


@pytest.mark.parametrize(
    ("header", "power"),
    [("enwh", 0.008), ("USAGEKWH", 8), ("consumptionkwh", 8), ("SCHEDULEDMW", 2000), ("BHKW", 2), ("MINIBHKW", 2)],
)
def test_a_unit_may_be_joined_to_a_name_in_one_case(header, power):
    assert summary(read(table(header, 2, 2), site(), columns={header: "load"}))[2] == [power] * 2


@needs_pyarrow
def test_a_parquet_column_may_have_its_unit_in_its_metadata():
    import pyarrow
    import pyarrow.parquet

    fields = [("time", pyarrow.timestamp("us")), pyarrow.field("load", pyarrow.float64(), metadata={"unit": "MW"})]
    columns = pyarrow.table([times("2026-06-01", 15, 2), [1.5, 2]], schema=pyarrow.schema(fields))
    pyarrow.parquet.write_table(columns, out := io.BytesIO())
    assert series(read(out.getvalue(), site())) == {"load": [1500, 2000]}
