"""Seeded properties: whatever the choices, both methods find the exact optimum, and `gap` covers their true error."""

from collections import Counter
from functools import cache

import numpy as np
import pytest

from tests.choices.generated import random_choices
from tests.choices.reference import ChoiceReference
from tests.planning.site_checks import (
    assert_possible,
    assert_warns_of_each_shortfall,
    beyond_tolerance,
    misses,
    planned,
)
from tests.planning.site_reference import COST

QUICK, SITES = 12, 200
BINDING_RULES = {
    "least time on": (15, 38, 51),
    "least time off": (15, 34, 59),
    "committed ramp up": (50, 73, 90),
    "committed ramp down": (50, 90, 93),
    "converter min": (35, 46, 78),
    "reserve ramp": (17, 22, 55),
    "up reserve energy": (27, 50, 53),
    "down reserve energy": (27, 53, 64),
    "charge_min": (27, 34, 60),
    "grid_charging": (5, 71, 102),
    "grid_export": (18, 35, 53),
    "battery direction": (5, 27, 53),
    "grid direction": (18, 23, 34),
    "shiftable min": (21, 22, 36),
    "one stretch": (21, 22, 90),
    "end of the stretch": (13, 29, 162),
}
"""For each rule of the reference that makes a choice, seeds whose optimum would be better without it."""
BINDING_FEATURES = {
    "start_cost": (11, 15, 22),
    "cold start": (15, 17, 34),
    "since_minutes": (15, 34, 73),
    "derating": (17, 27, 55),
    "up reserve": (17, 27, 35),
    "down reserve": (34, 53, 55),
    "second reserve": (22, 64, 73),
    "reserve assets": (27, 34, 55),
    "session under way": (50, 54, 90),
    "short first step": (15, 22, 28),
    "out of bounds": (23, 30, 31),
    "asset out": (15, 34, 126),
    "asset held": (5, 32, 75),
    "asset capped": (15, 23, 75),
}
"""For each feature of the random sites that bears on a choice, seeds whose optimum would be another without it."""


@cache
def solved(seed):
    reference = ChoiceReference(random_choices(seed))
    return reference, *reference.optimum()


def assert_is_best(method, reference, best, attainable):
    plan = planned(reference.site, method)
    peak, money = assert_possible(reference, plan)
    assert_warns_of_each_shortfall(reference, plan)
    starts = sum((term.value for term in reference.start_money), reference.zero)
    assert np.array(plan.start_cost or reference.zero) / reference.size / reference.price == pytest.approx(starts)

    understated = reference.understated().sum()
    assert not beyond_tolerance(misses(reference, best | {(COST, 0): best[COST, 0] - understated}, peak, money))
    error = reference.goals[COST, 0].value + understated - attainable
    assert plan.gap is not None
    assert error <= plan.gap * money + 1e-5 * max(money, 1), "the gap claims less than the true error"


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= QUICK)) for seed in range(SITES)]
)
def test_both_methods_find_the_exact_optimum_and_a_true_gap(seed):
    for method in ("central", "accelerated-dal"):
        assert_is_best(method, *solved(seed))


def binds(seed, rule=None, feature=None):
    """Whether the optimum of a site clearly changes when a rule or a feature is left out."""
    reference, best, _ = solved(seed)
    other = ChoiceReference(random_choices(seed, without=feature))
    other.rules = [(name, own) for name, own in other.rules if not name.startswith(f"{rule} of ")]
    without, _ = other.optimum()
    without[COST, 0] *= other.price / reference.price
    return any(abs(least - without.get(goal, 0)) > 5e-3 * max(abs(least), 1) for goal, least in best.items())


@pytest.mark.slow
def test_every_kind_of_choice_decides_the_optimum_of_several_sites():
    assert not [(rule, seed) for rule, seeds in BINDING_RULES.items() for seed in seeds if not binds(seed, rule=rule)]
    assert not [
        (own, seed) for own, seeds in BINDING_FEATURES.items() for seed in seeds if not binds(seed, feature=own)
    ]


def test_each_feature_is_in_a_tenth_of_the_sites():
    counts = Counter(feature for seed in range(SITES) for feature in random_choices(seed).features)

    assert set(counts) >= {*BINDING_FEATURES, "negative prices", "selling dearer", "no limit", "points", "quadratic"}
    assert min(counts.values()) >= SITES / 10
