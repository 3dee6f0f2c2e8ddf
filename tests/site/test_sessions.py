"""Shiftable loads and their sessions."""

from datetime import timedelta

import pytest
from pytest import approx

from dispatch import Hold, InputError, Planner, Session, State, advance, plan, simulate
from dispatch.network.remarks import remarks
from tests.backtest.sites import HOUR, START, codes, grid, hourly, site
from tests.new_kind.agreement import assert_parts_agree

MINUTE = timedelta(minutes=1)


def car_park(*sessions, horizon=4, most=10, **parts):
    parts.setdefault("grids", [grid(import_price={"series": "price"})])
    return site(horizon=horizon, loads=[], shiftable_loads=[{"id": "car", "max": most, "sessions": sessions}], **parts)


def test_it_draws_only_in_steps_that_lie_wholly_in_a_session_and_no_more_than_is_due():
    result = plan(car_park({"from": "00:30", "to": "03:30", "energy": 15}), hourly(price=[-3, -1, -2, -3]))

    assert (result.status, result.power["car"], result.delivered["car"]) == ("optimal", [0, -5, -10, 0], [0, 5, 15, 0])
    assert [why["code"] for why in result.reasons["car"]] == ["no_session", "drawing", "drawing", "no_session"]


def test_sessions_in_a_row_each_get_their_own_energy_and_early():
    network = car_park({"to": "02:00", "energy": 4}, {"from": "02:00", "to": "04:00", "energy": 13})

    result = plan(network, hourly(price=[1, 1, 1, 1]))

    assert result.power["car"] == approx([-4, 0, -10, -3], abs=1e-4)
    assert [advance(network, None, result, result.time(at)).delivered["car"] for at in (2, 3)] == approx([4, 10])


def test_what_was_delivered_counts_only_for_a_session_that_is_under_way():
    network, state = car_park({"from": "01:00", "to": "03:00", "energy": 10}, horizon=2), State(delivered={"car": 6})

    plans = [Planner(network).plan(hourly(price=[1] * 4), START + at * HOUR, state) for at in (1, 2)]

    assert [sum(own.power["car"]) for own in plans] == approx([-10, -4])


@pytest.mark.parametrize("horizon", [1, 2, 8])
def test_a_deadline_does_not_recede_however_short_the_horizon(horizon):
    network = car_park({"from": "01:00", "to": "07:00", "energy": 35}, horizon=horizon)

    result = simulate(network, hourly(price=[20 - at for at in range(20)]), steps=8)

    assert (result.status, result.power["car"]) == ("optimal", approx([0, 0, 0, -5, -10, -10, -10, 0], abs=1e-5))


def test_what_cannot_wait_heeds_a_limit_that_falls_after_the_horizon():
    most = {"schedule": [{"from": "02:00", "value": 2}], "otherwise": 10}

    result = plan(car_park({"to": "04:00", "energy": 20}, horizon=1, most=most), hourly(price=[1]))

    assert result.power["car"] == approx([-6])


def test_a_car_that_plugs_in_inside_a_step_draws_in_the_rest_of_it_and_replaces_the_one_expected():
    network, now = car_park({"from": "01:00", "to": "04:00", "energy": 30}), START + 30 * MINUTE
    sessions = [Session(asset="car", start=now, end=START + 2 * HOUR, energy=8)]

    result = Planner(network).plan(hourly(price=[1, 2, 1, 1]), now, rest_of_step=True, sessions=sessions)

    assert (result.status, result.power["car"]) == ("optimal", approx([-10, -3, 0, 0]))
    assert advance(network, None, result, sessions=sessions).delivered == approx({"car": 5})


@pytest.mark.parametrize(
    ("session", "holds", "words"),
    [
        (
            {"to": "02:00", "energy": 25},
            [],
            "5 kWh short of the 25 kWh that are due by Mon 02:00: limited by car (power limit)",
        ),
        ({"from": "00:10", "to": "01:20", "energy": 5}, [], "car (no whole step is left in its session)"),
        ({"to": "02:00", "energy": 5}, [Hold(asset="car", start=START)], "car (out of service)"),
        ({"to": "02:00", "energy": 5}, [Hold(asset="car", start=START, min=-2)], "car (operator's cap)"),
        ({"to": "02:00", "energy": 5}, [Hold(asset="grid", start=START)], "grid (out of service)"),
    ],
)
def test_a_session_that_cannot_be_met_says_why(session, holds, words):
    result = Planner(car_park(session)).plan(hourly(price=[1] * 4), holds=holds)

    (warning,) = result.warnings
    assert (warning.code, warning.subject) == ("session_missed", "car")
    assert warning.message.endswith(words)


def test_a_back_test_reports_the_session_that_an_outage_spoiled():
    network = car_park({"to": "03:00", "energy": 20}, grids=[grid(import_max={"series": "most"})])

    result = simulate(network, hourly(most=[50] * 8), steps=4, actuals=hourly(most=[0, 4, 50, 50]), yardsticks=False)

    assert (result.power["car"], codes(result)) == (approx([0, -4, -10, 0], abs=1e-4), {"session_missed"})
    assert result.warnings[0].message.startswith("car is 6 kWh short of the 20 kWh")
    assert "too little earlier" in result.warnings[0].message


@pytest.mark.parametrize(
    ("one", "other", "overlap"),
    [
        ({"from": "22:00", "to": "06:00", "days": ["sun"]}, {"from": "05:00", "to": "07:00", "days": ["mon"]}, True),
        ({"from": "22:00", "to": "06:00", "days": ["mon"]}, {"from": "05:00", "to": "07:00", "days": ["mon"]}, False),
        ({"from": "22:00", "to": "06:00", "months": [12]}, {"from": "05:00", "to": "07:00", "months": [1]}, True),
        ({"months": [6]}, {"months": [7]}, False),
        (
            {"start": "2026-06-01", "end": "2026-06-03"},
            {"start": "2026-06-02T00:00Z", "end": "2026-06-04T00:00Z"},
            True,
        ),
        ({}, {"start": "2026-06-01", "end": "2026-06-03"}, False),
    ],
)
def test_sessions_of_one_form_must_not_overlap(one, other, overlap):
    if overlap:
        with pytest.raises(InputError, match=r"field 'sessions.1': overlaps sessions.0"):
            car_park(one | {"energy": 1}, other | {"energy": 1})
    else:
        assert len(car_park(one | {"energy": 1}, other | {"energy": 1}).shiftable_loads[0].sessions) == 2


def test_a_session_is_refused_for_an_asset_that_takes_none():
    with pytest.raises(InputError, match="sessions 'grid': is no asset of the network that takes sessions"):
        Planner(car_park()).plan(sessions=[Session(asset="grid", start=START, end=START + HOUR, energy=1)])


@pytest.mark.parametrize(("opens", "energy", "count"), [("00:00", 20, 0), ("00:00", 21, 1), ("00:15", 11, 1)])
def test_a_session_whose_whole_steps_are_too_few_draws_a_remark(opens, energy, count):
    network = car_park({"from": opens, "to": "02:00", "energy": energy})

    assert [own.code for own in remarks(network)] == ["session_too_short"] * count


def test_its_equations_cost_and_state_agree():
    assert_parts_agree(car_park({"to": "03:00", "energy": 15}), hourly(price=[3, 1, 2, 1]), "car")
