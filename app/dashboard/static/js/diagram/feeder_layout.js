// A radial network, drawn the way feeders are: the longest run straight across, and laterals in rows above and below.

import { least, spread } from "../numbers.js";
import { isElectric } from "../site.js";

const TIE_COLUMNS = 1.5;
const ELBOW = 0.5; // how far along a lateral turns off, in columns
const MAX_CELL = { width: 210, height: 190 };
const ROW_TO_COLUMN = 1.5; // a bus needs more height than width, for its assets and its name

const columnsOf = (link) => (link.tie ? TIE_COLUMNS : 1);

/** Trees of `{ node, link, children, depth }`, the deepest child first; null if the graph has a loop. */
function forest({ nodes, links, neighbours }) {
  const seen = new Set();
  const grow = (node, link) => {
    seen.add(node);
    const children = [];
    for (const next of neighbours[node]) if (!seen.has(next.node)) children.push(grow(next.node, next.link));
    const reach = (child) => child.depth + columnsOf(child.link);
    children.sort((one, other) => reach(other) - reach(one));
    return { node, link, children, depth: children.length ? reach(children[0]) : 0 };
  };
  // Power is read from left to right: start at the grid connection, or else at the first end that the document lists.
  const rank = (at) => {
    const { type, buses } = nodes[at];
    if (type === "bus" && buses[0].assets.some((asset) => asset.kind.role === "external"))
      return isElectric(buses[0]) ? -3 : -2;
    return neighbours[at].length > 1 ? nodes.length : type === "outside" ? neighbours[at][0].node - 0.5 : at;
  };
  const trees = [];
  for (const root of [...nodes.keys()].sort((one, other) => rank(one) - rank(other)))
    if (!seen.has(root)) trees.push(grow(root, null));
  return links.length === nodes.length - trees.length ? trees : null;
}

/** Columns and rows. Laterals are placed from the far end back, each outside those it spans, so that none cross. */
function arrange(tree) {
  const places = new Map();
  const routes = new Map();
  const skyline = { [-1]: [], 1: [] }; // the outermost row taken, by half column
  const halves = (from, to) => Array.from({ length: 2 * (to - from) + 1 }, (_, at) => 2 * from + at);
  const freeRow = (side, span) => 1 + Math.max(...span.map((half) => skyline[side][half] ?? 0));

  function run(head, column, row) {
    const chain = [];
    for (let part = head, x = column; part; part = part.children[0]) {
      if (part !== head) {
        routes.set(part.link, {
          from: chain.at(-1).node,
          points: [
            [x, row],
            [x + columnsOf(part.link), row],
          ],
        });
        x += columnsOf(part.link);
      }
      places.set(part.node, [x, row]);
      chain.push(part);
    }
    for (const part of chain.reverse()) {
      const [x] = places.get(part.node);
      for (const child of part.children.slice(1).reverse()) {
        const start = x + columnsOf(child.link);
        const span = halves(x + ELBOW, start + child.depth);
        const side = Math.sign(row) || least([1, -1], (one) => freeRow(one, span));
        const own = freeRow(side, span);
        for (const half of span) skyline[side][half] = own;
        routes.set(child.link, {
          from: part.node,
          lateral: true,
          points: [
            [x, row],
            [x + ELBOW, row],
            [x + ELBOW, side * own],
            [start, side * own],
          ],
        });
        run(child, start, side * own);
      }
    }
  }

  run(tree, 0, 0);
  return { places, routes };
}

/** Cut a long feeder into bands that snake down the page. Every other band is turned round, so the turns nest. */
function fold({ places, routes }, bands, firstRow) {
  const length = spread([...places.values()].map(([x]) => x)).high;
  const width = Math.ceil((length + 0.5) / bands);
  const bandOf = (x) => Math.floor((x + 0.25) / width);
  const points = [...places.values(), ...[...routes.values()].flatMap((route) => route.points)];
  let next = firstRow;
  const extents = Array.from({ length: bandOf(length) + 1 }, (_, band) => {
    const rows = spread(points.filter(([x]) => bandOf(x) === band).map(([, y]) => y)) ?? { low: 0, high: 0 };
    const top = next;
    next += rows.high - rows.low + 1;
    return { ...rows, top };
  });
  const move = ([x, y]) => {
    const band = bandOf(x);
    const { low, high, top } = extents[band];
    return band % 2 ? [width - 0.5 - (x - band * width), top + high - y] : [x - band * width, top + y - low];
  };
  const withTurns = (route) =>
    route.flatMap((point, at) => {
      const band = at && bandOf(route[at - 1][0]);
      if (!at || band === bandOf(point[0])) return [move(point)];
      const [[, from], [, to]] = [move(route[at - 1]), move(point)];
      const out = 0.1 + 0.12 * (to - from);
      const x = band % 2 ? -0.5 - out : width - 0.5 + out;
      return [[x, from], [x, to], move(point)];
    });
  return {
    places: [...places].map(([node, point]) => [node, move(point)]),
    routes: [...routes].map(([link, route]) => [link, withTurns(route.points), route]),
    nextRow: next,
  };
}

function fitted(arranged, bands, { width, height }) {
  const [places, routes] = [[], []];
  const longest = Math.max(1, ...arranged.map((tree) => tree.depth));
  let rows = 0;
  for (const tree of arranged) {
    const folded = fold(tree, Math.max(1, Math.ceil((bands * tree.depth) / longest)), rows);
    places.push(...folded.places);
    routes.push(...folded.routes);
    rows = folded.nextRow;
  }
  const across = spread([...places.map(([, [x]]) => x), ...routes.flatMap(([, points]) => points.map(([x]) => x))]);
  const cell = {
    width: Math.min(MAX_CELL.width, (width - 12) / (across.high - across.low + 1)),
    height: Math.min(MAX_CELL.height, (height - 8) / rows),
  };
  const toScreen = ([x, y]) => [
    width / 2 + (x - (across.low + across.high) / 2) * cell.width,
    height / 2 + (y - (rows - 1) / 2) * cell.height,
  ];
  const onScreen = ([link, own, { from, lateral }]) => {
    const points = own.map(toScreen);
    // A lateral leaves from the end of its busbar, and so cannot be taken for a tap on the next line.
    const offset = lateral ? Math.sign(points[2][1] - points[1][1]) * Math.min(7, cell.height / 11) : 0;
    for (const point of points.slice(0, 2)) point[1] += offset;
    return [link, from === link.a ? { points, leaf: "b" } : { points: points.reverse(), leaf: "a" }];
  };
  return {
    square: true,
    cell,
    room: Math.min(cell.width, cell.height / ROW_TO_COLUMN),
    places: places.sort(([one], [other]) => one - other).map(([, point]) => toScreen(point)),
    routes: new Map(routes.map(onScreen)),
  };
}

/** The layout in a box of `size`, or null if the graph is not radial. */
export function feederLayout(graph, size) {
  const arranged = forest(graph)?.map((tree) => ({ ...arrange(tree), depth: tree.depth }));
  if (!arranged) return null;
  let best = fitted(arranged, 1, size);
  // A fold is harder to read, so it must gain real room.
  for (let bands = 2; bands <= 8 && best.room < 26; bands++) {
    const folded = fitted(arranged, bands, size);
    if (folded.room > 1.15 * best.room) best = folded;
  }
  return best;
}
