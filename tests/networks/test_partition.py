import random
from collections import Counter

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatch import InputError, load_network, parse_network
from dispatch.examples import PGE69
from dispatch.network.partition import partition


def network_of(buses, edges):
    lines = [{"id": at, "from": one, "to": other} for at, (one, other) in enumerate(edges)]
    return parse_network({"name": "n", "unit": "kW", "buses": [{"id": bus} for bus in range(buses)], "lines": lines})


def chain(first, length):
    return [(bus, bus + 1) for bus in range(first, first + length - 1)]


def measure(network):
    """The areas' sizes, the number of tie lines, and the number of connected pieces within areas."""
    areas = network.bus_areas()
    place = {bus: at for at, bus in enumerate(areas)}
    inner = [(place[li.from_bus], place[li.to_bus]) for li in network.lines if areas[li.from_bus] == areas[li.to_bus]]
    graph = sparse.coo_matrix((np.ones(len(inner)), np.reshape(inner, (-1, 2)).T.astype(int)), (len(areas),) * 2)
    sizes = sorted(Counter(areas.values()).values())
    return sizes, len(network.lines) - len(inner), connected_components(graph, directed=False)[0]


def test_clusters_are_cut_at_their_bridges():
    cliques = [(5 * group + a, 5 * group + b) for group in range(4) for a in range(5) for b in range(a)]
    assert measure(partition(network_of(20, [*cliques, (0, 5), (6, 10), (11, 15), (16, 1)]), 4)) == ([5] * 4, 4, 4)


def test_a_mesh_is_cut_evenly_with_few_ties():
    edges = [edge for row in range(12) for edge in chain(12 * row, 12)] + [(bus, bus + 12) for bus in range(132)]
    sizes, ties, pieces = measure(partition(network_of(144, edges), 4))
    assert pieces == 4 and 33 <= sizes[0] <= sizes[-1] <= 39
    assert ties <= 28  # four squares take 24


def test_the_example_feeder_is_cut_as_evenly_as_can_be():
    network = load_network(PGE69 / "network.json")
    split = partition(network, 6)
    assert measure(split) == ([11, 11, 11, 12, 12, 12], 5, 6)
    assert split == partition(network, 6)
    assert (split.lines, split.loads, split.storage) == (network.lines, network.loads, network.storage)


def test_islands_get_areas_by_their_size():
    assert measure(partition(network_of(40, chain(0, 30) + chain(30, 10)), 4)) == ([10] * 4, 2, 4)


def test_small_islands_join_the_smallest_areas_when_there_are_too_few():
    assert measure(partition(network_of(36, chain(0, 30)), 3))[:2] == ([12] * 3, 2)
    assert measure(partition(network_of(12, []), 4))[0] == [3] * 4


def test_there_cannot_be_more_areas_than_buses():
    with pytest.raises(InputError, match="cannot split 3 buses into 4 areas"):
        partition(network_of(3, chain(0, 3)), 4)


def test_any_network_gets_that_many_areas_connected_where_possible_and_in_silence(capfd):
    rng = random.Random(1)
    for _ in range(80):
        buses, hub = rng.randint(1, 40), rng.choice([0, 0, 0.9])
        edges = [
            (0 if rng.random() < hub else rng.randrange(bus), bus)
            for bus in range(1, buses)
            for _ in range(rng.choices([0, 1, 2], [1, 12, 2])[0])
        ]
        network, count = network_of(buses, edges), rng.randint(1, rng.choice([buses, min(buses, 5)]))
        sizes, _, pieces = measure(partition(network, count))
        assert len(sizes) == count
        assert pieces == count or measure(network)[2] > count
    assert capfd.readouterr() == ("", "")
