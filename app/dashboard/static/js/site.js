// A network document, indexed. Maps throughout, since an id may be any text, `constructor` included.

export const KINDS = {
  grids: { one: "Grid", many: "Grid" },
  generators: { one: "Generator", many: "Generators" },
  renewables: { one: "Renewable", many: "Renewables" },
  storage: { one: "Battery", many: "Batteries" },
  loads: { one: "Load", many: "Loads" },
};
export const SOURCES = Object.keys(KINDS).filter((kind) => kind !== "loads");

export const naturally = new Intl.Collator("en", { numeric: true }).compare;

const indexed = (items) => new Map(items.map((item) => [item.id, item]));

export function readSite(source) {
  const buses = indexed(source.buses.map((bus) => ({ ...bus, area: bus.area ?? "main", assets: [], lines: [] })));
  const lines = indexed(
    (source.lines ?? []).map((line) => ({ ...line, from: buses.get(line.from), to: buses.get(line.to) })),
  );
  const assets = indexed(
    Object.keys(KINDS).flatMap((kind) =>
      (source[kind] ?? []).map((asset) => ({ ...asset, kind, bus: buses.get(asset.bus) })),
    ),
  );
  for (const asset of assets.values()) asset.bus.assets.push(asset);
  for (const line of lines.values()) for (const end of [line.from, line.to]) end.lines.push(line);
  const { unit, currency } = source;
  const areas = Map.groupBy(buses.values(), (bus) => bus.area);
  return {
    buses,
    lines,
    assets,
    areas: new Map([...areas].sort(([one], [other]) => naturally(one, other))),
    kinds: new Set([...assets.values()].map((asset) => asset.kind)),
    unit,
    reactiveUnit: unit.replace("W", "var"),
    moneyUnit: currency ?? "cost units",
    priceUnit: currency ? `${currency}/${unit}h` : `per ${unit}h`,
  };
}
