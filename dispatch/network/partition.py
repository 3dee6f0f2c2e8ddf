"""Split a network into connected, balanced areas with few tie lines.

METIS proposes splits from several seeds. It promises neither connected nor non-empty parts, and balances trees badly,
so cuts of a spanning tree compete with it, every proposal is repaired, and the best one wins.
"""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator

from dispatch.errors import InputError
from dispatch.network.document import Network, parse_network

Graph = list[Counter[int]]
"""For each bus, the number of lines to each neighbour."""
Parts = list[list[int]]

_METIS_EFFORT = 120_000  # buses times attempts
_METIS_ATTEMPTS = 24
_METIS_MIN_PART = 3  # buses; asked for smaller parts, METIS can print complaints on standard output


def partition(network: Network, areas: int) -> Network:
    """Split the network into new areas `a1`, `a2` and so on. The same network always gets the same areas.

    Each area is connected, unless there are more islands than areas: then small islands join the smallest areas.
    """
    if not 1 <= areas <= len(network.buses):
        raise InputError(f"cannot split {len(network.buses):,} buses into {areas:,} areas: each area needs a bus")
    position = {bus.id: at for at, bus in enumerate(network.buses)}
    graph: Graph = [Counter() for _ in position]
    for line in network.lines:
        graph[position[line.from_bus]][position[line.to_bus]] += 1
        graph[position[line.to_bus]][position[line.from_bus]] += 1
    document = network.to_document()
    document.pop("areas", None)
    for number, part in enumerate(sorted(_split_islands(graph, areas), key=min), 1):
        for bus in part:
            document["buses"][bus]["area"] = f"a{number}"
    return parse_network(document)


def _split_islands(graph: Graph, count: int) -> Parts:
    islands = sorted(_pieces(graph, [0] * len(graph)), key=len, reverse=True)
    # Where not every island can have an area of its own, those that would fill less than half of one get none.
    large = sum(2 * len(island) * count >= len(graph) for island in islands)
    owners = len(islands) if len(islands) <= count else min(max(large, 1), count)
    shares = [1] * owners + [0] * (len(islands) - owners)
    queue = [
        (-len(island) / (share or 0.5), at) for at, (island, share) in enumerate(zip(islands, shares, strict=True))
    ]
    heapq.heapify(queue)
    for _ in range(count - owners):
        at = heapq.heappop(queue)[1]
        shares[at] += 1
        if shares[at] < len(islands[at]):
            heapq.heappush(queue, (-len(islands[at]) / shares[at], at))
    parts: Parts = []
    for island, share in zip(islands, shares, strict=True):
        if share:
            parts += [[island[bus] for bus in part] for part in _split(_subgraph(graph, island), share)]
    smallest = sorted((len(part), at) for at, part in enumerate(parts))
    for island, share in zip(islands, shares, strict=True):
        if not share:
            size, at = smallest[0]
            parts[at] += island
            heapq.heapreplace(smallest, (size + len(island), at))
    return parts


def _split(graph: Graph, count: int) -> Parts:
    """Return the best split of a connected graph."""
    if count == 1:
        return [list(range(len(graph)))]
    proposals = dict.fromkeys(map(tuple, (*_metis(graph, count), *_tree_cuts(graph, count))))
    repaired = (_divided(graph, _merged(graph, _pieces(graph, list(labels)), count), count) for labels in proposals)
    return min(repaired, key=lambda parts: _cut_cost(graph, parts))


def _cut_cost(graph: Graph, parts: Parts) -> float:
    """Score a split by its tie lines, weighted by how far its largest and smallest areas are from the mean."""
    labels, sizes = _labels(graph, parts), [len(part) * len(parts) / len(graph) for part in parts]
    ties = sum(lines for bus, near in enumerate(graph) for other, lines in near.items() if labels[bus] != labels[other])
    return ties * max(sizes) ** 3 / min(sizes)


