"""A bound on how far a plan's cost is from the true optimum, as a share of the money that changes hands."""

from collections.abc import Iterator

import numpy as np

from dispatch.assets.base.model import Priority
from dispatch.notes import Note
from dispatch.planning.exactness import excess_cost, is_near, is_physical
from dispatch.planning.horizon import IDLE_PREFERENCE
from dispatch.planning.priorities import least_money
from dispatch.planning.search import Best, more_short

WARNED = 0.01
_LAST_DIGITS = 1e-6
_SETTLED = 5e-4
"""A shortfall that is within this share of its bound counts as the least."""


def gap_of(best: Best, money: float) -> float | None:
    """Return the gap, or None if no bound is known. `money` is what changes hands, in the network's currency."""
    (result, decision), problem = best, best.result.problem
    horizon, relaxed = problem.horizon, result.relaxed
    if not (result.agreed and result.solution and is_physical(result)) or problem.choices.ac.dead is not None:
        return None
    if relaxed and not is_near(result, relaxed):
        return None
    if decision:
        if decision.doubt > _SETTLED or _is_shorter_than_decided(best):
            return None
        error = max(best.cost, decision.cost) - min(best.cost, decision.bound)
    else:
        error = result.error
        error += 0.0 if result.preferred is None else abs(best.cost - problem.objective(result.solution.x))
        error += max(excess_cost(result, relaxed), 0.0) if relaxed else 0.0
    scaled = money / (horizon.scale.power * horizon.scale.price * horizon.steps.whole_hours)
    wear = 2 * IDLE_PREFERENCE if horizon.fleets.with_role("stored") else 0.0
    gap = error / max(scaled, least_money(problem)) + wear + _LAST_DIGITS
    return float(f"{gap * 1.005:.3g}") if np.isfinite(gap) else None  # rounded upwards


def _is_shorter_than_decided(best: Best) -> bool:
    """Return whether a plan has a larger shortfall than the solve that made its choices had."""
    (result, decision), problem = best, best.result.problem
    if not (decision and result.agreed) or problem.choices.ac.dead is not None:
        return False
    return more_short(problem.horizon, result.shortfalls(*Priority), decision.shortfalls) > 0


def gap_notes(best: Best, gap: float | None) -> Iterator[Note]:
    """Warn of a gap that is too large, or of a search for choices that ended with none."""
    decision, name = best.decision, best.result.problem.horizon.topology.network.name
    cause = ": the search for discrete choices ran out of time" if decision and decision.timed_out else ""
    if gap is not None and gap > WARNED:
        text = f"the cost may be up to {100 * gap:.3g} % of the money that changes hands above the optimum"
    elif decision and decision.doubt > WARNED:
        text = f"other discrete choices might avoid up to {100 * decision.doubt:.3g} % of a shortfall"
    elif decision and decision.model == "exact" and _is_shorter_than_decided(best):
        text = "other discrete choices might avoid some of a shortfall"
    elif gap is None and cause:
        text = "no bound on the cost is known"
    else:
        return
    yield Note("gap", name, 0, text + cause)
