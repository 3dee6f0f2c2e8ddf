// Chooses a layout. One is `{ places, routes, cell, square }`: a point for each node, the points of each link from its
// `a` to its `b`, the room that a node has, and whether lines run at right angles.

import { feederLayout } from "./feeder_layout.js";
import { meshLayout, meshRoom } from "./mesh_layout.js";

const READABLE = 24;
const AMPLE = 118;
const MOST_ENLARGED = 1.5;
const kept = new WeakMap();

function choose(graph, size) {
  const feeder = graph.grouped ? null : feederLayout(graph, size);
  // A star, or a crowd of islands, is radial too, but leaves its rows no room.
  return feeder?.room >= Math.min(READABLE, 0.25 * meshRoom(graph, size)) ? feeder : meshLayout(graph, size);
}

/** With room to spare, lay out a smaller page, which the browser enlarges, lettering and all. */
function filling(graph, size) {
  const layout = choose(graph, size);
  const factor = Math.min(MOST_ENLARGED, layout.cell.width / AMPLE, layout.cell.height / AMPLE);
  if (factor <= 1) return { ...layout, page: size };
  const page = { width: size.width / factor, height: size.height / factor };
  return { ...choose(graph, page), page };
}

/** The layout that fits `size`, enlarged `zoom` times. */
export function layoutOf(graph, size, zoom) {
  const key = `${size.width} ${size.height}`;
  if (kept.get(graph)?.key !== key) kept.set(graph, { key, ...filling(graph, size) });
  const { square, cell, places, routes, page } = kept.get(graph);
  const enlarged = ([x, y]) => [x * zoom, y * zoom];
  return {
    square,
    size: { width: page.width * zoom, height: page.height * zoom },
    cell: { width: cell.width * zoom, height: cell.height * zoom },
    places: places.map(enlarged),
    routes: new Map([...routes].map(([link, route]) => [link, { ...route, points: route.points.map(enlarged) }])),
  };
}
