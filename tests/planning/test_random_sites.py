"""Seeded properties: whatever the site and the date, both methods give the plan that an independent model finds."""

from functools import cache

import numpy as np
import pytest

from dispatch import Forecast, Hold, Options, Planner, Session, State, advance, parse_network
from tests.planning.site_generated import random_site
from tests.planning.site_reference import COST, Reference

METHODS = ("central", "accelerated-dal")


@cache
def solved(seed):
    reference = Reference(random_site(seed))
    return reference, *reference.optimum()


def planned(site, method):
    """The plan, and the state that `advance` gives at each step's end."""
    network, state = parse_network(site.document), State(**site.state)
    holds, sessions = [Hold(**hold) for hold in site.holds], [Session(**session) for session in site.sessions]
    with Planner(network, Options(method=method, fallback=False)) as planner:
        forecast = Forecast(site.start, site.step, site.series)
        plan = planner.plan(forecast, site.begins, state, holds, rest_of_step=True, sessions=sessions)
    assert plan.status != "failed", plan.warnings
    return plan, [advance(network, state, plan, site.time(step + 1), sessions=sessions) for step in range(site.steps)]


def assert_possible(reference, plan):
    """The plan keeps every limit, and its money and outputs are those of its set points. Returns the money in play."""
    broken, unit = reference.read(plan), reference.size * reference.price
    peak = max(1, np.maximum(list(plan.power.values()), 0).sum(axis=0).max() / reference.size, np.sum(list(plan.load.values()), axis=0).max() / reference.size)
    loose = ("balance", "dc law")
    assert not {name: by for name, by in broken.items() if by > peak * (1e-4 if name.startswith(loose) else 2e-6)}
    assert plan.hours == pytest.approx(reference.hours)
    for (name, bus), output in reference.outputs.items():
        assert np.array(plan.output[name][bus]) / reference.size == pytest.approx(output.value, abs=1e-6)
    peaks, running = [term.value for term in reference.peak_money], [term.value for term in reference.money]
    assert sum(plan.peak_cost) / unit == pytest.approx(sum(peaks), abs=1e-6)
    assert (np.array(plan.step_cost) - (plan.peak_cost or 0)) / unit == pytest.approx(sum(running), abs=1e-6)
    assert plan.cost == pytest.approx(sum(plan.step_cost))
    return peak, sum(peaks) + np.abs(running).sum()


def assert_state_is_carried(reference, plan, states):
    for table in ("soc", "peak", "delivered"):
        tolerance = 1e-5 * (1 if table == "soc" else reference.size)
        for key, values in getattr(plan, table).items():
            assert values == pytest.approx([getattr(state, table)[key] for state in states], abs=tolerance), (table, key)
    for table, rows in reference.tables.items():
        assert set(getattr(plan, table)) == set(rows)
        for key, row in rows.items():
            found = {step: getattr(plan, table)[key][step] / reference.size for step in row}
            assert found == pytest.approx({step: own() for step, own in row.items()}, abs=1e-5), (table, key)


def assert_warns_of_each_shortfall(reference, plan):
    sizes = dict.fromkeys(reference.notes, 1)
    for _, code, subject, size in reference.shortfalls:
        sizes[code, subject] = sizes.get((code, subject), 0) + size.value
    warned = {(warning.code, warning.subject) for warning in plan.warnings if warning.code != "shed_for_priority"}
    unwarned = {key for key, size in sizes.items() if size > 1e-3} - warned
    groundless = {key for key in warned if sizes.get(key, 0) < 1e-7}
    assert not unwarned | groundless, (unwarned, groundless)
    assert plan.status == ("degraded" if plan.warnings else "optimal")


def check(seed, method):
    reference, best, sacrificed = solved(seed)
    plan, states = planned(reference.site, method)
    check.last = plan
    assert plan.method == method
    peak, money = assert_possible(reference, plan)
    assert_state_is_carried(reference, plan, states)
    assert_warns_of_each_shortfall(reference, plan)
    found = {goal: float(size.value) for goal, size in reference.goals.items()}
    if plan.fixed_directions:
        check.exact = {g: round(found[g] - best[g], 4) for g in best if abs(found[g] - best[g]) > 1e-3}
        best, _ = reference.optimum(plan)
    for goal, least in best.items():
        tolerance = 5e-4 * max(money, abs(least)) + 1e-6 if goal[0] == COST else 1e-4 * peak * reference.hours.sum()
        assert found[goal] == pytest.approx(least, abs=tolerance), (goal, found, best)
    if not plan.fixed_directions and not 1e-5 < sacrificed < 1e-3:
        assert any(warning.code == "shed_for_priority" for warning in plan.warnings) == (sacrificed >= 1e-3), sacrificed
