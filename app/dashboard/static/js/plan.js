// Plans and the applied past, as frames: the totals of one step.

import { MINUTE } from "./format.js";
import { isDemand, numbered } from "./kinds.js";
import { spread, sum } from "./numbers.js";
import { ELECTRICITY } from "./site.js";

const TABLES = "power on output load flow limit price unserved surplus voltage reactive reasons".split(" ");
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
      const columns = { power: column("power"), load: column("load"), shed: column("unserved"), price: column("price") };
      return {
        ...balances(site, columns, ({ name }) => column(name), (outlet) => this.flow(outlet, step)),
        start: this.timeOf(step),
        end: this.timeOf(step + 1),
        cost: run.step_cost[step],
        peakCost: run.peak_cost?.[step],
        voltage: spread(column("voltage").map(([, voltage]) => voltage || null)), // 0 marks a dead island
        losses: run.losses?.[step],
      };
    });
    const parts = this.frames.flatMap((frame) => [...frame.carriers.values()]);
    const sizes = parts.map(({ load, given }) => Math.max(Math.abs(load), sum([...given.values()])));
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

  /** An asset's values of a state variable. It may have none, or several. */
  states(table, id, step) {
    const found = [];
    while (this.series(table, numbered(id, found.length))) found.push(this.value(table, numbered(id, found.length), step));
    return found;
  }

  /** What a line carries from its `from` end, or what an outlet gives at its `to` end. */
  flow(line, step) {
    return line.asset ? this.series("output", line.asset.id)?.[line.to.id]?.[step] : this.value("flow", line.id, step);
  }

  /** A line's limit: null if it has none, and 0 while it is out of service. */
  limit(line, step) {
    const changing = this.series("limit", line.id);
    return changing ? changing[step] : typeof line.limit === "number" ? line.limit : null;
  }

  isOut(line, step) {
    return this.limit(line, step) === 0;
  }

  isCongested(line, step) {
    const limit = this.limit(line, step);
    return limit > 0 && Math.abs(this.flow(line, step)) >= AT_LIMIT * limit;
  }
}

/** A step of the history. It may be in the unit of an earlier version of the network. */
export function pastFrame(item, site) {
  const factor = WATTS[item.unit] / WATTS[site.unit];
  const scaled = (table, by = factor) => Object.entries(table ?? {}).map(([id, value]) => [id, value * by]);
  const price = Object.entries(item.price).map(([bus, own]) => [bus, own === null ? null : own / factor]);
  const columns = { power: scaled(item.power), load: scaled(item.load), shed: scaled(item.shed), price };
  const stateOf = ({ name, additive }) => scaled(item[name], additive ? factor : 1);
  const outputs = new Map(Object.entries(item.output ?? {}).map(([id, given]) => [id, new Map(scaled(given))]));
  return {
    ...balances(site, columns, stateOf, ({ asset, to }) => outputs.get(asset.id)?.get(to.id)),
    start: Date.parse(item.time),
    end: Date.parse(item.valid_until),
    cost: item.cost,
    peakCost: item.peak_cost,
    applied: true,
  };
}

const total = (pairs) => sum(pairs, ([, value]) => value);

/** The asset that a key of a state table belongs to, and which of that asset's values it is, from 0. */
function ownerOf({ assets }, key) {
  const [, id, number] = assets.has(key) ? [] : (/^(.*)#(\d+)$/.exec(key) ?? []);
  return id === undefined ? [key, 0] : [id, number - 1];
}

/**
 * The totals of electricity, and under `carriers` those of each carrier. A column holds pairs of an id and a value.
 * An asset counts in each carrier with what it gives there, less what it draws there.
 */
function balances(site, { power, load, shed, price }, columnOf, outputOf) {
  const of = (carrier) => {
    const has = (bus) => (bus?.carrier ?? ELECTRICITY) === carrier;
    const isOwn = ([id]) => has(site.assets.get(id)?.bus);
    const injected = power.map((pair) => {
      const outlets = site.assets.get(pair[0])?.outlets.filter(({ to }) => has(to)) ?? [];
      return [pair[0], (isOwn(pair) ? pair[1] : 0) + sum(outlets, outputOf)];
    });
    const statesOf = (variable) =>
      columnOf(variable)
        .map(([key, value]) => {
          const [id, at] = ownerOf(site, key);
          return [id, value, at];
        })
        .filter(isOwn);
    return {
      ...totals(site, { power: injected, load: load.filter(isOwn), shed: shed.filter(isOwn) }, statesOf),
      price: spread(price.filter(([bus]) => has(site.buses.get(bus))).map(([, own]) => own)),
    };
  };
  const carriers = new Map([...new Set([ELECTRICITY, ...site.carriers.keys()])].map((name) => [name, of(name)]));
  return { ...carriers.get(ELECTRICITY), carriers };
}

/** `given`, `taken` and `asked` are by kind. `state` has by variable a list: the assets' first values, their second… */
function totals(site, { power, load, shed }, columnOf) {
  const kindOf = ([id]) => site.assets.get(id)?.kind ?? REMOVED;
  // An id that once had a set point may now be that of a demand.
  const sourceOf = (pair) => (isDemand(kindOf(pair)) ? REMOVED : kindOf(pair));
  const by = (keyOf, pairs) => new Map([...Map.groupBy(pairs, keyOf)].map(([kind, own]) => [kind, total(own)]));
  const { out = [], back = [] } = Object.groupBy(power, ([, value]) => (value > 0 ? "out" : "back"));
  const flexible = ([id]) => site.assets.get(id)?.shed_price != null;
  const stateOf = (kind) => (variable) => {
    const own = columnOf(variable).filter((pair) => kindOf(pair) === kind);
    const ranks = Object.values(Object.groupBy(own, ([, , at]) => at));
    return [variable, ranks.map((pairs) => overall(site, variable, pairs)).filter(Boolean)];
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

/** The sum or mean of a variable over assets, as `value`, and the range behind a mean. It is null if none has weight. */
function overall(site, { additive, weight }, pairs) {
  if (additive) return { value: total(pairs) };
  const weightOf = ([id]) => (weight ? site.assets.get(id)[weight] : 1);
  const counted = pairs.filter(weightOf);
  const value = sum(counted, (pair) => weightOf(pair) * pair[1]) / sum(counted, weightOf);
  return counted.length ? { ...spread(counted.map(([, own]) => own)), value } : null;
}

/** The power that some kinds put into the network, less what they take. */
export const net = ({ given, taken }, ...kinds) =>
  sum(kinds, (kind) => (given.get(kind) ?? 0) + (taken.get(kind) ?? 0));
