"""What lives on a worker, and the messages that it gets and sends."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version

from scipy import sparse

from dispatch.arrays import Floats, Mask
from dispatch.program.program import Solution
from dispatch.program.split import AreaProgram
from dispatch.solvers.group import AreaGroup

_HELD = sparse.csc_matrix((0, 0))
"""Stands in for a matrix that the actor has already."""


@dataclass(frozen=True)
class Request:
    """Holds what one round trip asks. Only a program's first has `areas`, and only its last wants `solutions`."""

    areas: Sequence[AreaProgram] | None
    slope: Floats
    weight: Floats
    awake: Mask
    solutions: bool
    barrier: float = 0.0


@dataclass(frozen=True)
class Reply:
    values: Floats
    money: float
    is_exact: bool
    solutions: list[Solution | None]


class AreaActor:
    """An `AreaGroup` on a worker. Messages are pickled whole, since Dask would send each small array as a frame."""

    def __init__(self, release: str) -> None:
        if release != (own := version("tieline")):
            raise RuntimeError(f"the worker has Tieline {own}, and the planner {release}")
        self._group = AreaGroup()
        self._areas: Sequence[AreaProgram] = ()

    def answer(self, message: bytes) -> bytes:
        """Return the `Reply` to a `Request`."""
        request: Request = pickle.loads(message)
        if request.areas is not None:
            self._areas = [
                area if area.program.matrix.shape != _HELD.shape else _with(area, self._areas[at].program.matrix)
                for at, area in enumerate(request.areas)
            ]
            self._group.load(self._areas)
        values = self._group.solve(request.slope, request.weight, request.awake, request.barrier)
        reply = Reply(
            values, self._group.money(), self._group.is_exact(), self._group.solutions() if request.solutions else []
        )
        return pickle.dumps(reply, pickle.HIGHEST_PROTOCOL)


def news(areas: Sequence[AreaProgram], held: Sequence[AreaProgram] | None) -> Sequence[AreaProgram] | None:
    """Return what an actor that holds `held` must be sent to hold `areas`. Unchanged matrices are left out."""
    if areas is held:
        return None
    if held is None:
        return areas
    pairs = zip(areas, held, strict=True)
    return [_with(new, _HELD) if _equal(new.program.matrix, old.program.matrix) else new for new, old in pairs]


def _with(area: AreaProgram, matrix: sparse.csc_matrix) -> AreaProgram:
    return replace(area, program=replace(area.program, matrix=matrix))


def _equal(one: sparse.csc_matrix, other: sparse.csc_matrix) -> bool:
    return one is other or (one.shape == other.shape and not (one != other).nnz)
