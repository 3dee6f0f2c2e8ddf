// A network document, indexed. Maps throughout, since an id may be any text, `constructor` included.

import { readKinds } from "./kinds.js";

const CARRIER_STYLES = 3;

export const naturally = new Intl.Collator("en", { numeric: true }).compare;

export const ELECTRICITY = "electricity";

export const isElectric = (bus) => bus.carrier === ELECTRICITY;

/** The carrier that figures of several buses together are about: electricity, unless none of them has it. */
export const mainCarrier = (buses) => (buses.some(isElectric) ? ELECTRICITY : buses[0].carrier);

const indexed = (items) => new Map(items.map((item) => [item.id, item]));

/** By name, with electricity first: each carrier's `style`, and the `kinds` that are at its buses or feed them. */
function readCarriers(buses, outlets, kinds) {
  const found = Map.groupBy(buses, (bus) => bus.carrier);
  const others = [...found.keys()].filter((name) => name !== ELECTRICITY);
  const read = (name) => {
    const feeding = outlets.filter(({ to }) => to.carrier === name).map(({ asset }) => asset);
    const own = new Set([...found.get(name).flatMap((bus) => bus.assets), ...feeding].map((asset) => asset.kind));
    const style = name === ELECTRICITY ? "" : `carrier.carrier-${others.indexOf(name) % CARRIER_STYLES}`;
    return [name, { name, style, kinds: kinds.filter((kind) => own.has(kind)) }];
  };
  return new Map([...(found.has(ELECTRICITY) ? [ELECTRICITY] : []), ...others].map(read));
}

/** `described` is every kind that the service knows, and the site's `kinds` are those that it holds. */
export function readSite(source, described) {
  const { unit, currency } = source;
  const held = described.filter((kind) => source[kind.name]?.length);
  const kinds = readKinds(held, unit);
  const readBus = (bus) => ({ carrier: ELECTRICITY, ...bus, area: bus.area ?? "main", assets: [], lines: [] });
  const buses = indexed(source.buses.map(readBus));
  const lines = indexed(
    (source.lines ?? []).map((line) => ({ ...line, from: buses.get(line.from), to: buses.get(line.to) })),
  );
  const assets = indexed(
    kinds.flatMap((kind) => source[kind.name].map((asset) => ({ ...asset, kind, bus: buses.get(asset.bus) }))),
  );
  for (const asset of assets.values()) {
    asset.bus.assets.push(asset);
    // An outlet joins an asset's bus to another that it feeds. It is among the `lines` of both, and has an `asset`.
    asset.outlets = Object.keys(asset.outputs ?? {}).map((bus) => ({ asset, from: asset.bus, to: buses.get(bus) }));
  }
  const outlets = [...assets.values()].flatMap((asset) => asset.outlets);
  for (const line of [...lines.values(), ...outlets]) for (const end of [line.from, line.to]) end.lines.push(line);
  const areas = Map.groupBy(buses.values(), (bus) => bus.area);
  return {
    buses,
    lines,
    assets,
    areas: new Map([...areas].sort(([one], [other]) => naturally(one, other))),
    described,
    kinds,
    carriers: readCarriers([...buses.values()], outlets, kinds),
    variables: kinds.flatMap((kind) => kind.state),
    unit,
    reactiveUnit: unit.replace("W", "var"),
    moneyUnit: currency ?? "cost units",
    priceUnit: currency ? `${currency}/${unit}h` : `per ${unit}h`,
  };
}
