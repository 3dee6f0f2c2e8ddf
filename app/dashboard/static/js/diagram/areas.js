// The tinted ground under each area's buses, and a name placed where it covers least.

import { path } from "../charts/axes.js";
import { svg } from "../dom.js";
import { shorten } from "../format.js";
import { isDemand } from "../kinds.js";
import { least, sum } from "../numbers.js";
import { LETTER } from "./nodes.js";

const TINTS = 6;

const overlap = (one, other) =>
  Math.max(0, Math.min(one.x + one.rx, other.x + other.rx) - Math.max(one.x - one.rx, other.x - other.rx)) *
  Math.max(0, Math.min(one.y + one.ry, other.y + other.ry) - Math.max(one.y - one.ry, other.y - other.ry));

function ground({ graph, layout }, members, [rx, ry]) {
  const own = new Set(members);
  const pad = (at) => {
    const [x, y] = layout.places[at];
    return svg("rect", { x: x - rx, y: y - ry, width: 2 * rx, height: 2 * ry, rx: layout.square ? 9 : rx });
  };
  const bridge = (link) => {
    const { points } = layout.routes.get(link);
    const straight = layout.square && points.length === 2;
    return svg("path", {
      d: path(points),
      "stroke-width": straight ? 2 * ry : layout.square ? Math.min(16, rx) : 1.7 * rx,
    });
  };
  return [members.map(pad), graph.links.filter((link) => own.has(link.a) && own.has(link.b)).map(bridge)];
}

/** Boxes that a name should keep off: what is drawn at each node, and the lines. */
function obstacles({ graph, layout, detail }, [rx, ry]) {
  const aroundNodes = graph.nodes.map((node, at) => {
    const [x, y] = layout.places[at];
    const sources = node.buses[0].assets.filter((asset) => !isDemand(asset.kind)).length;
    const [top, bottom] = detail === 2 ? [Math.min(ry, 18 + 22 * sources), 48] : [sources ? 26 : 7, 22];
    return { x, y: y + (bottom - top) / 2, rx: detail === 2 ? rx : 14, ry: (top + bottom) / 2 };
  });
  const alongLines = [...layout.routes.values()].flatMap(({ points }) =>
    points.slice(1).flatMap(([x, y], at) =>
      [0.25, 0.5, 0.75].map((share) => ({
        x: x + share * (points[at][0] - x),
        y: y + share * (points[at][1] - y),
        rx: 3,
        ry: 3,
      })),
    ),
  );
  return [...aroundNodes, ...alongLines];
}

/** `{ grounds, names }`, or nothing if the buses are all of one area. Each name opens its area. */
export function drawAreas(scene) {
  const { graph, layout } = scene;
  const { cell, size, square } = layout;
  const areas = Map.groupBy(
    [...graph.nodes.keys()].filter((at) => graph.nodes[at].type === "bus"),
    (at) => graph.nodes[at].area,
  );
  if (areas.size < 2) return {};
  const reach = square ? [0.5 * cell.width, Math.min(0.47 * cell.height, 84)] : [0.52 * cell.width, 0.52 * cell.width];
  const taken = obstacles(scene, reach);
  const tint = (place) => `tint-${place % TINTS}`;

  function name([area, members], place) {
    const text = shorten(area, 18);
    const [rx, ry] = [(text.length * (LETTER + 1) + 12) / 2, 8];
    const spots = members.flatMap((at) => {
      const [x, y] = layout.places[at];
      const start = square ? x - reach[0] + rx + 3 : x;
      const inside = [
        [start, y - reach[1] + ry + 2],
        ...(square
          ? []
          : [
              [x - reach[0] - rx + 12, y],
              [x + reach[0] + rx - 12, y],
            ]),
      ];
      return [
        ...inside.map((spot) => [...spot, 0]),
        [start, y - reach[1] - ry + 2, 12],
        [start, y + reach[1] + ry - 2, 24],
      ];
    });
    const page = { x: size.width / 2, y: size.height / 2, rx: size.width / 2, ry: size.height / 2 };
    const [x, y] = least(spots, ([x, y, penalty]) => {
      const box = { x, y, rx, ry };
      return (
        penalty + sum(taken, (other) => overlap(box, other)) + 4 * (4 * rx * ry - overlap(box, page)) + (x + y) / 1e3
      );
    });
    taken.push({ x, y, rx, ry });
    const attributes = {
      transform: `translate(${x} ${y})`,
      "data-area": area,
      "data-key": `area ${area}`,
      tabindex: -1,
      role: "button",
      "aria-label": `Open area ${area}`,
    };
    return svg(
      `g.area-name.${tint(place)}`,
      attributes,
      svg("rect", { x: -rx, y: -ry, width: 2 * rx, height: 2 * ry, rx: 5 }),
      svg("text", { y: 4 }, text),
    );
  }

  return {
    grounds: [...areas.values()].map((members, place) => svg(`g.ground.${tint(place)}`, ground(scene, members, reach))),
    names: [...areas].map(name),
  };
}
