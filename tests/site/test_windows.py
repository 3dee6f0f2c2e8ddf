"""Windows, schedules and offsets, by the local clock."""

from datetime import timedelta

import pytest
from pydantic import TypeAdapter

from dispatch import InputError, LimitError, parse_network, plan, simulate
from dispatch.network.remarks import remarks
from dispatch.quantities import Quantity, evaluate, negated
from dispatch.steps import Steps
from dispatch.times import format_time, to_utc
from dispatch.windows import Window
from tests.backtest.sites import START, battery, codes, generator, grid, hourly, site

BERLIN = "Europe/Berlin"


def held(window, start, count, minutes=60):
    return Window.model_validate(window).holds(Steps(to_utc(start), minutes, count, BERLIN)).astype(int).tolist()


@pytest.mark.parametrize("zone", [BERLIN, "Australia/Lord_Howe", "+05:45"])
@pytest.mark.parametrize(("start", "minutes"), [("2026-03-27T05:15Z", 15), ("1969-12-20T07:00Z", 60)])
def test_the_clock_of_many_steps_is_that_of_each(zone, start, minutes):
    steps = Steps(to_utc(start), minutes, 1000, zone)
    assert steps.clock.tolist() == [time.replace(tzinfo=None) for time in steps.local_times()]


@pytest.mark.parametrize(
    ("window", "start", "expected"),
    [
        ({"from": "02:00", "to": "03:00"}, "2026-10-24T23:00Z", [0, 1, 1, 0]),  # the hour that comes twice
        ({"from": "02:00", "to": "03:00"}, "2026-03-28T23:00Z", [0, 0, 0, 0]),  # and the one that never does
        ({"from": "23:00", "to": "01:00", "days": ["sun"]}, "2026-05-31T20:00Z", [0, 1, 1, 0]),
        ({"from": "23:00", "to": "01:00", "days": ["mon"]}, "2026-05-31T20:00Z", [0, 0, 0, 0]),
        ({"from": "23:00", "to": "01:00", "months": [5]}, "2026-05-31T20:00Z", [0, 1, 1, 0]),
        ({"months": [6]}, "2026-05-31T20:00Z", [0, 0, 1, 1]),
        ({"from": "23:00", "to": "23:00", "days": ["sat"]}, "2026-05-31T19:00Z", [1, 1, 0, 0]),
        ({"from": "22:30", "to": "00:30"}, "2026-05-31T20:00Z", [0, 1, 1, 0]),
        ({"start": "2026-05-31T22:30", "end": "2026-06-01T01:00"}, "2026-05-31T20:00Z", [0, 1, 1, 0]),
        ({"start": "2026-05-31T20:00Z", "end": "2026-05-31T21:00Z"}, "2026-05-31T20:00Z", [1, 0, 0, 0]),
    ],
)
def test_a_window_holds_the_steps_that_start_in_it(window, start, expected):
    assert held(window, start, 4) == expected


@pytest.mark.parametrize(
    ("day", "ends"), [("2026-03-29", "2026-03-29T01:00:00Z"), ("2026-10-25", "2026-10-25T00:30:00Z")]
)
def test_a_deadline_in_a_clock_change_is_when_the_clock_first_reaches_it(day, ends):
    midnight = to_utc(day, BERLIN)

    ((_, end),) = Window.model_validate({"from": "22:00", "to": "02:30"}).occurrences(
        midnight, midnight + timedelta(hours=1), BERLIN
    )

    assert format_time(end) == ends


def test_the_first_match_counts_and_an_offset_is_a_quantity_too():
    fee = {
        "schedule": [{"from": "01:00", "to": "02:00", "value": 10}, {"to": "03:00", "value": {"series": "b"}}],
        "otherwise": 30,
    }
    price = TypeAdapter(Quantity).validate_python({"series": "a", "scale": 2, "offset": fee})
    series, steps = hourly(a=[1, 2, 3, 4], b=[20, 21, 22, 23]).series, Steps(START, 60, 4)

    assert evaluate(price, steps, series.get).tolist() == [22, 14, 28, 38]
    assert evaluate(negated(price), steps, series.get).tolist() == [-22, -14, -28, -38]
    assert set(site(grids=[grid(import_price=price)]).needed_series()) == {"demand", "a", "b"}


def test_a_document_with_windows_is_written_as_it_was_given():
    once = {"start": "2026-06-01T07:00:00", "end": "2026-06-01T08:00:00", "value": 1.0}
    price = {"schedule": [{"from": "07:00", "days": ["mon"], "value": 2.0}, once], "otherwise": 3.0}
    network = site(grids=[grid(import_price=price)])

    assert network.to_document()["grids"][0]["import_price"] == price
    assert parse_network(network.to_document()) == network


