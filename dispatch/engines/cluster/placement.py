"""Which worker holds which areas."""

import heapq
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Lot(NamedTuple):
    """Areas that are placed together, and move together."""

    worker: str
    pinned: bool
    areas: tuple[int, ...]


def place(sizes: Sequence[int], pins: Mapping[int, str], workers: Sequence[str]) -> list[Lot]:
    """Assign areas to workers: pinned ones to theirs, present or not, and the rest, largest first, to the least loaded.

    A worker that has pinned areas is a site's own, and takes no others unless every worker is such a one.
    """
    lots: dict[tuple[str, bool], list[int]] = {}
    for area, worker in pins.items():
        lots.setdefault((worker, True), []).append(area)
    shared = [worker for worker in workers if (worker, True) not in lots] or workers
    workloads = sorted((sum(sizes[area] for area in lots.get((worker, True), ())), worker) for worker in shared)
    for area in sorted(range(len(sizes)), key=lambda area: -sizes[area]):
        if area not in pins:
            workload, worker = workloads[0]
            heapq.heapreplace(workloads, (workload + sizes[area], worker))
            lots.setdefault((worker, False), []).append(area)
    return [Lot(worker, pinned, tuple(sorted(areas))) for (worker, pinned), areas in sorted(lots.items())]
