"""Searches on the graph of buses and lines, for the flow models and their rules. Nodes are numbered from 0."""

import heapq
from collections.abc import Iterable, Iterator, Sequence

Edge = tuple[int, int]


class Forest:
    """A spanning forest that takes the edges in their order. Each of the others, in `closing`, closes a loop."""

    def __init__(self, nodes: int, edges: Sequence[Edge]) -> None:
        self.edges = edges
        self.closing: list[int] = []
        leader = list(range(nodes))
        adjacent: list[list[Edge]] = [[] for _ in range(nodes)]
        for at, (start, end) in enumerate(edges):
            first, second = _find(leader, start), _find(leader, end)
            if first == second:
                self.closing.append(at)
            else:
                leader[max(first, second)] = min(first, second)
                adjacent[start].append((at, end))
                adjacent[end].append((at, start))
        self.root = [_find(leader, node) for node in range(nodes)]
        """The lowest node of each node's tree."""
        self.parent, self.edge_up, self._depth = [-1] * nodes, [-1] * nodes, [0] * nodes
        self.descent: list[int] = []
        """Every node but the roots, each after its parent."""
        stack = sorted(set(self.root))
        while stack:
            node = stack.pop()
            for edge, other in adjacent[node]:
                if edge != self.edge_up[node]:
                    self.parent[other], self.edge_up[other], self._depth[other] = node, edge, self._depth[node] + 1
                    self.descent.append(other)
                    stack.append(other)

    def loop(self, closing: int) -> list[int]:
        """Return the edges around the loop that an edge closes, beginning with that one."""
        start, end = self.edges[closing]
        back, forth = [], []
        while start != end:
            if self._depth[start] > self._depth[end]:
                forth.append(self.edge_up[start])
                start = self.parent[start]
            else:
                back.append(self.edge_up[end])
                end = self.parent[end]
        return [closing, *back, *reversed(forth)]


def _find(leader: list[int], node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


def cliques(edges: Iterable[Edge]) -> Iterator[list[int]]:
    """Yield the maximal cliques of a chordal extension of the graph, by minimum-degree elimination."""
    adjacent: dict[int, set[int]] = {}
    for start, end in edges:
        if start != end:
            adjacent.setdefault(start, set()).add(end)
            adjacent.setdefault(end, set()).add(start)
    queue = sorted((len(others), node) for node, others in adjacent.items())
    holding: dict[int, list[set[int]]] = {node: [] for node in adjacent}
    while queue:
        degree, node = heapq.heappop(queue)
        if node not in adjacent or degree != len(adjacent[node]):
            continue
        others = adjacent.pop(node)
        if not any(others <= earlier for earlier in holding[node]):
            yield [node, *sorted(others)]
        for other in others:
            holding[other].append(others)
            adjacent[other] = (adjacent[other] | others) - {node, other}
            heapq.heappush(queue, (len(adjacent[other]), other))