@pytest.mark.parametrize(
    ("window", "field", "words"),
    [
        ({"from": "7am"}, "from", "must be a time of day"),
        ({"from": 420}, "from", "must be a time of day"),
        ({"to": "24:30"}, "to", "must be a time of day"),
        ({"from": "24:00"}, "", "write 00:00"),
        ({"days": ["monday"]}, "days.0", "'mon'"),
        ({"days": []}, "days", "must not be empty"),
        ({"months": [13]}, "months.0", "12"),
        ({"form": "07:00"}, "form", "did you mean 'from'"),
        ({"start": "2026-06-01"}, "", "both `start` and `end`"),
        ({"start": 1780000000, "end": "2026-06-01"}, "start", "a date and a time"),
        ({"start": "2026-06-02", "end": "2026-06-01"}, "", "after its `start`"),
        ({"start": "2026-06-01", "end": "2026-06-02", "days": ["mon"]}, "", "happens once"),
    ],
)
def test_a_faulty_window_is_named(window, field, words):
    with pytest.raises(InputError) as caught:
        site(grids=[grid(import_price={"schedule": [window | {"value": 1}], "otherwise": 0})])

    (fault,) = caught.value.faults
    assert (fault.id, fault.field) == ("grid", f"import_price.schedule.0.{field}".rstrip("."))
    assert words in fault.message


def test_too_many_windows_are_refused():
    def schedule(count):
        return {"schedule": [{"value": 1}] * count, "otherwise": 0}

    with pytest.raises(InputError, match="1,000 at most"):
        site(grids=[grid(import_price=schedule(1001))])
    with pytest.raises(LimitError, match="100,000 windows"):
        site(grids=[grid(id=str(at), import_price=schedule(1000)) for at in range(101)])


def test_a_limit_must_not_be_negative_at_any_time():
    with pytest.raises(InputError, match=r"charge_max.*must not be negative \(got -1\)"):
        site(storage=[battery(charge_max={"schedule": [{"value": -1}], "otherwise": 5})])


def test_limits_and_a_fuel_price_change_by_schedule_and_by_series():
    at_one = {"schedule": [{"from": "01:00", "to": "02:00", "value": 4}], "otherwise": 0}
    network = site(
        horizon=3,
        buses=[{"id": "a"}, {"id": "b"}],
        lines=[{"id": "ab", "from": "b", "to": "a", "limit": {"series": "rating"}}],
        grids=[grid(bus="b")],
        generators=[generator(price={"series": "fuel"})],
        storage=[battery(discharge_max=at_one, charge_max=0)],
    )

    result = plan(network, hourly(demand=[20] * 3, rating=[50, 10, 50], fuel=[0.3, 0.2, 0.05]))

    assert result.power == {"gen": [0, 6, 20], "battery": [0, 4, 0], "grid": [20, 10, 0]}
    assert (result.cost, result.limit) == (pytest.approx(2 + 1 + 1.2 + 1), {"ab": [50, 10, 50]})


def test_the_meters_take_a_loads_offset_off_before_they_learn_its_series():
    network = site(horizon=2, grids=[grid()], loads=[{"id": "site", "power": {"series": "demand", "offset": 100}}])

    result = simulate(network, None, steps=3, actuals=hourly(demand=[10, 10, 10]), meters=True, yardsticks=False)

    assert (result.set_points["grid"], codes(result)) == ([110, 110, 110], set())


def test_a_bound_is_not_missed_by_rounding():
    over = 0.1 + 0.2
    units = [generator("fixed", min=over, max=0.3), generator("timed", min={"series": "least", "scale": 3}, max=0.3)]
    store = battery(
        soc_min=over,
        soc_max=0.3,
        soc_initial=0.3,
        soc_final=over,
        soc_reserve=over,
        targets=[{"at": "01:00", "soc": over}],
    )

    result = plan(site(grids=[grid()], generators=units, storage=[store]), hourly(demand=[1], least=[0.1]))

    assert (result.status, result.power["fixed"], result.power["timed"]) == ("optimal", [0.3], [0.3])


def test_a_maximum_that_is_read_a_hair_under_zero_takes_a_unit_out():
    network = site(horizon=3, grids=[grid()], generators=[generator(min=30, max={"series": "most"})])

    result = plan(network, hourly(demand=[40] * 3, most=[50, 20, -0.1]))

    assert (result.status, result.power["gen"]) == ("optimal", [30, 20, 0])


@pytest.mark.parametrize(("zone", "count"), [("UTC", 1), ("Asia/Kolkata", 0)])
def test_a_window_in_which_no_step_starts_draws_a_remark(zone, count):
    fee = {"schedule": [{"from": "16:15", "to": "16:45", "value": 1}], "otherwise": 0}
    network = site(timezone=zone, grids=[grid(import_price={"series": "spot", "offset": fee})])

    assert [own.code for own in remarks(network)] == ["empty_window"] * count
