"""The papers' methods share these first and last steps: the warm start, and confirming an agreement."""

import numpy as np

from dispatch.arrays import Floats
from dispatch.engines.rounds import Areas, Round
from dispatch.methods.method import Agreement, Goal, Run


def warm_start(areas: Areas, goal: Goal, run: Run) -> Agreement | None:
    """Return the run's warm start, if it has one that fits these areas."""
    start = run.agreements.get(goal.name)
    return start if start and start.value.shape == areas.split.end_area.shape else None


def record(run: Run, result: Round, price: Floats) -> None:
    """Count a round, with the largest differences in value and in price between two ends."""
    run.mismatch = np.abs(result.values[0] - result.values[1])
    run.record(run.mismatch.max(initial=0.0), np.abs(price[0] + price[1]).max(initial=0.0), result.lost)


def confirm_agreement(areas: Areas, result: Round, price: Floats, run: Run) -> bool:
    """Resend a round's messages until one end of each tie has heard the other, since only then can it be tested."""
    known = result.heard.any(axis=0)
    while not known.all() and run.goes_on():
        result = areas.resend()
        record(run, result, price)
        known |= result.heard.any(axis=0)
    return bool(known.all())
