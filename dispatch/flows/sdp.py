"""What `sdp` adds to the branch flow equations: around loops, the products `V_a conj(V_b)` form a semidefinite matrix.

It is enough that each clique of a chordal graph around the loops has such a matrix. Each is written in a basis of one
voltage and the currents along a tree of the clique, in which its entries are of one size however short the lines are.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from dispatch.arrays import Floats, Indices, Mask, alike_steps
from dispatch.flows.ac_network import AcNetwork
from dispatch.flows.branch_flow import BranchFlow
from dispatch.network.graphs import Edge, Forest, cliques
from dispatch.program.expressions import Linear, zero_where

_SHORT = 0.1
"""Of the mean impedance of the lines on loops."""


def meshes_of(network: AcNetwork) -> Iterator[tuple[Mask, Mask]]:
    """Yield the lines of each mesh, and the steps in which it applies.

    One mesh serves while lines open and close, since it only has to let go of an open one. But it is scaled for the
    two ends of a switch or a short line to be close, so each way in which those stand needs a mesh of its own.
    """
    count, ever = network.looped.shape[1], network.looped.any(axis=1)
    impedance = network.impedance[:, 0]
    switches = ever & (impedance * ever.sum() <= _SHORT * impedance[ever].sum())
    for _, steps in alike_steps(network.is_open[switches], count):
        yield np.asarray(network.looped[:, steps].any(axis=1)), np.isin(np.arange(count), steps)


def mesh_edges(network: AcNetwork) -> list[Edge]:
    """Return the lines of all meshes as one graph, in which each mesh has buses of its own."""
    ends, count = np.column_stack([network.from_bus, network.to_bus]), len(network.live)
    meshes = (ends[looped] + at * count for at, (looped, _) in enumerate(meshes_of(network)))
    return [(start, end) for own in meshes for start, end in own.tolist()]


class Mesh:
    """Buses that closed switches join are one *node*, named by one of them.

    A bus's voltage is its node's times `ratio`, which takes up the taps and shifts along a tree. Each pair of nodes
    in a clique has two variables: `gap`, for `|V_a - V_b|^2`, and `sine`, for `Im(V_a conj(V_b))` with `a < b`.
    """

    def __init__(self, flows: BranchFlow, lines: Mask, applies: Mask) -> None:
        self._flows, self._builder, network = flows, flows.builder, flows.network
        self._applies, self._waived = applies, network.idle | ~network.looped | ~applies
        looped = np.flatnonzero(lines)
        looped = looped[np.argsort(network.impedance[looped, 0], kind="stable")]
        self._turns = (network.tap * np.exp(1j * network.shift))[:, 0]
        self._node, self._ratio = self._nodes(looped)
        self._lines = looped[network.impedance[looped, 0] > 0]
        self._ends = self._node[network.from_bus[self._lines]], self._node[network.to_bus[self._lines]]
        edges = list(zip(*(ends.tolist() for ends in self._ends), strict=True))
        self._cliques = [np.sort(clique) for clique in cliques(edges) if len(clique) > 2]

        owners: dict[tuple[int, int], int] = {}
        for (start, end), bus in zip(edges, network.to_bus[self._lines].tolist(), strict=True):
            owners.setdefault((min(start, end), max(start, end)), bus)
        for clique in self._cliques:
            for pair in combinations(clique.tolist(), 2):
                owners.setdefault(pair, self._host(clique))
        self._pair = {pair: at for at, pair in enumerate(owners)}
        self._owner = np.array(list(owners.values()), np.intp)
        self._spread = self._distances(edges) * flows.size / flows.base
        """For each pair, the difference in voltage that a typical flow makes."""

    def _nodes(self, looped: Indices) -> tuple[Indices, np.ndarray]:
        network = self._flows.network
        count = len(network.topology.buses)
        forest = Forest(
            count, list(zip(network.from_bus[looped].tolist(), network.to_bus[looped].tolist(), strict=True))
        )
        node, ratio = np.arange(count), np.ones(count, complex)
        for bus in forest.descent:
            line, parent = looped[forest.edge_up[bus]], forest.parent[bus]
            ratio[bus] = ratio[parent] * self._turns[line] ** (1 if network.from_bus[line] == bus else -1)
            if network.impedance[line, 0] == 0:
                node[bus] = node[parent]
        return node, ratio

    def _host(self, clique: Indices) -> int:
        """Return a bus of the area that has the most of a clique."""
        areas = self._builder.bus_area[clique]
        return int(clique[(areas[:, None] == areas).sum(axis=1).argmax()])

    def _distances(self, edges: list[tuple[int, int]]) -> Floats:
        """Return the impedance of the shortest path between the nodes of each pair. A node is 1 from itself."""
        nodes, pairs = np.unique(np.array(list(self._pair), np.intp), return_inverse=True)
        graph = sparse.dok_array((len(nodes), len(nodes)))
        for (start, end), line in reversed(list(zip(np.searchsorted(nodes, edges), self._lines, strict=True))):
            graph[start, end] = self._flows.network.impedance[line, 0]
        first, second = pairs.reshape(-1, 2).T
        return np.where(first == second, 1.0, dijkstra(graph.tocsr(), directed=False)[first, second])[:, None]

    def add(self) -> None:
        """Write the pairs' variables, tie them to the lines, and put each clique's in a cone."""
        apart = np.array([np.inf if first != second else 0.0 for first, second in self._pair])[:, None]
        apart = np.where(self._applies, apart, 0.0)
        self._gap = self._builder.variables(f"gap.{len(self._builder.columns)}", len(apart), -apart, apart)
        self._sine = self._builder.variables(f"sine.{len(self._builder.columns)}", len(apart), -apart, apart)
        self._add_lines()
        for clique in self._cliques:
            self._add_clique(clique)

    def _voltages(self, nodes: Indices, user: Indices) -> Linear:
        return self._flows.voltage(nodes, user) * np.abs(self._ratio[nodes, None]) ** -2

    def _pairs(self, first: Indices, second: Indices, user: Indices) -> tuple[Linear, Linear, Floats]:
        """Return the gap, the sine and the spread of these pairs, per unit."""
        keys = zip(np.minimum(first, second).tolist(), np.maximum(first, second).tolist(), strict=True)
        at = np.array([self._pair[key] for key in keys], np.intp)
        seen, spread, size = self._flows.borders.seen, self._spread[at], self._flows.size
        gap = seen(self._gap[at], self._owner[at], user, np.minimum(spread, 1.0)) * (spread**2 / size)
        sine = seen(self._sine[at], self._owner[at], user) * (np.sign(second - first)[:, None] * spread / size)
        return gap, sine, spread

    def _add_lines(self) -> None:
        """Across a line's impedance, `|V_from - V_to|^2 = |z|^2 l` and `Im(V_from conj(V_to)) = x P - r Q`."""
        flows, network, lines = self._flows, self._flows.network, self._lines
        user, impedance = network.to_bus[lines], network.impedance[lines]
        near, far = (self._ratio[network.from_bus[lines]] / self._turns[lines])[:, None], self._ratio[user, None]
        # Rounding clears what is zero but for the last digit, on every line of the tree.
        turn, stretch = (near / far).round(13), np.abs(far) ** 2
        first, second = (self._voltages(nodes, user) for nodes in self._ends)
        gap, sine, _ = self._pairs(*self._ends, user)
        apart = (
            first * (np.abs(turn) ** 2 - turn.real)
            + second * (1 - turn.real)
            + gap * turn.real
            + sine * (2 * turn.imag)
        )
        quadrature = sine * turn.real + (first + second - gap) * (turn.imag / 2)
        for error in (
            apart * stretch - flows.current[lines] * impedance**2,
            quadrature * stretch - flows.quadrature_drop[lines],
        ):
            (error * (flows.base / impedance)).constrain_to_zero(self._builder, user, unless=self._waived[lines])

    def _add_clique(self, clique: Indices) -> None:
        """Write `G[m, n] = e_m conj(e_n)` for the basis `e`, by a semidefinite matrix over `Re e` and `Im e[1:]`."""
        builder, size, count, host = self._builder, self._flows.size, len(clique), self._host(clique)
        first, second = np.triu_indices(count, 1)
        voltage = self._voltages(clique, np.full(count, host))
        gap, sine, spread = self._pairs(clique[first], clique[second], np.full(len(first), host))
        basis, weight = _basis(count, first, second, spread[:, 0])
        order = 2 * count - 1
        # In the steps of another mesh, the matrix is cut loose and rests inside its cone.
        resting, reach = (
            size * np.identity(order)[np.tril_indices(order)][:, None],
            np.where(self._applies, np.inf, 0.0),
        )
        entries = builder.variables(f"clique.{len(builder.columns)}", len(resting), resting - reach, resting + reach)
        builder.cones("semidefinite", np.full(builder.steps, host), entries.T)

        m, n = np.triu_indices(count)
        total, off = basis.sum(axis=1), m < n
        forth, back = basis[m][:, first] * basis[n][:, second], basis[m][:, second] * basis[n][:, first]
        of_voltage = (basis[m] * total[n, None] + basis[n] * total[m, None]) / 2
        real, imaginary = _hermitian(count, m, n)
        scale = np.sqrt(weight[m] * weight[n])[:, None] * size
        matrix = Linear.of(entries) * (1 / size)
        for parts in (
            [(of_voltage * scale, voltage), (-(forth + back) / 2 * scale, gap), (-real * scale, matrix)],
            [(((forth - back) * scale)[off], sine), (-(imaginary * scale)[off], matrix)],
        ):
            constant = sum(factors @ part.constant for factors, part in parts)
            rows = builder.equations(np.full(len(parts[0][0]), host), -constant)
            for factors, part in parts:
                row, at = factors.nonzero()
                builder.add(rows[row], *(part[at] * factors[row, at, None]).terms)
            if not self._applies.all():
                loose = zero_where(builder, f"loose.{len(builder.columns)}", np.broadcast_to(self._applies, rows.shape))
                builder.add(rows, *loose.terms)


