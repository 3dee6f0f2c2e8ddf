// A network document, indexed. Maps throughout, since an id may be any text, `constructor` included.

import { readKinds } from "./kinds.js";

export const naturally = new Intl.Collator("en", { numeric: true }).compare;

const indexed = (items) => new Map(items.map((item) => [item.id, item]));

/** `described` is every kind that the service knows, and the site's `kinds` are those that it holds. */
export function readSite(source, described) {
  const { unit, currency } = source;
  const held = described.filter((kind) => source[kind.name]?.length);
  const kinds = readKinds(held, unit);
  const buses = indexed(source.buses.map((bus) => ({ ...bus, area: bus.area ?? "main", assets: [], lines: [] })));
  const lines = indexed(
    (source.lines ?? []).map((line) => ({ ...line, from: buses.get(line.from), to: buses.get(line.to) })),
  );
  const assets = indexed(
    kinds.flatMap((kind) => source[kind.name].map((asset) => ({ ...asset, kind, bus: buses.get(asset.bus) }))),
  );
  for (const asset of assets.values()) asset.bus.assets.push(asset);
  for (const line of lines.values()) for (const end of [line.from, line.to]) end.lines.push(line);
  const areas = Map.groupBy(buses.values(), (bus) => bus.area);
  return {
    buses,
    lines,
    assets,
    areas: new Map([...areas].sort(([one], [other]) => naturally(one, other))),
    described,
    kinds,
    variables: kinds.flatMap((kind) => kind.state),
    unit,
    reactiveUnit: unit.replace("W", "var"),
    moneyUnit: currency ?? "cost units",
    priceUnit: currency ? `${currency}/${unit}h` : `per ${unit}h`,
  };
}
