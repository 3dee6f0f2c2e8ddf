"""Cut a program into its areas' programs, and put their solutions back together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices
from dispatch.program.program import Cones, Program, Solution


@dataclass(frozen=True)
class AreaProgram:
    """All that an area is told: its own program, and which of its variables a neighbour has a copy of."""

    name: str
    program: Program
    boundary: Indices
    steps: range
    """The horizon, counted from the epoch, so that an area can move its last solution along as a first guess."""
    turn: int = 0
    """When in a round it solves, if the areas take turns."""
    epoch: int = 0
    """A last solution serves as a guess only within one epoch."""


@dataclass(frozen=True)
class _Piece:
    name: str
    columns: Indices
    rows: Indices
    matrix: sparse.csc_matrix
    cones: tuple[Cones, ...]
    boundary: Indices


class Split:
    """How the programs with one matrix fall into areas. It serves plan after plan, for as long as it `fits`.

    Each boundary variable has two copies, its *ends*. Arrays over ends have the shape (2, boundary variables), and
    the boundary variables come in runs of one per step.
    """

    def __init__(self, program: Program, names: Sequence[str]) -> None:
        self._matrix, self._row_area = matrix, row_area = program.matrix, program.row_area
        width = matrix.shape[1]

        # A copy is a variable as one area sees it. Copies, rows and entries are each sorted by area.
        entry_key = row_area[matrix.indices] * width + np.repeat(np.arange(width), np.diff(matrix.indptr))
        order = np.argsort(entry_key, kind="stable")
        entry_key, rows, values = entry_key[order], matrix.indices[order], matrix.data[order]
        cone_keys = [cones.area[:, None] * width + cones.columns for cones in program.cones]
        keys = np.sort(np.concatenate([entry_key, *(key.ravel() for key in cone_keys)]), kind="stable")
        keys = keys[np.diff(keys, prepend=-1) > 0]
        copy_area, self._copy_column = np.divmod(keys, width)
        first_entry = np.append(np.searchsorted(entry_key, keys), len(entry_key)).astype(np.int32)
        self._rows = np.argsort(row_area, kind="stable")
        row_position = np.empty(len(row_area), np.int32)
        row_position[self._rows] = np.arange(len(row_area))

        self._copies = np.bincount(self._copy_column, minlength=width)
        assert self._copies.max() <= 2, "a variable may join two areas at most"
        shared = np.flatnonzero(self._copies[self._copy_column] == 2)
        by_column = np.argsort(self._copy_column[shared], kind="stable").reshape(-1, 2).T
        self.shared: Indices = self._copy_column[shared[by_column[0]]]
        """The boundary variables' columns in the whole program."""
        self.end_area: Indices = copy_area[shared[by_column]]
        end_of_copy = np.empty(len(shared), np.intp)
        end_of_copy[by_column.ravel()] = np.arange(len(shared))
        pairs, self.link_of = np.unique(self.end_area[0] * len(names) + self.end_area[1], return_inverse=True)
        self.links = np.stack(np.divmod(pairs, len(names)))
        """The two areas of each link. `link_of` gives each boundary variable's link."""
        self.turn = _turns(self.links, len(names))
        """Each area's turn in a round, which none of its neighbours shares."""
        self.coupling = self._coupling()
        """Maps the differences between two ends to the residuals that their mean leaves in the rows that hold them."""
        self.coupled_rows: sparse.csr_matrix = (self.coupling != 0).T.tocsr()
        """Marks those rows for each boundary variable."""

        self.ends: list[Indices] = []
        """For each area, where its boundary variables stand in a flattened array over ends."""
        self._pieces: list[_Piece] = []
        edges = np.arange(len(names) + 1)
        copy_edges = np.searchsorted(copy_area, edges)
        row_edges = np.searchsorted(row_area[self._rows], edges)
        shared_edges = np.searchsorted(shared, copy_edges)
        for area, name in enumerate(names):
            (first, last), (top, bottom) = copy_edges[area : area + 2], row_edges[area : area + 2]
            columns, entries = self._copy_column[first:last], slice(first_entry[first], first_entry[last])
            starts = first_entry[first : last + 1] - first_entry[first]
            parts = values[entries], row_position[rows[entries]] - np.int32(top), starts
            block = sparse.csc_matrix(parts, shape=(bottom - top, last - first))
            own = [(group.kind, group.columns[group.area == area]) for group in program.cones]
            cones = [Cones(kind, np.searchsorted(columns, at), np.full(len(at), area)) for kind, at in own if len(at)]
            ends = slice(*shared_edges[area : area + 2])
            self._pieces.append(
                _Piece(name, columns, self._rows[top:bottom], block, tuple(cones), shared[ends] - first)
            )
            self.ends.append(end_of_copy[ends])

    def _coupling(self) -> sparse.csr_matrix:
        entries = self._matrix[:, self.shared].tocoo()
        sign = np.where(self._row_area[entries.row] == self.end_area[0, entries.col], -0.5, 0.5)
        touched, rows = np.unique(entries.row, return_inverse=True)
        return sparse.csr_matrix((sign * entries.data, (rows, entries.col)), shape=(len(touched), len(self.shared)))

    def fits(self, program: Program) -> bool:
        """Return whether the program has the matrix and the areas that this split was made for."""
        own, other = self._matrix, program.matrix
        if own is other:
            return np.array_equal(self._row_area, program.row_area)
        pairs = (own.indptr, other.indptr), (own.indices, other.indices), (own.data, other.data)
        return all(np.array_equal(*pair) for pair in (*pairs, (self._row_area, program.row_area)))

    def areas(self, program: Program, steps: range, epoch: int = 0) -> list[AreaProgram]:
        """Return each area's program. The two ends of a boundary variable both keep its bounds, and share its cost."""
        copies = np.maximum(self._copies, 1)
        halved = replace(program, linear=program.linear / copies, curvature=program.curvature / copies)
        return [
            AreaProgram(
                own.name, halved.part(own.columns, own.rows, own.matrix, own.cones), own.boundary, steps, turn, epoch
            )
            for own, turn in zip(self._pieces, self.turn.tolist(), strict=True)
        ]

    def join(self, solutions: Sequence[Solution]) -> Solution:
        """Return one solution from the areas'. A boundary variable takes the mean of its two ends."""

        def stacked(field: str) -> Floats:
            return np.concatenate([getattr(solution, field) for solution in solutions])

        width = len(self._copies)
        x = np.bincount(self._copy_column, stacked("x"), width) / np.maximum(self._copies, 1)
        dual = np.empty(len(self._rows))
        dual[self._rows] = stacked("dual")
        return Solution(x, dual, np.bincount(self._copy_column, stacked("reduced"), width).astype(float))


def _turns(links: Indices, count: int) -> Indices:
    """Colour the areas greedily, breadth first from the best connected. A tree of areas then takes two turns."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for one, other in links.T.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    turn: dict[int, int] = {}
    for root in sorted(range(count), key=lambda area: -len(neighbours[area])):
        for area in (queue := [root]):
            if area not in turn:
                taken = {turn.get(other) for other in neighbours[area]}
                turn[area] = next(own for own in range(count) if own not in taken)
                queue += neighbours[area]
    return np.array([turn[area] for area in range(count)], np.intp)