def _basis(count: int, first: Indices, second: Indices, spread: Floats) -> tuple[Floats, Floats]:
    """Return the first node's voltage and the differences along the shortest tree, with a weight for each."""
    order = np.argsort(spread, kind="stable")
    forest = Forest(count, list(zip(first[order].tolist(), second[order].tolist(), strict=True)))
    tree, rows = np.delete(order, forest.closing), np.arange(1, count)
    basis = np.zeros((count, count))
    basis[0, 0], basis[rows, first[tree]], basis[rows, second[tree]] = 1.0, 1 / spread[tree], -1 / spread[tree]
    return basis, np.minimum(np.append(1.0, spread[tree]), 1.0)


def _hermitian(count: int, m: Indices, n: Indices) -> tuple[Floats, Floats]:
    """Return the real and imaginary parts of `G[m, n]`, as factors on the real matrix in a cone's order."""
    order = 2 * count - 1

    def entry(row: Indices, col: Indices, present: np.ndarray) -> Floats:
        low, high = np.minimum(row, col), np.maximum(row, col)
        factors = np.zeros((len(m), order * (order + 1) // 2))
        factors[np.arange(len(m)), high * (high + 1) // 2 + low] = present * np.where(low == high, 1.0, np.sqrt(0.5))
        return factors

    m_imaginary, n_imaginary = m + count - 1, n + count - 1
    real = entry(m, n, m >= 0) + entry(m_imaginary, n_imaginary, m > 0)
    return real, entry(m_imaginary, n, m > 0) - entry(m, n_imaginary, n > 0)
