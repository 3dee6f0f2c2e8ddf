// The tooltips of the diagram.

import { facts, html } from "../dom.js";
import { NONE, amount, count, figure, percent, range } from "../format.js";
import { glyphIcon } from "./glyphs.js";
import { isActive, powerOf, readBuses, valueAt } from "./readings.js";

const LISTED = 8;

function some(items, describe) {
  const rest = items.length > LISTED && [`and ${items.length - LISTED} more`, ""];
  return items.length > 0 && facts([...items.slice(0, LISTED).map(describe), rest]);
}

function lineFact(at, line) {
  const flow = valueAt(at, "flow", line.id);
  if (flow == null) return [`Line ${line.id}`, NONE];
  const [from, to] = flow < 0 ? [line.to, line.from] : [line.from, line.to];
  const loading = at.plan.isCongested(line, at.step)
    ? ", at its limit"
    : line.limit
      ? `, ${percent(Math.abs(flow) / line.limit)} of its limit`
      : "";
  return [`Line ${line.id}`, `${amount(Math.abs(flow), at.site.unit)} from ${from.id} to ${to.id}${loading}`];
}

function assetFact(at, asset) {
  const reactive = valueAt(at, "reactive", asset.id);
  const parts = [
    amount(powerOf(at, asset), at.site.unit),
    reactive && amount(reactive, at.site.reactiveUnit),
    ...asset.kind.state.map(({ name, phrase }) => {
      const value = valueAt(at, name, asset.id);
      return value != null && phrase(value);
    }),
  ];
  return [[glyphIcon(asset.kind, isActive(at, asset)), asset.id], parts.filter(Boolean).join(", ")];
}

export function describeNode(at, node) {
  if (node.type === "outside") return [html("h4", node.title), html("p.muted", "Click to follow the line.")];
  const { unit, priceUnit } = at.site;
  const reading = readBuses(at, node.buses);
  const [bus] = node.buses;
  const single = node.type === "bus";
  const bounds =
    single && (bus.v_min != null || bus.v_max != null) ? ` (${figure(bus.v_min)} to ${figure(bus.v_max)} allowed)` : "";
  const common = [
    at.plan && ["Price", reading.price ? range(reading.price, priceUnit) : "none"],
    reading.voltage && ["Voltage", range(reading.voltage, "p.u.") + bounds],
    reading.unserved > 0 && ["Not served", amount(reading.unserved, unit)],
    reading.surplus > 0 && ["Surplus", amount(reading.surplus, unit)],
  ];
  const line = (one) => lineFact(at, one);
  if (single) {
    const heading = html("h4", node.title, html("small", ` in area ${bus.area}`));
    return [heading, facts(common), some(bus.assets, (asset) => assetFact(at, asset)), some(bus.lines, line)];
  }
  return [
    html(
      "h4",
      node.title,
      html("small", ` ${count(node.buses.length, "bus", "buses")}, ${count(reading.assets.length, "asset")}`),
    ),
    facts([["Load", amount(reading.load, unit)], ["Own supply", amount(reading.supply, unit)], ...common]),
    some(reading.congested, line),
    html("p.muted", "Click to open."),
  ];
}

export function describeLink(at, { lines, tie }) {
  const congestedFirst = lines
    .map(({ line }) => line)
    .sort((one, other) => at.plan?.isCongested(other, at.step) - at.plan?.isCongested(one, at.step));
  return [
    html("h4", count(lines.length, tie ? "tie line" : "line")),
    some(congestedFirst, (line) => lineFact(at, line)),
  ];
}
