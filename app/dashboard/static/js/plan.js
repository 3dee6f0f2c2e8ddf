// Plans and the applied past, as frames: the totals of one step.

import { MINUTE } from "./format.js";
import { isDemand } from "./kinds.js";
import { spread, sum } from "./numbers.js";

const TABLES = ["power", "load", "flow", "price", "unserved", "surplus", "voltage", "reactive", "reasons"];
const WATTS = { kW: 1e3, MW: 1e6 };
const NOISE = 1e-5; // of the peak load or supply
const AT_LIMIT = 0.999;

/** This stands for the kind of an asset that has since left the network. */
export const REMOVED = { many: "Removed assets", style: "removed" };

export class Plan {
  #tables;

  constructor(run, site) {
    const names = [...TABLES, ...site.variables.map(({ name }) => name)];
    this.#tables = Object.fromEntries(names.map((name) => [name, new Map(Object.entries(run[name] ?? {}))]));
    this.id = run.id;
    this.steps = run.steps;
    this.start = Date.parse(run.start);
    this.stepLength = run.step_minutes * MINUTE;
    this.frames = Array.from({ length: run.steps }, (_, step) => {
      const column = (name) => [...this.#tables[name]].map(([id, values]) => [id, values[step]]);
      const columns = { power: column("power"), load: column("load"), shed: column("unserved") };
      return {
        ...totals(site, columns, ({ name }) => column(name)),
        start: this.timeOf(step),
        end: this.timeOf(step + 1),
        cost: run.step_cost[step],
        price: spread(column("price").map(([, price]) => price)),
        voltage: spread(column("voltage").map(([, voltage]) => voltage || null)), // 0 marks a dead island
        losses: run.losses?.[step],
      };
    });
    const sizes = this.frames.map((frame) => Math.max(Math.abs(frame.load), sum([...frame.given.values()])));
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
  const scaled = (table, by = factor) => Object.entries(table ?? {}).map(([id, value]) => [id, value * by]);
  const columns = { power: scaled(item.power), load: scaled(item.load), shed: scaled(item.shed) };
  return {
    ...totals(site, columns, ({ name, additive }) => scaled(item[name], additive ? factor : 1)),
    start: Date.parse(item.time),
    end: Date.parse(item.valid_until),
    cost: item.cost,
    price: spread(Object.values(item.price).map((price) => (price === null ? null : price / factor))),
    applied: true,
  };
}

const total = (pairs) => sum(pairs, ([, value]) => value);

/** `given`, `taken` and `asked` are by kind, and `state` is by variable. A column holds pairs of an id and a value. */
function totals(site, { power, load, shed }, columnOf) {
  const kindOf = ([id]) => site.assets.get(id)?.kind ?? REMOVED;
  // An id that once had a set point may now be that of a demand.
  const sourceOf = (pair) => (isDemand(kindOf(pair)) ? REMOVED : kindOf(pair));
  const by = (keyOf, pairs) => new Map([...Map.groupBy(pairs, keyOf)].map(([kind, own]) => [kind, total(own)]));
  const { out = [], back = [] } = Object.groupBy(power, ([, value]) => (value > 0 ? "out" : "back"));
  const flexible = ([id]) => site.assets.get(id)?.shed_price != null;
  const stateOf = (kind) => (variable) => {
    const own = columnOf(variable).filter((pair) => kindOf(pair) === kind);
    return [variable, overall(site, variable, own)];
  };
  return {
    given: by(sourceOf, out),
    taken: by(sourceOf, back),
    asked: by(kindOf, load),
    load: total(load),
    dropped: total(shed.filter(flexible)),
    unserved: total(shed.filter((pair) => !flexible(pair))),
    state: new Map(site.kinds.flatMap((kind) => kind.state.map(stateOf(kind)))),
  };
}

/** The sum or mean of a variable over assets, as `value`, and the range behind a mean. It is null without assets. */
function overall(site, { additive, weight }, pairs) {
  if (additive) return pairs.length ? { value: total(pairs) } : null;
  const weightOf = ([id]) => (weight ? site.assets.get(id)[weight] : 1);
  const counted = pairs.filter(weightOf);
  const value = sum(counted, (pair) => weightOf(pair) * pair[1]) / sum(counted, weightOf);
  return counted.length ? { ...spread(counted.map(([, own]) => own)), value } : null;
}

/** The power that some kinds put into the network, less what they take. */
export const net = ({ given, taken }, ...kinds) =>
  sum(kinds, (kind) => (given.get(kind) ?? 0) + (taken.get(kind) ?? 0));
