"""Values that compete for a time or a series, and faults in columns that nobody asked for."""

import pytest

from tests.forecasts.helpers import lines, read, refusal, series, site, summary, table, times, warned

HOURS = times("2026-06-01", 60, 4)
BOTH = {"day": "load", "night": "load"}


@pytest.mark.parametrize("header", ["issued,time", "publishTime,start", "forecast_time,valid_time"])
def test_each_time_takes_the_newest_issue_that_has_it(header):
    newer = [f"2026-05-31 12:00,{time},{value}" for time, value in zip(HOURS[1:], (2, "", 2), strict=True)]
    reading = read(lines(f"{header},load", *newer, *(f"2026-05-31 10:00,{time},1" for time in HOURS)))
    assert summary(reading) == ("2026-06-01 00:00", 60, [1, 2, 1, 2])
    assert "several issues" in warned(reading)


def test_each_series_has_its_own_newest_issue():
    issues = (("10", "load", 1), ("12", "load", 2), ("10", "sun", 3))
    rows = (f"2026-05-31 {hour}:00,{time},{name},{value}" for hour, name, value in issues for time in HOURS)
    assert series(read(lines("issued,time,name,value", *rows))) == {"load": [2] * 4, "sun": [3] * 4}


def test_json_may_give_the_time_of_issue_above_each_list():
    def issue(hour):
        return {"issued_at": f"2026-05-31T{hour}:00Z", "values": [{"time": str(at), "load": hour} for at in HOURS]}

    assert series(read([issue(12), issue(10)])) == {"load": [12] * 4}


@pytest.mark.parametrize("updates", [["20 10:0{}"], ["20 10:00", "21 10:00"]], ids=["each row", "two issues"])
def test_the_repeated_hour_is_no_second_issue(updates):
    rows = (
        f"2026-10-{update.format(at)},2026-10-25 0{hour}:00,{at}"
        for update in updates
        for at, hour in enumerate((1, 2, 2, 3))
    )
    assert summary(read(lines("updated,time,load", *rows), timezone="Europe/Berlin"))[2] == [0, 1, 2, 3]


def test_issues_that_nothing_dates_are_refused_and_no_useless_option_is_offered():
    message = refusal(lines("time,load", *(f"{time},{value}" for value in (1, 2) for time in HOURS)))
    assert ("several issues" in message, "--time-column" in message) == (True, False)


def test_a_column_of_times_that_would_tell_the_rows_apart_is_offered():
    rows = (f"{time:%F %H}:00Z,{time},{at}" for at, time in enumerate(times("2026-06-01 00:30", 30, 4)))
    text = lines("hour,local,load", *rows)
    assert "'local', name that with --time-column" in refusal(text)
    assert summary(read(text, time_column="local"))[2] == [0, 1, 2, 3]


def test_rows_that_each_have_a_time_of_their_own_are_not_taken_for_issues():
    rows = (f"2026-06-01,{time},{at}" for at, time in enumerate(HOURS))
    assert "'created_at', name that with --time-column" in refusal(lines("day,created_at,load", *rows))


def test_a_time_off_the_steps_is_not_the_rows_own_beside_one_that_is_on_them():
    rows = (f"{time:%F %H}:0{at + 1}:3{at},{time},{at}" for at, time in enumerate(HOURS))
    assert summary(read(lines("Timestamp,Slot,load", *rows))) == ("2026-06-01 00:00", 60, [0, 1, 2, 3])


@pytest.mark.parametrize("idle", ["", "0"])
def test_columns_that_take_turns_feed_one_series(idle):
    text = table("day (kWh),night (kWh)", f"{idle},1", f"2,{idle}", f"{idle},0", ",")
    assert series(read(text, site(), columns=BOTH)) == {"load": [4, 8, 0, None]}


def test_keys_that_take_turns_leave_no_holes():
    reading = read(table("register,value", "night,1", "day,2", "day,3", "night,4"), site(), columns=BOTH)
    assert (series(reading), warned(reading)) == ({"load": [1, 2, 3, 4]}, "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("day,night", "0,1", "2,2"), "row 3, column 'day': 'day' and 'night' both have a value"),
        (table("day (kW),night (kWh)", "0,1", "2,0"), "differ in unit"),
        ({"start": "2026-06-01T00:00Z", "step_minutes": 15, "series": {"day": [1], "night": [2]}}, "choose one"),
    ],
)
def test_columns_that_cannot_be_joined_are_refused(content, cause):
    assert cause in refusal(content, site(), columns=BOTH)


def test_a_fault_in_a_column_that_was_not_asked_for_refuses_nothing():
    text = table("load,wind,Import (kWh)", "1,inf,4200.1", "2,3,4200.2", "1,4,4200.4")
    reading = read(text, columns={"load": "load"}, unit="kW")
    assert series(reading) == {"load": [1, 2, 1]}
    assert [one.column for one in reading.report.ignored_columns] == ["wind", "Import (kWh)"]
    assert "'wind' was not asked for" in warned(reading)
    assert "column 'wind'" in refusal(text, columns={"wind": "wind"})


@pytest.mark.parametrize("timing", [{"time": list(map(str, HOURS))}, {"start": str(HOURS[0]), "resolution": "PT1H"}])
def test_a_short_list_is_refused_only_if_it_is_asked_for(timing):
    document = {**timing, "load": [1, 2, 3, 4], "wind": [1, 2, 3]}
    assert series(read(document, site(step_minutes=60))) == {"load": [1, 2, 3, 4]}
    assert "'wind' has 3 values" in refusal(document)


def test_a_fault_under_another_key_refuses_nothing():
    rows = (f"{time},{pair}" for time in HOURS for pair in ("load,2.5", "serial,1e99"))
    assert series(read(lines("time,name,value", *rows), site(step_minutes=60))) == {"load": [2.5] * 4}


def test_a_file_with_no_numbers_is_not_blamed_on_its_status():
    text = table("Verbrauch,Status", "x,ok", "y,ok")
    assert "column 'Verbrauch'" in refusal(text)
    assert "no column matches" in refusal(text, site())
