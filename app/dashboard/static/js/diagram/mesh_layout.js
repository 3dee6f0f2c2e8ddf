// Any graph: distances on the page follow distances along the lines (stress, by stochastic gradient descent; Zheng,
// Pawar and Goodman, 2019). The result is turned to lie along the box, and crowded nodes are pushed apart.

import { clamp, spread, sum } from "../numbers.js";

const SWEEPS = 30;
const SETTLING_STEPS = 90;
const MAX_CELL = 190;
const shapes = new WeakMap();

/** Seeded, so that a network always looks the same. */
function randomNumbers() {
  let seed = 20_260_601;
  return () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
}

const isOutlet = (link) => link.lines.every(({ line }) => line.asset);

/** A tie between buses is longer, which draws each area together. So is an outlet, whose ends list many assets. */
const lengthOf = (link, graph) => ((link.tie || isOutlet(link)) && !graph.grouped ? 1.9 : 1);

function distancesFrom(start, graph) {
  const found = new Float64Array(graph.nodes.length).fill(Infinity);
  found[start] = 0;
  const queue = [start];
  for (const at of queue) {
    for (const { node, link } of graph.neighbours[at]) {
      const distance = found[at] + lengthOf(link, graph);
      if (distance >= found[node]) continue;
      found[node] = distance;
      queue.push(node);
    }
  }
  return found;
}

function leastStress(graph) {
  const random = randomNumbers();
  const distances = graph.nodes.map((_, at) => distancesFrom(at, graph));
  const reach = distances.map((row) => Math.max(...row.filter(Number.isFinite)));
  const pairs = [];
  for (const [one, row] of distances.entries()) {
    for (let other = 0; other < one; other++) {
      const betweenIslands = 1.5 + 0.4 * (reach[one] + reach[other]);
      pairs.push([one, other, Number.isFinite(row[other]) ? row[other] : betweenIslands, random()]);
    }
  }
  pairs.sort((one, other) => one[3] - other[3]);
  const longest = spread(pairs.map((pair) => pair[2]))?.high ?? 1;
  const attempt = () => {
    const places = graph.nodes.map(() => [random(), random()]);
    for (let sweep = 0; sweep < SWEEPS; sweep++) {
      const rate = longest ** 2 * (0.05 / longest ** 2) ** (sweep / (SWEEPS - 1));
      for (const [one, other, distance] of pairs)
        pull(places[one], places[other], distance, Math.min(1, rate / distance ** 2));
    }
    const stress = sum(pairs, ([one, other, distance]) => (gap(places[one], places[other]) / distance - 1) ** 2);
    return { places, stress };
  };
  // A small graph can afford several starts, one of which is seldom left twisted.
  const attempts = Array.from({ length: clamp(Math.floor(30_000 / pairs.length), 1, 6) }, attempt);
  return alongItsLength(attempts.sort((one, other) => one.stress - other.stress)[0].places);
}

const gap = (one, other) => Math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2);

/** Move two points a `share` of the way to being `distance` apart. */
function pull(one, other, distance, share) {
  const now = gap(one, other) || 1e-9;
  const move = (share * (now - distance)) / (2 * now);
  const dx = move * (one[0] - other[0] || 1e-9);
  const dy = move * (one[1] - other[1]);
  one[0] -= dx;
  one[1] -= dy;
  other[0] += dx;
  other[1] += dy;
}

/** Rotate so that the principal axis is level, with the first node on the left. */
function alongItsLength(places) {
  const [meanX, meanY] = [0, 1].map((axis) => spread(places.map((place) => place[axis])).mean);
  const centred = places.map(([x, y]) => [x - meanX, y - meanY]);
  const angle =
    Math.atan2(
      2 * sum(centred, ([x, y]) => x * y),
      sum(centred, ([x, y]) => x * x - y * y),
    ) / 2;
  const turned = centred.map(([x, y]) => [
    x * Math.cos(angle) + y * Math.sin(angle),
    y * Math.cos(angle) - x * Math.sin(angle),
  ]);
  return turned[0][0] > 0 ? turned.map(([x, y]) => [-x, y]) : turned;
}

/** Keep a node off a line that does not end at it, where it would seem to be connected. */
function pushOff(point, from, to, clearance) {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const along = ((point[0] - from[0]) * dx + (point[1] - from[1]) * dy) / (dx * dx + dy * dy);
  if (!(along > 0.05 && along < 0.95)) return;
  const foot = [from[0] + along * dx, from[1] + along * dy];
  if (gap(point, foot) < clearance) pull(point, foot, clearance, 0.6);
}

export const meshRoom = (graph, { width, height }) =>
  Math.min(MAX_CELL, 0.8 * Math.sqrt((width * height) / (graph.nodes.length + 2)));

export function meshLayout(graph, size) {
  if (!shapes.has(graph)) shapes.set(graph, leastStress(graph));
  const room = meshRoom(graph, size);
  // Groups are drawn wider than they are tall, so the work is done on a page that is squeezed sideways.
  const aspect = graph.grouped ? 1.5 : 1;
  const cell = { width: room * Math.sqrt(aspect), height: room / Math.sqrt(aspect) };
  const box = [size.width / aspect, size.height];
  const margin = 0.5 * cell.height + 4;
  const extents = [0, 1].map((axis) => spread(shapes.get(graph).map((place) => place[axis])));
  const scales = extents.map(({ low, high }, axis) =>
    Math.min(2.2 * room, (box[axis] - 2 * margin) / (high - low || 1)),
  );
  const places = shapes
    .get(graph)
    .map((place) =>
      place.map((value, axis) => box[axis] / 2 + (value - (extents[axis].low + extents[axis].high) / 2) * scales[axis]),
    );

  const steps = Math.ceil(SETTLING_STEPS / Math.max(1, (graph.links.length * places.length) / 60_000));
  for (let step = 0; step < steps; step++) {
    for (const link of step < 0.8 * steps ? graph.links : []) {
      const [from, to] = [places[link.a], places[link.b]];
      pull(from, to, 1.35 * cell.height * lengthOf(link, graph), 0.03);
      for (const place of places) pushOff(place, from, to, 0.4 * cell.height);
    }
    for (const [at, place] of places.entries()) {
      for (let other = 0; other < at; other++)
        if (gap(place, places[other]) < cell.height) pull(place, places[other], cell.height, 0.9);
    }
    for (const place of places) for (const axis of [0, 1]) place[axis] = clamp(place[axis], margin, box[axis] - margin);
  }
  const stretched = places.map(([x, y]) => [x * aspect, y]);
  return {
    square: false,
    cell,
    places: stretched,
    routes: new Map(graph.links.map((link) => [link, { points: [stretched[link.a], stretched[link.b]] }])),
  };
}
