// Draws a node around its own origin, with as much detail as its cell has room for.

import { svg } from "../dom.js";
import { amount, count, shorten } from "../format.js";
import { isDemand } from "../kinds.js";
import { clamp } from "../numbers.js";
import { ELECTRICITY } from "../site.js";
import { glyph } from "./glyphs.js";
import { isActive, powerOf, readBuses } from "./readings.js";

export const LETTER = 5.9; // the mean width of a label's letter
const LINE = 13;

/** 0: dots; 1: names and symbols; 2: figures too. */
export function detailOf({ cell, square }) {
  if (cell.width >= 88 && cell.height >= 92) return 2;
  return cell.width >= (square ? 19 : 30) && cell.height >= (square ? 18 : 30) ? 1 : 0;
}

const label = (style, y, text, width) => svg(`text.${style}`, { y }, shorten(text, width / LETTER));

const badge = (x, y, r = 8) =>
  svg("g.badge", { transform: `translate(${x} ${y})` }, svg("circle", { r }), svg("text", { y: 4 }, "!"));

const troubleOf = (reading) =>
  reading.unserved > 0 || reading.surplus > 0 ? "short" : reading.voltageBinds ? "bound" : "";

function paint({ scale }, reading) {
  const value = scale?.valueOf(reading);
  return value == null || troubleOf(reading) === "short" ? {} : { fill: scale.colourOf(value) };
}

/** The figure that a node is coloured by. Another carrier is off that scale, and gives its price. */
function measureText({ scale, at }, reading) {
  const electric = reading.carrier === ELECTRICITY;
  const value = electric ? scale?.valueOf(reading) : reading.price?.mean;
  return value == null ? null : amount(value, electric && scale.measure === "voltage" ? "p.u." : at.site.priceUnit);
}

function troubleText({ at }, { unserved, surplus, troubled, carrier }) {
  const of = troubled === carrier ? "" : ` of ${troubled}`;
  if (unserved > 0) return `${amount(unserved, at.site.unit)}${of} short`;
  return surplus > 0 ? `${amount(surplus, at.site.unit)}${of} surplus` : null;
}

const bodyStyle = ({ at }, reading) => `rect.body.${at.site.carriers.get(reading.carrier).style}.${troubleOf(reading)}`;

const kindsOf = (assets) => [...new Set(assets.map((asset) => asset.kind))];

/** One symbol for each kind of source, in rows above the bus. */
function symbols({ at, layout: { cell } }, assets, bottom) {
  const kinds = kindsOf(assets);
  const size = clamp(Math.min(cell.width / 2.3, cell.height / 3.6), 9, 17);
  return kinds.map((kind, place) => {
    const [row, inRow] = [Math.floor(place / 2), Math.min(2, kinds.length - 2 * Math.floor(place / 2))];
    const active = assets.some((asset) => asset.kind === kind && isActive(at, asset));
    return glyph(kind, ((place % 2) - (inRow - 1) / 2) * (size + 1), bottom - (row + 0.5) * (size + 1), size, active);
  });
}

/** A line for each source, above the bus. */
function sourceList({ at, layout: { cell } }, sources, bottom) {
  const room = clamp(Math.floor((cell.height / 2 + bottom) / (LINE + 1)), 1, 5);
  const listed = sources.length > room ? sources.slice(0, room - 1) : sources;
  const letters = (cell.width - 14) / (LETTER - 0.5);
  const lines = listed.flatMap((asset) => {
    const power = at.plan ? ` ${amount(powerOf(at, asset), at.site.unit)}` : "";
    const split = asset.id.length + power.length > letters && 2 * sources.length <= room;
    if (split)
      return [
        { name: "", power },
        { asset, name: shorten(asset.id, letters), power: "" },
      ];
    return { asset, power, name: shorten(asset.id, Math.max(4, letters - power.length)) };
  });
  const left = -(Math.max(0, ...lines.map(({ name, power }) => name.length + power.length)) * (LETTER - 0.5) + 14) / 2;
  const yOf = (row) => bottom - 3 - row * (LINE + 1);
  return [
    lines.map(({ asset, name, power }, row) => [
      asset && glyph(asset.kind, left + 6, yOf(row) - 3.5, 12, isActive(at, asset)),
      svg("text.source", { x: left + 15, y: yOf(row) }, name, svg("tspan", power)),
    ]),
    sources.length > room &&
      label(
        "figure",
        yOf(listed.length),
        `${listed.length ? "+ " : ""}${count(sources.length - listed.length, "asset")}`,
        cell.width,
      ),
  ];
}

