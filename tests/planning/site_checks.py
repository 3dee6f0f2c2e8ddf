"""Plan a `Site`, and check the plan's own numbers against its `Reference`."""

import numpy as np
import pytest

from dispatch import Forecast, Hold, Options, Planner, Session, State, advance, parse_network
from tests.planning.site_reference import COST


def request(site):
    return parse_network(site.document), State(**site.state), [Session(**session) for session in site.sessions]


def planned(site, method="central"):
    (network, state, sessions), holds = request(site), [Hold(**hold) for hold in site.holds]
    with Planner(network, Options(method=method, fallback=False)) as planner:
        forecast = Forecast(site.start, site.step, site.series)
        plan = planner.plan(forecast, site.begins, state, holds, rest_of_step=True, sessions=sessions)
    assert (plan.method, plan.status) in {(method, "optimal"), (method, "degraded")}, plan.warnings
    return plan


def assert_possible(reference, plan):
    """The plan keeps every limit, and its money and outputs are those of its set points. Returns the money in play."""
    broken, unit = reference.read(plan), reference.size * reference.price
    peak = max(
        1,
        np.maximum(list(plan.power.values()), 0).sum(axis=0).max() / reference.size,
        np.sum(list(plan.load.values()), axis=0).max() / reference.size,
    )
    loose = ("balance", "dc law")
    assert not {name: by for name, by in broken.items() if by > peak * (1e-4 if name.startswith(loose) else 2e-6)}
    assert plan.hours == pytest.approx(reference.hours)
    for (name, bus), output in reference.outputs.items():
        assert np.array(plan.output[name][bus]) / reference.size == pytest.approx(output.value, abs=1e-6)
    peaks, running = [term.value for term in reference.peak_money], [term.value for term in reference.money]
    running.append(reference.understated())
    assert sum(plan.peak_cost) / unit == pytest.approx(sum(peaks), abs=1e-6)
    assert (np.array(plan.step_cost) - (plan.peak_cost or 0)) / unit == pytest.approx(sum(running), abs=1e-6)
    assert plan.cost == pytest.approx(sum(plan.step_cost))
    return peak, sum(peaks) + np.abs(running).sum()


def assert_state_is_carried(reference, plan):
    """The plan's state tables are what `advance` gives at each step's end, and what the reference works out."""
    network, first, sessions = request(reference.site)
    states = [advance(network, first, plan, plan.time(step + 1), sessions=sessions) for step in range(plan.steps)]
    for table in ("soc", "peak", "delivered"):
        tolerance = 1e-5 * (1 if table == "soc" else reference.size)
        for key, values in getattr(plan, table).items():
            assert values == pytest.approx([getattr(state, table)[key] for state in states], abs=tolerance), (
                table,
                key,
            )
    for table, rows in reference.tables.items():
        assert set(getattr(plan, table)) == set(rows)
        for key, row in rows.items():
            found = {step: getattr(plan, table)[key][step] / reference.size for step in row}
            assert found == pytest.approx({step: own() for step, own in row.items()}, abs=1e-5), (table, key)


def assert_warns_of_each_shortfall(reference, plan):
    sizes = dict.fromkeys(reference.notes, 1)
    for *_, code, subject, size in reference.shortfalls + reference.remarks:
        sizes[code, subject] = sizes.get((code, subject), 0) + size.value
    warned = {(warning.code, warning.subject) for warning in plan.warnings if warning.code != "shed_for_priority"}
    unwarned = {key for key, size in sizes.items() if size > 1e-3} - warned
    groundless = {key for key in warned if sizes.get(key, 0) < 1e-7}
    assert not unwarned | groundless, (unwarned, groundless)
    assert plan.status == ("degraded" if plan.warnings else "optimal")


def misses(reference, best, peak, money):
    """How far the plan that was read is from each goal's least, in order, as a share of the energy or money in play."""
    energy = peak * reference.hours.sum()
    return {
        goal: float(reference.goals[goal].value - least) / (max(money, abs(least), 1e-2) if goal[0] == COST else energy)
        for goal, least in best.items()
    }


def beyond_tolerance(shares):
    return {goal: share for goal, share in shares.items() if abs(share) > (5e-4 if goal[0] == COST else 1e-4)}
