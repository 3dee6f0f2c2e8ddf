// What a node or a link of the diagram is doing in one step. `at` is `{ site, plan, step }`, and its plan may be null.

import { isDemand } from "../kinds.js";
import { spread, sum } from "../numbers.js";
import { isElectric, mainCarrier } from "../site.js";

const VOLTAGE_MARGIN = 2e-4;

export const valueAt = ({ plan, step }, table, id) => plan?.value(table, id, step);

/** A source's set point, or what a load asks for. */
export const powerOf = (at, asset) => valueAt(at, isDemand(asset.kind) ? "load" : "power", asset.id);

export const isActive = (at, asset) => Math.abs(powerOf(at, asset)) > at.plan?.noise;

const ofMainCarrier = (buses) => {
  const carrier = mainCarrier(buses);
  return buses.filter((bus) => bus.carrier === carrier);
};

/** The prices or voltages of some buses, of their main carrier. A voltage of 0 marks a dead island, and is left out. */
export function spreadOver(at, measure, buses) {
  const values = ofMainCarrier(buses).map((bus) => valueAt(at, measure, bus.id));
  return spread(measure === "voltage" ? values.filter(Boolean) : values);
}

function atVoltageLimit(at, bus) {
  const voltage = valueAt(at, "voltage", bus.id);
  const { v_min: low, v_max: high } = bus;
  if (!voltage || (low != null && low === high)) return false;
  return (low != null && voltage <= low + VOLTAGE_MARGIN) || (high != null && voltage >= high - VOLTAGE_MARGIN);
}

/** The load that some buses cannot serve, and their surplus: those of the first `troubled` carrier, electricity first. */
function shortfalls(at, buses) {
  const byCarrier = Map.groupBy(
    buses.toSorted((one, other) => isElectric(other) - isElectric(one)),
    (bus) => bus.carrier,
  );
  const found = [...byCarrier].map(([troubled, own]) => {
    const firm = own.flatMap((bus) => bus.assets).filter((asset) => asset.shed_price == null);
    return { troubled, unserved: total(at, "unserved", firm), surplus: total(at, "surplus", own) };
  });
  return found.find(({ unserved, surplus }) => unserved > 0 || surplus > 0) ?? found[0];
}

const total = (at, table, items) => (at.plan ? sum(items, (item) => valueAt(at, table, item.id)) : null);

/** `load`, `supply` and `price` are those of the main `carrier`. */
export function readBuses(at, buses) {
  const own = new Set(buses);
  const counted = ofMainCarrier(buses);
  const assets = counted.flatMap((bus) => bus.assets);
  const outlets = counted.flatMap((bus) => bus.lines.filter((line) => line.asset && line.to === bus));
  const inner = (line) => own.has(line.from) && own.has(line.to);
  return {
    assets: buses.flatMap((bus) => bus.assets),
    carrier: counted[0].carrier,
    load: total(at, "load", assets),
    supply: at.plan ? total(at, "power", assets) + sum(outlets, (outlet) => at.plan.flow(outlet, at.step)) : null,
    ...shortfalls(at, buses),
    price: spreadOver(at, "price", buses),
    voltage: spreadOver(at, "voltage", buses),
    voltageBinds: buses.some((bus) => atVoltageLimit(at, bus)),
    congested: [...new Set(buses.flatMap((bus) => bus.lines))].filter(
      (line) => inner(line) && at.plan?.isCongested(line, at.step),
    ),
  };
}

/** `flow` is from the link's `a` to its `b`, and is that of its main `carrier` alone. */
export function readLink({ plan, step }, { lines }) {
  const carrier = mainCarrier(lines.map(({ line }) => line.to));
  const own = lines.filter(({ line }) => line.to.carrier === carrier);
  return {
    carrier,
    flow: sum(own, ({ line, sign }) => sign * (plan?.flow(line, step) ?? 0)),
    congested: lines.some(({ line }) => plan?.isCongested(line, step)),
    out: lines.some(({ line }) => plan?.isOut(line, step)),
    converted: lines.every(({ line }) => line.asset),
  };
}