function bus(scene, node) {
  const { at, layout, detail } = scene;
  const { cell, square } = layout;
  const reading = readBuses(at, node.buses);
  const half =
    square && detail ? clamp(cell.height / 8, 3.5, 11) : clamp(Math.min(cell.width, cell.height) / 8, 3.5, 9);
  const width = square && detail ? clamp(cell.width / 5, 5, 9) : 2 * half;
  const trouble = troubleOf(reading);
  const shape = svg(bodyStyle(scene, reading), {
    x: -width / 2,
    y: -half,
    width,
    height: 2 * half,
    rx: reading.carrier !== ELECTRICITY ? 0 : square && detail ? 2 : half,
    style: paint(scene, reading),
  });
  if (!detail) return shape;
  const sources = reading.assets.filter((asset) => !isDemand(asset.kind));
  const demands = kindsOf(reading.assets).filter(isDemand);
  const loaded = demands.length > 0;
  const name = shorten(node.label, (cell.width - 6 * demands.length) / LETTER);
  const below = half + (cell.height < 34 ? 9 : 11);
  const figures = [measureText(scene, reading), loaded && at.plan && `load ${amount(reading.load, at.site.unit)}`];
  return [
    shape,
    detail === 2 ? sourceList(scene, sources, -half - 3) : symbols(scene, sources, -half - 1),
    demands.map((kind, place) => glyph(kind, -(name.length * LETTER) / 2 - 1 - 8 * place, below - 3.5, 7)),
    svg("text.name", { x: loaded ? 3.5 : 0, y: below }, name),
    detail === 2 && [
      trouble === "short"
        ? label("figure.short", below + 12, troubleText(scene, reading), Infinity)
        : figures[0] && label("figure", below + 12, figures[0], Infinity),
      figures[1] && label("figure", below + (figures[0] || trouble ? 24 : 12), figures[1], Infinity),
    ],
    trouble === "short" && badge(0, 0, Math.max(8, half + 1)),
  ];
}

/** Half the width and height of a group's or an outside node's box. */
export function boxOf({ layout: { cell } }, node) {
  const fitting = (node.label.length * LETTER + 16) / 2;
  if (node.type === "outside")
    return [Math.max(8, Math.min(fitting + 4, 0.46 * cell.width)), clamp(cell.height / 4, 6, 10)];
  if (cell.height >= 96) return [Math.min(62, 0.36 * cell.width), 26];
  if (cell.height >= 66) return [Math.min(Math.max(fitting, 40), 0.38 * cell.width), 16];
  return [Math.min(Math.max(fitting, 0.26 * cell.width), 0.36 * cell.width), clamp(0.23 * cell.height, 4.5, 13)];
}

function group(scene, node) {
  const reading = readBuses(scene.at, node.buses);
  const [x, y] = boxOf(scene, node);
  const style = paint(scene, reading);
  const trouble = troubleOf(reading);
  const ink = style.fill
    ? scene.scale.isDark(scene.scale.valueOf(reading))
      ? "on-dark"
      : "on-light"
    : trouble === "short"
      ? "on-light"
      : "";
  const size = scene.at.plan
    ? `load ${amount(reading.load, scene.at.site.unit)}`
    : count(node.buses.length, "bus", "buses");
  const news = troubleText(scene, reading) ?? measureText(scene, reading) ?? "";
  const texts = () => {
    if (y > 20)
      return [
        label("title", -9, node.label, 1.6 * x),
        label("figure", 5, size, Infinity),
        label("figure", 18, news, Infinity),
      ];
    if (y > 14) return [label("name", -3, node.label, 2 * x), label("figure.small", 10, news || size, Infinity)];
    const small = y < 8 || node.label.length * LETTER > 2 * x;
    return y >= 6 && label(small ? "name.small" : "name", 3.2, node.label, small ? 2.3 * x : 2 * x);
  };
  return [
    svg(bodyStyle(scene, reading), { x: -x, y: -y, width: 2 * x, height: 2 * y, rx: Math.min(8, y), style }),
    svg(`g.inside.${ink}`, texts()),
    trouble === "short"
      ? y >= 8 && badge(x, -y)
      : reading.congested.length > 0 && svg("path.inner-limit", { d: `M${x - 1} ${-y - 4}l5 5-5 5-5-5z` }),
  ];
}

function outside(scene, node) {
  const [x, y] = boxOf(scene, node);
  return [
    svg("rect.body", { x: -x, y: -y, width: 2 * x, height: 2 * y, rx: y }),
    y >= 7 && label("name", 3.5, `${node.label} ›`, 2 * x),
  ];
}

export const drawNode = (scene, node) => ({ bus, group, outside })[node.type](scene, node);
