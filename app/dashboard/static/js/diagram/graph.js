// What the diagram draws for a set of buses: the buses themselves, or if they are too many, groups that can be opened.

import { naturally } from "../site.js";
import { least } from "../numbers.js";
import { sections } from "./sections.js";

export const MAX_BUSES = 150;
const MAX_GROUPS = 400;
const SECTION_SIZE = 50;
const MAX_SECTIONS = 48;

/** The groups that `buses` are drawn as, or null if they are drawn one by one. */
function groupsOf(buses, byArea) {
  const areas = [...Map.groupBy(buses, (bus) => bus.area)].sort(([one], [other]) => naturally(one, other));
  if (buses.length <= MAX_BUSES && !(byArea && areas.length > 1)) return null;
  if (areas.length > 1 && areas.length <= MAX_GROUPS) {
    return areas.map(([area, own]) => ({ key: `area ${area}`, label: area, title: `Area ${area}`, buses: own }));
  }
  const parts = areas.length > 1 ? areas.map(([, own]) => own) : buses.map((bus) => [bus]);
  return sections(parts, Math.min(MAX_SECTIONS, Math.ceil(parts.length / SECTION_SIZE) + 1)).map((own) => {
    const hub = least(own, (bus) => -bus.lines.length);
    const label = `near ${areas.length > 1 ? hub.area : hub.id}`;
    return { key: `section ${hub.id}`, label, title: `${areas.length > 1 ? "Areas" : "Buses"} ${label}`, buses: own };
  });
}

/**
 * `{ nodes, links, neighbours, grouped }`. A node's `type` is `bus`, `group`, or `outside` for the far end of lines that
 * leave the set. A link holds all lines and outlets between two nodes, each with its `sign` along the link.
 */
export function graphOf(buses, byArea) {
  const groups = groupsOf(buses, byArea);
  const nodes = groups
    ? groups.map((group) => ({ ...group, type: "group" }))
    : buses.map((bus) => ({
        type: "bus",
        key: `bus ${bus.id}`,
        label: bus.id,
        title: `Bus ${bus.id}`,
        area: bus.area,
        buses: [bus],
      }));
  const nodeOf = new Map(nodes.flatMap((node, at) => node.buses.map((bus) => [bus, at])));
  const outside = new Map();

  function end(bus, other) {
    if (nodeOf.has(bus)) return nodeOf.get(bus);
    const label = bus.area === other.area ? (groups ? "the rest" : `bus ${bus.id}`) : bus.area;
    const key = `outside ${nodeOf.get(other)} ${label}`;
    if (!outside.has(key))
      outside.set(key, nodes.push({ type: "outside", key, label, title: `To ${label}`, buses: [bus] }) - 1);
    return outside.get(key);
  }

  const links = new Map();
  for (const line of new Set(buses.flatMap((bus) => bus.lines))) {
    const [from, to] = [end(line.from, line.to), end(line.to, line.from)];
    if (from === to) continue;
    const [a, b] = from < to ? [from, to] : [to, from];
    if (!links.has(`${a} ${b}`)) links.set(`${a} ${b}`, { a, b, tie: false, lines: [] });
    const link = links.get(`${a} ${b}`);
    link.lines.push({ line, sign: from === a ? 1 : -1 });
    link.tie ||= !line.asset && line.from.area !== line.to.area;
  }
  const neighbours = nodes.map(() => []);
  for (const link of links.values()) {
    neighbours[link.a].push({ node: link.b, link });
    neighbours[link.b].push({ node: link.a, link });
  }
  return { nodes, links: [...links.values()], neighbours, grouped: groups !== null };
}