def _metis(graph: Graph, count: int) -> Iterator[list[int]]:
    if len(graph) < _METIS_MIN_PART * count:
        return
    try:
        import pymetis
    except ImportError:  # it is installed with Tieline only where it has a wheel
        raise InputError(
            "splitting a network into areas needs the package pymetis: install Tieline with its extra `areas`, as in "
            'pip install ".[areas]", which needs a C++ compiler. Or split the network on another machine, '
            "or give each bus an `area`"
        ) from None
    starts = [0]
    for near in graph:
        starts.append(starts[-1] + len(near))
    adjacency = pymetis.CSRAdjacency(starts, [other for near in graph for other in near])
    weights = [lines for near in graph for lines in near.values()]
    for seed in range(min(max(_METIS_EFFORT // len(graph), 2), _METIS_ATTEMPTS)):
        recursive = bool(seed % 2)
        options = pymetis.Options(seed=seed, contig=not recursive, ufactor=(30, 100, 200)[seed // 2 % 3])
        yield list(pymetis.part_graph(count, adjacency, eweights=weights, recursive=recursive, options=options)[1])


def _tree_cuts(graph: Graph, count: int) -> Iterator[list[int]]:
    """Yield two cuts of a spanning tree: one minimises the largest part, and one maximises the smallest."""
    parents = _spanning_tree(graph)
    children: Parts = [[] for _ in graph]
    for bus, parent in list(parents.items())[1:]:
        children[parent].append(bus)

    def cuts(size: int, at_most: bool) -> set[int]:
        below, cut = [1] * len(graph), set()
        for bus in reversed(parents):
            for child in sorted(children[bus], key=below.__getitem__):
                if (below[bus] + below[child] > size) if at_most else (below[child] >= size):
                    cut.add(child)
                else:
                    below[bus] += below[child]
        return cut | {0} if at_most or below[0] >= size else cut

    for at_most in (True, False):
        low, high = (len(graph) // count, len(graph)) if at_most else (1, len(graph) // count)
        while low < high:
            middle = (low + high + (not at_most)) // 2
            if at_most:
                low, high = (low, middle) if len(cuts(middle, True)) <= count else (middle + 1, high)
            else:
                low, high = (middle, high) if len(cuts(middle, False)) >= count else (low, middle - 1)
        heads, labels = cuts(low, at_most), [0] * len(graph)
        for bus, parent in parents.items():
            labels[bus] = bus if bus in heads else labels[parent]
        yield labels


def _merged(graph: Graph, parts: Parts, count: int) -> Parts:
    """Join the smallest part to its smallest neighbour until there are at most `count`."""
    labels = _labels(graph, parts)
    queue = sorted((len(part), at) for at, part in enumerate(parts))
    for _ in range(len(parts) - count):
        size, at = heapq.heappop(queue)
        while size != len(parts[at]):  # it has grown since it was queued
            size, at = heapq.heappop(queue)
        neighbours = {labels[other] for bus in parts[at] for other in graph[bus]} - {at}
        into = min(neighbours, key=lambda label: (len(parts[label]), label))
        for bus in parts[at]:
            labels[bus] = into
        parts[into] += parts[at]
        parts[at] = []
        heapq.heappush(queue, (len(parts[into]), into))
    return [part for part in parts if part]


def _divided(graph: Graph, parts: Parts, count: int) -> Parts:
    """Halve the largest part until there are `count`."""
    queue = sorted((-len(part), part) for part in parts)
    while len(queue) < count:
        part = heapq.heappop(queue)[1]
        parents, below = _spanning_tree(_subgraph(graph, part)), [1] * len(part)
        for bus in list(parents)[:0:-1]:
            below[parents[bus]] += below[bus]
        branch = {min((abs(2 * below[bus] - len(part)), bus) for bus in range(1, len(part)))[1]}
        for bus, parent in parents.items():
            if parent in branch:
                branch.add(bus)
        for side in (True, False):
            half = [bus for at, bus in enumerate(part) if (at in branch) == side]
            heapq.heappush(queue, (-len(half), half))
    return [part for _, part in queue]


def _spanning_tree(graph: Graph) -> dict[int, int]:
    """Return the parent of each bus, breadth first from bus 0, which is its own parent."""
    parents, order = {0: 0}, [0]
    for bus in order:
        for other in graph[bus]:
            if other not in parents:
                parents[other] = bus
                order.append(other)
    return parents


def _pieces(graph: Graph, labels: list[int]) -> Parts:
    """Return the connected groups of buses that share a label."""
    seen, pieces = [False] * len(graph), []
    for first in range(len(graph)):
        if not seen[first]:
            seen[first], piece = True, [first]
            for bus in piece:
                for other in graph[bus]:
                    if not seen[other] and labels[other] == labels[bus]:
                        seen[other] = True
                        piece.append(other)
            pieces.append(piece)
    return pieces


def _labels(graph: Graph, parts: Iterable[list[int]]) -> list[int]:
    labels = [0] * len(graph)
    for label, part in enumerate(parts):
        for bus in part:
            labels[bus] = label
    return labels


def _subgraph(graph: Graph, buses: list[int]) -> Graph:
    local = {bus: at for at, bus in enumerate(buses)}
    return [Counter({local[other]: lines for other, lines in graph[bus].items() if other in local}) for bus in buses]
