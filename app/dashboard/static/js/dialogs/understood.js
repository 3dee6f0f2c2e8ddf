// What the service understood of a file, in words.

import { facts, html } from "../dom.js";
import { MINUTE, count, duration, round, sentence } from "../format.js";

const LISTED = 40;

const names = (all) =>
  all.slice(0, LISTED).join(", ") + (all.length > LISTED ? ` and ${all.length - LISTED} more` : "");

const section = (style, title, lines) =>
  lines.length > 0 &&
  html(
    `div.${style}`,
    html("h3", title),
    html(
      "ul",
      lines.slice(0, LISTED).map((line) => html("li", line)),
      lines.length > LISTED && html("li", `and ${lines.length - LISTED} more`),
    ),
  );

export function understoodNetwork(reply) {
  const sizes = [
    count(reply.buses, "bus", "buses"),
    count(reply.lines, "line"),
    count(reply.areas, "area"),
    count(reply.assets, "asset"),
  ];
  const replaces = reply.version > 1 && `This replaces “${reply.name}”. Its next plan is made from this file.`;
  return [
    facts([
      ["Network", reply.version > 1 ? `${reply.name}, as version ${reply.version}` : `${reply.name}, which is new`],
      ["Size", sizes.join(", ")],
      ["Units", [reply.unit, reply.currency, reply.timezone].filter(Boolean).join(", ")],
      ["Horizon", `${count(reply.horizon, "step")} of ${reply.step_minutes} min`],
      ["Solved by", `${reply.method}, with the ${reply.flow_model} model`],
      ["Needs a forecast of", names(reply.series) || "nothing"],
    ]),
    section("caution", "Before you confirm", [replaces, ...reply.notes.map(sentence)].filter(Boolean)),
    section(
      "remarks",
      "Worth a second look",
      reply.warnings.map(({ message }) => message),
    ),
    section("remarks", "Left out", reply.left_out.map(sentence)),
  ];
}

export function understoodForecast(reply, zone) {
  const columns = new Map(Object.entries(reply.columns));
  const origin = (series) =>
    (columns.get(series) ?? series) === series ? series : `${series} (from “${columns.get(series)}”)`;
  const resampled =
    reply.resolution_minutes === reply.step_minutes
      ? ""
      : `, from steps of ${duration(reply.resolution_minutes * MINUTE)}`;
  const gaps = reply.gaps.map(
    (gap) => `${gap.series} has no value for ${count(gap.steps, "step")} from ${zone.moment(gap.start)}.`,
  );
  const conversions = reply.conversions.map(
    (one) => `“${one.column}” is multiplied by ${round(one.factor)}, from ${one.from_unit} to ${one.to_unit}.`,
  );
  return [
    facts([
      ["Format", reply.format],
      ["Series", names(reply.series.map(origin))],
      ["Covers", `${zone.inFull(reply.start)} to ${zone.inFull(reply.end)} (${zone.name})`],
      ["Steps", `${round(reply.steps)} of ${duration(reply.step_minutes * MINUTE)}${resampled}`],
    ]),
    section("caution", "Before you confirm", [...reply.warnings.map(sentence), ...gaps]),
    section(
      "remarks",
      "Ignored columns",
      reply.ignored_columns.map(({ column, reason }) => `“${column}”: ${reason}`),
    ),
    section("remarks", "How it was read", [...conversions, ...reply.notes.map(sentence)]),
  ];
}
