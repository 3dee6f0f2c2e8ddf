// Plans and the applied past, as frames: the totals of one step.

import { MINUTE } from "./format.js";
import { spread, sum } from "./numbers.js";
import { SOURCES } from "./site.js";

const TABLES = ["power", "load", "soc", "flow", "price", "unserved", "surplus", "voltage", "reactive", "reasons"];
const WATTS = { kW: 1e3, MW: 1e6 };
const NOISE = 1e-5; // of the peak load or supply
const AT_LIMIT = 0.999;

export class Plan {
  #tables;

  constructor(run, site) {
    this.#tables = Object.fromEntries(TABLES.map((name) => [name, new Map(Object.entries(run[name] ?? {}))]));
    this.id = run.id;
    this.steps = run.steps;
    this.start = Date.parse(run.start);
    this.stepLength = run.step_minutes * MINUTE;
    this.frames = Array.from({ length: run.steps }, (_, step) => {
      const column = (name) => [...this.#tables[name]].map(([id, values]) => [id, values[step]]);
      const columns = { power: column("power"), load: column("load"), shed: column("unserved"), soc: column("soc") };
      return {
        ...totals(site, columns),
        start: this.timeOf(step),
        end: this.timeOf(step + 1),
        cost: run.step_cost[step],
        price: spread(column("price").map(([, price]) => price)),
        voltage: spread(column("voltage").map(([, voltage]) => voltage || null)), // 0 marks a dead island
        losses: run.losses?.[step],
      };
    });
    const sizes = this.frames.map((frame) => Math.max(Math.abs(frame.load), sum(Object.values(frame.given))));
    this.noise = NOISE * spread(sizes).high;
  }

  timeOf(step) {
    return this.start + step * this.stepLength;
  }

  stepAt(time) {
    return Math.floor((time - this.start) / this.stepLength);
  }

  has(table) {
    return this.#tables[table].size > 0;
  }

  series(table, id) {
    return this.#tables[table].get(id);
  }

  value(table, id, step) {
    return this.series(table, id)?.[step];
  }

  isCongested(line, step) {
    const flow = Math.abs(this.value("flow", line.id, step));
    return line.limit != null && flow >= AT_LIMIT * line.limit;
  }
}

/** A step of the history. It may be in the unit of an earlier version of the network. */
export function pastFrame(item, site) {
  const factor = WATTS[item.unit] / WATTS[site.unit];
  const scaled = (table) => Object.entries(table).map(([id, value]) => [id, value * factor]);
  const columns = {
    power: scaled(item.power),
    load: scaled(item.load),
    shed: scaled(item.shed),
    soc: Object.entries(item.soc),
  };
  return {
    ...totals(site, columns),
    start: Date.parse(item.time),
    end: Date.parse(item.valid_until),
    cost: item.cost,
    price: spread(Object.values(item.price).map((price) => (price === null ? null : price / factor))),
    applied: true,
  };
}

/** `given` and `taken` are by kind; `removed` stands for assets that have since left the network. */
function totals(site, { power, load, shed, soc }) {
  const zeros = () => Object.fromEntries([...SOURCES, "removed"].map((kind) => [kind, 0]));
  const [given, taken] = [zeros(), zeros()];
  for (const [id, value] of power) {
    const kind = site.assets.get(id)?.kind;
    (value > 0 ? given : taken)[kind in given ? kind : "removed"] += value;
  }
  const flexible = ([id]) => site.assets.get(id)?.shed_price != null;
  const total = (pairs) => sum(pairs, ([, value]) => value);
  const capacity = ([id]) => site.assets.get(id)?.capacity ?? 0;
  const batteries = soc.filter(capacity);
  const stored = sum(batteries, (pair) => capacity(pair) * pair[1]);
  return {
    given,
    taken,
    load: total(load),
    dropped: total(shed.filter(flexible)),
    unserved: total(shed.filter((pair) => !flexible(pair))),
    soc: batteries.length
      ? { ...spread(batteries.map(([, share]) => share)), mean: stored / sum(batteries, capacity) }
      : null,
  };
}

export const net = (frame, kind) => frame.given[kind] + frame.taken[kind];
