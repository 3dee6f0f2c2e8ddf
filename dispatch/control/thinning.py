"""Fewer readings that lead to the same state as a dense stream does."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby, pairwise

Sample = tuple[datetime, float]
"""A measured power, after its time."""


def condensed(samples: Sequence[Sample], breaks: Sequence[datetime]) -> list[Sample]:
    """Return samples that give the same energy as these, which are one asset's in one minute, in order.

    Of each stretch with one sign, the last sample stays, and one with their mean stands for those before it. No stretch
    passes any of the sorted `breaks`, which are the times of whatever else bears on the asset's state. Nor is the
    first sample after one merged, since it also counts for the time before it.
    """
    kept: list[Sample] = []
    for _, between in groupby(samples, lambda sample: bisect_right(breaks, sample[0])):
        first, *others = between
        kept.append(first)
        for _, group in groupby(others, lambda sample: sample[1] > 0):
            stretch = list(group)
            if seconds := (stretch[-1][0] - stretch[0][0]).total_seconds():
                energy = sum(power * (end - start).total_seconds() for (start, power), (end, _) in pairwise(stretch))
                kept.append((stretch[0][0], energy / seconds))
            kept.append(stretch[-1])
    return kept
