// What a node or a link of the diagram is doing in one step. `at` is `{ site, plan, step }`, and its plan may be null.

import { isDemand } from "../kinds.js";
import { spread, sum } from "../numbers.js";

const VOLTAGE_MARGIN = 2e-4;

export const valueAt = ({ plan, step }, table, id) => plan?.value(table, id, step);

/** A source's set point, or what a load asks for. */
export const powerOf = (at, asset) => valueAt(at, isDemand(asset.kind) ? "load" : "power", asset.id);

export const isActive = (at, asset) => Math.abs(powerOf(at, asset)) > at.plan?.noise;

/** The prices or voltages of some buses. A voltage of 0 marks a dead island, and is left out. */
export function spreadOver(at, measure, buses) {
  const values = buses.map((bus) => valueAt(at, measure, bus.id));
  return spread(measure === "voltage" ? values.filter(Boolean) : values);
}

function atVoltageLimit(at, bus) {
  const voltage = valueAt(at, "voltage", bus.id);
  const { v_min: low, v_max: high } = bus;
  if (!voltage || (low != null && low === high)) return false;
  return (low != null && voltage <= low + VOLTAGE_MARGIN) || (high != null && voltage >= high - VOLTAGE_MARGIN);
}

export function readBuses(at, buses) {
  const assets = buses.flatMap((bus) => bus.assets);
  const own = new Set(buses);
  const total = (table, items) => (at.plan ? sum(items, (item) => valueAt(at, table, item.id)) : null);
  const inner = (line) => own.has(line.from) && own.has(line.to);
  return {
    assets,
    load: total("load", assets),
    supply: total("power", assets),
    unserved: total(
      "unserved",
      assets.filter((asset) => asset.shed_price == null),
    ),
    surplus: total("surplus", buses),
    price: spreadOver(at, "price", buses),
    voltage: spreadOver(at, "voltage", buses),
    voltageBinds: buses.some((bus) => atVoltageLimit(at, bus)),
    congested: [...new Set(buses.flatMap((bus) => bus.lines))].filter(
      (line) => inner(line) && at.plan?.isCongested(line, at.step),
    ),
  };
}

/** `flow` is from the link's `a` to its `b`. */
export const readLink = (at, { lines }) => ({
  flow: sum(lines, ({ line, sign }) => sign * (valueAt(at, "flow", line.id) ?? 0)),
  congested: lines.some(({ line }) => at.plan?.isCongested(line, at.step)),
});
