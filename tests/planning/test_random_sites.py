"""Seeded properties: whatever the site and the date, both methods give the plan that an independent model finds."""

from functools import cache

import numpy as np
import pytest

from dispatch import Forecast, Hold, Options, Planner, Session, State, advance, parse_network
from tests.planning.site_generated import random_site
from tests.planning.site_reference import COST, Reference

BINDING = {
    0: "charge_max, chp, converter min, generator cost, max under min, several outputs, short first step, tariff",
    1: "asset out, clocks go back, converter cost, dc, drawn, line limit, peak charge, peak initial",
    2: "one-off session, priority, schedule days",
    3: "line held, line out",
    4: "first match, peak floor, posted session, several peak charges, shed_price, soc_reserve",
    5: "converter max, discharge_max, offset, one-off window, peak windows, target by the clock, window past midnight",
    6: "clocks go forward, delivered, recurring session, target past the horizon",
    8: "heat pump, load held, schedule months",
    11: "peak so far",
    13: "target days",
    14: "line capped",
    15: "daily peak, efficiency",
    16: "session months",
    18: "target at an instant",
    21: "converter cost by step",
    24: "session days",
    26: "asset held",
    28: "charger max, yearly peak",
    34: "load capped, month ends",
    42: "peak days",
    43: "link",
    48: "asset capped, load out",
    52: "peak months",
}
"""For each feature of the random sites, a seed whose plan depends on it."""
SEEDS = sorted({*range(40), *BINDING})


@cache
def solved(seed):
    reference = Reference(random_site(seed))
    return reference, *reference.optimum()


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
    for _, code, subject, size in reference.shortfalls:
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


def assert_is_best(seed, plan):
    reference, best, sacrificed = solved(seed)
    peak, money = assert_possible(reference, plan)
    assert_state_is_carried(reference, plan)
    assert_warns_of_each_shortfall(reference, plan)
    missed = beyond_tolerance(misses(reference, best, peak, money))
    if missed and plan.fixed_directions:
        assert 0 < next(iter(missed.values())) < 0.02, "the directions are a guess, but a good one"
        best, _ = reference.optimum(directions_of=plan)
        reference.read(plan)
        missed = beyond_tolerance(misses(reference, best, peak, money))
    assert not missed, missed
    if not plan.fixed_directions and not 1e-4 < sacrificed < 1e-2:
        assert any(warning.code == "shed_for_priority" for warning in plan.warnings) == (sacrificed >= 1e-2)


def ignoring(seed, feature):
    """The site as a planner would see it that knew nothing of one feature, or of what happens to the calendar."""
    site = random_site(seed, without=feature)
    if feature.startswith("clocks go"):
        site.document["timezone"] = site.start.astimezone(site.zone).isoformat()[-6:]
    for charge in (charge for grid in site.document["grids"] for charge in grid.get("peak_charges", ())):
        if feature == "month ends" and "period" not in charge:
            charge["period"] = "year"
    return site


def is_caught(seed, plan):
    """Whether a plan clearly breaks a limit of this seed's site, misstates its cost, or is not the best."""
    reference, best, _ = solved(seed)
    broken = max(reference.read(plan).values())
    cost = sum(np.sum(term.value) for term in reference.money + reference.peak_money)
    if broken > 1e-2 or abs(cost - plan.cost / reference.size / reference.price) > 1e-3:
        return True
    return not plan.fixed_directions and max(misses(reference, best, 1, 1).values()) > 2e-3


def cases(method, quick, seeds):
    return [pytest.param(seed, method, marks=[pytest.mark.slow] * (seed >= quick)) for seed in seeds]


@pytest.mark.parametrize(("seed", "method"), [*cases("central", 26, SEEDS), *cases("accelerated-dal", 13, range(26))])
def test_a_plan_is_the_best_that_keeps_every_limit(seed, method):
    assert_is_best(seed, planned(random_site(seed), method))


@pytest.mark.slow
def test_the_seeds_would_catch_a_planner_that_ignored_any_field_or_the_calendar():
    drawn = set().union(*(random_site(seed).features for seed in SEEDS))
    trials = [(seed, feature) for seed, features in BINDING.items() for feature in features.split(", ")]

    assert {feature for _, feature in trials} == drawn | {"clocks go forward", "clocks go back", "month ends"}
    assert [(seed, feature) for seed, feature in trials if not is_caught(seed, planned(ignoring(seed, feature)))] == []


@pytest.mark.slow
def test_the_seeds_have_ordinary_days_and_every_kind_of_shortfall():
    plans = [planned(random_site(seed)) for seed in SEEDS]

    assert sum(plan.status == "optimal" for plan in plans) >= len(plans) / 6
    assert sum(plan.fixed_directions == 0 for plan in plans) >= len(plans) * 3 / 4
    assert {warning.code for plan in plans for warning in plan.warnings} == {
        *(f"{what}_missed" for what in ("hold", "minimum", "reserve", "target", "session", "soc_final")),
        *("unserved_load", "surplus", "soc_out_of_bounds", "shed_for_priority"),
    }
