// The tooltips of the diagram.

import { facts, html } from "../dom.js";
import { NONE, amount, count, figure, percent, range } from "../format.js";
import { ELECTRICITY } from "../site.js";
import { glyphIcon } from "./glyphs.js";
import { isActive, powerOf, readBuses, valueAt } from "./readings.js";

const LISTED = 8;

function some(items, describe) {
  const rest = items.length > LISTED && [`and ${items.length - LISTED} more`, ""];
  return items.length > 0 && facts([...items.slice(0, LISTED).map(describe), rest]);
}

function lineFact({ site, plan, step }, line) {
  const name = line.asset ? [glyphIcon(line.asset.kind), line.asset.id] : `Line ${line.id}`;
  const flow = plan?.flow(line, step);
  if (flow == null) return [name, NONE];
  if (line.asset) return [name, `gives ${amount(flow, site.unit)} to ${line.to.id}`];
  if (plan.isOut(line, step)) return [name, "out of service"];
  const [from, to] = flow < 0 ? [line.to, line.from] : [line.from, line.to];
  const limit = plan.limit(line, step);
  const share = plan.isCongested(line, step) ? "at" : `${percent(Math.abs(flow) / limit)} of`;
  const loading = limit ? `, ${share} its limit of ${amount(limit, site.unit)}` : "";
  return [name, `${amount(Math.abs(flow), site.unit)} from ${from.id} to ${to.id}${loading}`];
}

function assetFact(at, asset) {
  const reactive = valueAt(at, "reactive", asset.id);
  const parts = [
    amount(powerOf(at, asset), at.site.unit),
    reactive && amount(reactive, at.site.reactiveUnit),
    ...asset.kind.state.map(({ name, phrase }) => {
      const values = at.plan?.states(name, asset.id, at.step);
      return values?.length && phrase(values);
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
  const named = (title, carrier) => (carrier === ELECTRICITY ? title : `${title} (${carrier})`);
  const common = [
    at.plan && ["Price", reading.price ? range(reading.price, priceUnit) : "none"],
    reading.voltage && ["Voltage", range(reading.voltage, "p.u.") + bounds],
    reading.unserved > 0 && [named("Not served", reading.troubled), amount(reading.unserved, unit)],
    reading.surplus > 0 && [named("Surplus", reading.troubled), amount(reading.surplus, unit)],
  ];
  const line = (one) => lineFact(at, one);
  if (single) {
    const heading = html("h4", named(node.title, bus.carrier), html("small", ` in area ${bus.area}`));
    return [heading, facts(common), some(bus.assets, (asset) => assetFact(at, asset)), some(bus.lines, line)];
  }
  return [
    html(
      "h4",
      named(node.title, reading.carrier),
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
  const real = lines.filter(({ line }) => !line.asset).length;
  return [
    html("h4", real ? count(real, tie ? "tie line" : "line") : "Converted"),
    some(congestedFirst, (line) => lineFact(at, line)),
  ];
}
