"""When the areas give up before their deadline, and how long a replan may take. The clock is simulated."""

import time
from datetime import timedelta

import pytest

from dispatch import Options, Planner, plan
from dispatch.assets.base.feedback import Feedback
from dispatch.engines.local import LocalEngine
from tests.planning.sites import codes
from tests.planning.test_rounds import EVENING, FORECAST, NETWORK

SILENT = {"link_loss": 1.0}


@pytest.fixture
def slow(monkeypatch):
    """Makes each round, of two turns, take this many seconds."""

    def slowed(seconds):
        clock, solve = [0.0], LocalEngine.solve

        def late(*given):
            clock[0] += seconds / 2
            return solve(*given)

        monkeypatch.setattr(time, "monotonic", lambda: clock[0])
        monkeypatch.setattr(LocalEngine, "solve", late)
        return clock

    return slowed


@pytest.mark.parametrize(("seconds", "faults", "latest"), [(1.0, SILENT, 35), (50.0, {}, 150)])
def test_areas_that_will_not_agree_in_time_hand_over_early(slow, seconds, faults, latest):
    clock = slow(seconds)

    result = plan(NETWORK, FORECAST, EVENING, Options(**faults))

    assert (result.method, codes(result)) == ("central", {"fallback_central"})
    assert "would not have by the deadline" in result.warnings[0].message
    assert clock[0] <= latest


def test_a_short_deadline_is_not_given_up_in_its_first_seconds(slow):
    clock = slow(0.01)

    assert plan(NETWORK, FORECAST, EVENING, Options(deadline_seconds=10, **SILENT)).method == "central"
    assert 5 <= clock[0] < 6


def test_areas_that_are_slow_but_in_time_go_on(slow):
    clock = slow(10.0)

    result = plan(NETWORK, FORECAST, EVENING)

    assert (result.method, result.status) == ("accelerated-dal", "optimal")
    assert clock[0] > 100


def test_with_no_fallback_the_areas_have_all_their_time(slow):
    slow(1.0)

    assert plan(NETWORK, FORECAST, EVENING, Options(fallback=False, **SILENT)).rounds == 300


@pytest.mark.parametrize(("minutes", "deadline", "rounds"), [(0, None, 300), (5, None, 30), (5, 100, 100)])
def test_a_replan_within_a_step_has_half_a_minute_unless_a_deadline_is_given(slow, minutes, deadline, rounds):
    slow(1.0)
    planner = Planner(NETWORK, Options(fallback=False, deadline_seconds=deadline, **SILENT))
    when, feedback = EVENING + timedelta(minutes=minutes), Feedback(in_force={"battery1": 0.0})

    assert planner.plan(FORECAST, when, rest_of_step=True, feedback=feedback).rounds == rounds
