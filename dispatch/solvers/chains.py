"""Shorten a program before an interior-point solve, by adding up the rows that a chain of free variables joins.

A running total with no bound and no cost only passes a value from one row to the next. The active-set solver needs such
chains to keep its band narrow, but here they make most of the work.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from dispatch.arrays import Floats, Indices
from dispatch.program.program import Program, Solution
from dispatch.solvers.interior import Piqp

_WORTHWHILE = 0.75
"""The least share of the rows that must go."""


class Shortened:
    """Solves a quadratic program without its `links`, for objectives in which those cost nothing."""

    def __init__(self, program: Program, links: Indices, group: Indices) -> None:
        height, width = program.matrix.shape
        self.links, self._group, self._width = links, group, width
        self._kept = kept = np.setdiff1d(np.arange(width), links)
        sums, firsts = sparse.csr_matrix((np.ones(height), (group, np.arange(height)))), np.unique(group, True)[1]
        short = program.part(kept, firsts, (sums @ program.matrix[:, kept]).tocsc(), ())
        self._solver = Piqp(replace(short, rhs=sums @ program.rhs))
        others = np.setdiff1d(np.arange(height), firsts)  # one for each link, which these rows then give
        rows = program.matrix.tocsr()[others]
        self._rest, self._rhs, self._chains = rows[:, kept], program.rhs[others], splu(rows[:, links].tocsc())

    def solve(self, linear: Floats, curvature: Floats) -> Solution | None:
        """Return the optimum of the whole program, or None if it was not found or the links have a cost."""
        if linear[self.links].any() or curvature[self.links].any():
            return None
        if not (found := self._solver.solve(linear[self._kept], curvature[self._kept])):
            return None
        x, reduced = np.zeros((2, self._width))
        x[self._kept], reduced[self._kept] = found.x, found.reduced
        x[self.links] = self._chains.solve(self._rhs - self._rest @ found.x)
        return Solution(x, found.dual[self._group], reduced)


def shortened(program: Program) -> Shortened | None:
    """Return a solver for the program without its chains, or None if too little would go or they close a loop."""
    matrix, height = program.matrix, len(program.rhs)
    is_free = np.isinf(program.low) & np.isinf(program.high) & (program.linear == 0) & (program.curvature == 0)
    links = np.flatnonzero(is_free & (np.diff(matrix.indptr) == 2))
    links = links[matrix.data[matrix.indptr[links]] == -matrix.data[matrix.indptr[links] + 1]]
    if len(links) <= _WORTHWHILE * height or len(links) == len(is_free):
        return None
    ends = matrix.indices[matrix.indptr[links]], matrix.indices[matrix.indptr[links] + 1]
    count, group = connected_components(sparse.csr_matrix((np.ones(len(links)), ends), (height, height)), False)
    return Shortened(program, links, group) if count + len(links) == height else None
