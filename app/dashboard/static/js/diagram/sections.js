// Splits what is too large to draw, such as one area of a thousand buses, into connected sections of like size.

import { least } from "../numbers.js";

/** Merge `parts`, each a list of buses, into about `wanted` lists: the smallest first, each into its smallest neighbour. */
export function sections(parts, wanted) {
  const cap = Math.min((2.2 * parts.length) / wanted, 0.6 * parts.length);
  const all = new Set(parts.map((buses) => ({ buses: [...buses], size: 1, beside: new Set() })));
  const sectionOf = new Map([...all].flatMap((section) => section.buses.map((bus) => [bus, section])));
  for (const [bus, section] of sectionOf) {
    const ends = bus.lines.flatMap((line) => [sectionOf.get(line.from), sectionOf.get(line.to)]);
    for (const other of ends) if (other && other !== section) section.beside.add(other);
  }

  function merge(section, into) {
    for (const bus of section.buses) into.buses.push(bus);
    into.size += section.size;
    for (const other of section.beside) {
      other.beside.delete(section);
      if (other === into) continue;
      other.beside.add(into);
      into.beside.add(other);
    }
    all.delete(section);
  }

  for (let limit = 2, before = Infinity; all.size > wanted && (all.size < before || limit < 2 * cap); limit *= 1.5) {
    before = all.size;
    let stray = null; // islands, and the leaves of a full hub, can only join one another
    for (const section of [...all].sort((one, other) => one.size - other.size)) {
      if (all.size <= wanted) break;
      const fits = (other) => other && all.has(other) && other.size + section.size <= Math.min(limit, cap);
      const nearest = least(section.beside, (other) => other.size);
      if (fits(nearest)) merge(section, nearest);
      else if (limit >= cap && section.size < cap / 8) {
        if (fits(stray)) merge(section, stray);
        else stray = section;
      }
    }
  }
  return [...all].map((section) => section.buses);
}
