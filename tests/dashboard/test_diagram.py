"""The one-line diagram, on networks of many shapes."""

import math
import re
from itertools import combinations, pairwise

import pytest

from tests.dashboard.screen import expect
from tests.service.harness import steady

pytestmark = pytest.mark.slow


def network(buses, pairs, area_size=None):
    """Buses 0, 1, ..., each with a load, and a grid at the first."""
    return steady(
        horizon=2,
        buses=[{"id": str(bus), "area": f"a{bus // (area_size or buses)}"} for bus in range(buses)],
        lines=[{"id": f"l{at}", "from": str(one), "to": str(other)} for at, (one, other) in enumerate(pairs)],
        generators=[],
        grids=[{"id": "grid", "bus": "0", "import_max": 1e4, "import_price": 0.3}],
        loads=[{"id": f"load{bus}", "bus": str(bus), "power": 1} for bus in range(buses)],
    )


def chain(buses):
    return list(pairwise(range(buses)))


def feeder(buses):
    return [(bus - 1 if bus % 7 else bus * 5 // 11, bus) for bus in range(1, buses)]


def lattice(width, height):
    across = [(bus - 1, bus) for bus in range(width * height) if bus % width]
    return across + [(bus - width, bus) for bus in range(width, width * height)]


def centres(screen):
    return screen.find(".node").evaluate_all("all => all.map(n => n.getScreenCTM()).map(m => [m.e, m.f])")


def crosses(one, other):
    def side(start, end, point):
        return (end[0] - start[0]) * (point[1] - start[1]) - (end[1] - start[1]) * (point[0] - start[0])

    return all(side(*line, ends[0]) * side(*line, ends[1]) < 0 for line, ends in ((one, other), (other, one)))


SHAPES = {
    "one bus": (network(1, []), 1),
    "a feeder": (network(60, feeder(60), 12), 60),
    "a long chain": (network(140, chain(140)), 140),
    "a star": (network(60, [(0, bus) for bus in range(1, 60)]), 60),
    "a mesh with parallel lines": (network(80, [*lattice(10, 8), (0, 1)], 20), 80),
    "islands": (network(40, [*chain(9), (20, 21), (21, 22), (22, 20)], 10), 40),
    "no lines": (network(100, []), 100),
    "hundreds of areas": (network(1200, feeder(1200), 4), 300),
}


def test_every_shape_is_drawn_whole_with_its_nodes_apart(screen, site):
    for name, (document, _) in SHAPES.items():
        site.store(document, name=name)
    site.replan()
    screen.open()
    for name, (_, nodes) in SHAPES.items():
        screen.find("#networks").select_option(name)
        expect(screen.page).to_have_title(re.compile(name))
        box, places = screen.find("#diagram").bounding_box(), centres(screen)
        assert len(places) == nodes, name
        assert all(0 < x - box["x"] < box["width"] and 0 < y - box["y"] < box["height"] for x, y in places), name
        assert all(math.dist(*pair) > 20 for pair in combinations(places, 2)), name
        if name in ("a feeder", "a long chain"):
            paths = screen.find(".wire").evaluate_all("all => all.map(wire => wire.getAttribute('d'))")
            points = [[tuple(map(float, point.split())) for point in path[1:].split("L")] for path in paths]
            segments = [segment for path in points for segment in pairwise(path)]
            assert all(start[0] == end[0] or start[1] == end[1] for start, end in segments), name
            assert not any(crosses(*pair) for pair in combinations(segments, 2)), name


def test_arrows_follow_the_power_whichever_way_a_line_is_written(screen):
    screen.show(network(3, [(0, 1), (2, 1)]))
    first, second, third = (x for x, _ in centres(screen))
    assert first < second < third
    assert screen.find(".link .arrow").evaluate_all("all => all.map(one => one.getScreenCTM().a > 0)") == [True, True]


def test_a_large_network_shows_areas_first_and_opens_by_click_or_keyboard(screen):
    screen.show(network(1050, chain(1050), 35))
    expect(screen.find(".node.group")).to_have_count(30)
    screen.node("area a3").click()
    expect(screen.find(".node.bus")).to_have_count(35)
    expect(screen.find("#trail")).to_contain_text("Area a3")

    keyboard = screen.page.keyboard
    screen.node("bus 138").focus()
    keyboard.press("ArrowRight")
    expect(screen.find("#tooltip h4")).to_contain_text("Bus 139")
    keyboard.press("ArrowRight")
    keyboard.press("Enter")
    expect(screen.find("#trail")).to_contain_text("Area a4")
    expect(screen.node("bus 140")).to_be_focused()
    keyboard.press("Backspace")
    expect(screen.node("area a4")).to_be_focused()


@pytest.mark.parametrize(
    "document",
    [network(1200, lattice(40, 30)), network(1200, [(0, bus) for bus in range(1, 900)], 1)],
    ids=["one area", "a star and islands of one-bus areas"],
)
def test_what_is_too_large_for_areas_is_split_into_sections_and_can_be_searched(screen, document):
    screen.show(document)
    assert 2 <= screen.find(".node.group").count() <= 60
    screen.find("#find input").fill("load777")
    screen.page.keyboard.press("Enter")
    expect(screen.node("bus 777")).to_be_focused()
