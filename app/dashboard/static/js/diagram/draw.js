// The one-line diagram of one step: areas, then lines, then nodes.

import { path } from "../charts/axes.js";
import { svg } from "../dom.js";
import { amount } from "../format.js";
import { clamp, least, spread, sum } from "../numbers.js";
import { drawAreas } from "./areas.js";
import { detailOf, drawNode } from "./nodes.js";
import { readLink } from "./readings.js";

/** The middle of the stretch that is the link's alone, since laterals may share their way out of a bus, and its angle. */
function middle({ points, leaf }, cell) {
  const lengthOf = (at) => Math.hypot(points[at + 1][0] - points[at][0], points[at + 1][1] - points[at][1]);
  const own = leaf === "b" ? points.length - 2 : 0;
  const upright = points.length > 2 && lengthOf(own) < 70;
  const at = upright ? own + (leaf === "b" ? -1 : 1) : own;
  const [from, to] = [points[at], points[at + 1]];
  const fromEnd = upright ? Math.min(0.5, (0.5 * cell.height) / lengthOf(at)) : 0.5;
  const share = leaf === "b" ? 1 - fromEnd : fromEnd;
  const angle = (Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI;
  return { x: from[0] + share * (to[0] - from[0]), y: from[1] + share * (to[1] - from[1]), angle, upright };
}

/** A point along a straight link that keeps clear of those `taken`, which it then joins. */
function clearSpot({ points: [from, to] }, taken) {
  const spots = [0.5, 0.4, 0.6, 0.3, 0.7].map((share) => ({
    x: from[0] + share * (to[0] - from[0]),
    y: from[1] + share * (to[1] - from[1]),
  }));
  const crowding = ({ x, y }) =>
    sum(taken, (other) => Math.max(0, 1 - Math.hypot((x - other.x) / 75, (y - other.y) / 38)));
  taken.push(least(spots, crowding));
  return taken.at(-1);
}

function drawLinks({ graph, layout, at, detail }) {
  const readings = graph.links.map((link) => readLink(at, link));
  const greatest = spread(readings.map(({ flow }) => Math.abs(flow)))?.high || 1;
  const room = Math.min(layout.cell.width, layout.cell.height);
  const size = clamp(room / 11, 2.2, 5.5);
  const taken = layout.places.flatMap(([x, y]) => [
    { x, y: y - 26 },
    { x, y: y + 22 },
  ]);
  const drawn = graph.links.map((link, place) => {
    const { flow, congested, out, converted, carrier } = readings[place];
    const route = layout.routes.get(link);
    const crowded = !layout.square && !graph.grouped && detail === 2;
    const { x, y, angle, upright } = { ...middle(route, layout.cell), ...(crowded && clearSpot(route, taken)) };
    const flowing = Math.abs(flow) > at.plan?.noise;
    const width =
      Math.min(1, room / 40) + clamp(room / 22, 1, 2.4) * Math.sqrt(Math.abs(flow) / greatest) + (congested ? 1 : 0);
    const half = size + width / 3;
    const d = path(route.points);
    const labelled = flowing && (graph.grouped ? room >= 96 && graph.links.length <= 24 : detail === 2);
    const beside = upright || Math.abs(Math.sin((angle * Math.PI) / 180)) > 0.8;
    const labelPlace = beside ? { x: x + half + 3, y: y + 3.5, class: "beside" } : { x, y: y + half + 10 };
    const marks = { congested, out, converted, tie: link.tie && !graph.grouped };
    const style = ["link", at.site.carriers.get(carrier).style, ...Object.keys(marks).filter((name) => marks[name])];
    return svg(
      `g.${style.join(".")}`,
      { "data-link": place },
      congested && svg("path.glow", { d, "stroke-width": width + 7 }),
      svg("path.wire", { d, "stroke-width": width.toFixed(1) }),
      svg("path.reach", { d }),
      flowing &&
        svg("path.arrow", {
          d: `M${half} 0L${-half} ${0.85 * half}V${-0.85 * half}z`,
          transform: `translate(${x} ${y}) rotate(${angle + (flow < 0 ? 180 : 0)})`,
        }),
      out && svg("path.cross", { d: "M-5-5L5 5M-5 5L5-5", transform: `translate(${x} ${flowing ? y - 3 * half : y})` }),
      labelled && svg("text.flow", labelPlace, amount(Math.abs(flow), at.site.unit)),
    );
  });
  // Where laterals share their way, the congested one must be on top.
  return drawn.sort((one, other) => one.classList.contains("congested") - other.classList.contains("congested"));
}

/** `scene` is `{ graph, layout, at, scale }`. The node whose key is `marked` gets a ring. */
export function drawDiagram(given, marked) {
  const scene = { ...given, detail: detailOf(given.layout) };
  const { graph, layout } = scene;
  const { grounds, names } = drawAreas(scene);
  const nodes = graph.nodes.map((node, at) => {
    const [x, y] = layout.places[at];
    const role = node.type === "bus" ? "img" : "button";
    const attributes = {
      transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`,
      "data-node": at,
      "data-key": node.key,
      tabindex: -1,
      role,
    };
    const reach = svg(`circle.reach.${node.key === marked ? "marked" : ""}`, {
      r: clamp(Math.min(layout.cell.width, layout.cell.height) / 2, 8, 20),
    });
    return svg(
      `g.node.${node.type}`,
      { ...attributes, "aria-label": node.title, "aria-describedby": "tooltip" },
      reach,
      drawNode(scene, node),
    );
  });
  const attributes = {
    viewBox: `0 0 ${layout.size.width} ${layout.size.height}`,
    role: "group",
    "aria-label": "One-line diagram. The arrow keys move about it.",
  };
  return svg(`svg.detail-${scene.detail}`, attributes, grounds, drawLinks(scene), nodes, names);
}
