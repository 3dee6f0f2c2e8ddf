"""Seeded properties: whatever the site and the date, both methods give the plan that an independent model finds."""

from functools import cache

import numpy as np
import pytest

from tests.planning.site_checks import (
    assert_possible,
    assert_state_is_carried,
    assert_warns_of_each_shortfall,
    beyond_tolerance,
    misses,
    planned,
)
from tests.planning.site_generated import random_site
from tests.planning.site_reference import Reference

BINDING = {
    0: "charge_max, chp, converter min, generator cost, max under min, several outputs, short first step, tariff",
    1: "asset out, clocks go back, converter cost, dc, drawn, line limit, peak charge, peak initial",
    2: "one-off session, priority, schedule days",
    3: "line held, line out",
    4: "first match, peak floor, posted session, several peak charges, shed_price",
    5: "converter max, discharge_max, offset, one-off window, peak windows, target by the clock, window past midnight",
    6: "clocks go forward, delivered, recurring session, target past the horizon",
    8: "heat pump, load held, schedule months, soc_reserve",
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


def assert_is_best(seed, plan):
    reference, best, sacrificed = solved(seed)
    peak, money = assert_possible(reference, plan)
    assert_state_is_carried(reference, plan)
    assert_warns_of_each_shortfall(reference, plan)
    missed = beyond_tolerance(misses(reference, best, peak, money))
    assert not missed, missed
    if not 1e-4 < sacrificed < 1e-2:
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
    return max(misses(reference, best, 1, 1).values()) > 2e-3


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
    assert {warning.code for plan in plans for warning in plan.warnings} == {
        *(f"{what}_missed" for what in ("hold", "minimum", "reserve", "target", "session", "soc_final")),
        *("unserved_load", "surplus", "soc_out_of_bounds", "shed_for_priority"),
    }
