// Takes an asset or a line out of service, holds it at a value, or caps it.

import { byId, fill, html } from "../dom.js";
import { isDemand } from "../kinds.js";
import { state } from "../store.js";
import { orderDialog } from "./order.js";

const SUGGESTED = 2000;
const { line, order, power, min, max, end, note } = byId("hold-dialog").firstElementChild.elements;
let asset; // null for a line
let site;

function show(input, shown) {
  input.disabled = input.parentElement.hidden = !shown;
}

/** What the figures of a hold are, and which way they count. */
function meaning() {
  if (asset) {
    const sign = asset.kind.role === "consuming" ? "; a draw is negative" : "";
    return isDemand(asset.kind) ? `Draw, ${site.unit}` : `Power into the network, ${site.unit}${sign}`;
  }
  const { from, to } = site.lines.get(line.value) ?? {};
  return from ? `Flow from ${from.id} to ${to.id}, ${site.unit}; the other way is negative` : `Flow, ${site.unit}`;
}

function draw() {
  show(line, !asset);
  show(power, order.value === "value");
  for (const cap of [min, max]) show(cap, order.value === "cap");
  fill(byId("hold-power"), meaning());
  const example = asset?.kind.role === "consuming" && " To draw 10 at most, give at least −10.";
  fill(byId("hold-caps"), order.value === "cap" && [`${meaning()}.`, example]);
}

function read() {
  const given = [power, min, max].filter((input) => !input.disabled && input.value !== "");
  // The service would take either of these for another order than the one that is meant.
  if (order.value === "cap" && !given.length) throw new Error("give a least value, a most value, or both");
  if (!asset && site.assets.has(line.value)) throw new Error(`“${line.value}” is an asset's id, so it names no line`);
  return {
    asset: asset?.id ?? line.value,
    ...Object.fromEntries(given.map((input) => [input.name, input.valueAsNumber])),
    end: end.value || null, // the service reads a time with no offset in the network's zone
    note: note.value.trim() || null,
  };
}

const open = orderDialog("hold-dialog", "/holds", read, (hold) => `the hold on “${hold.asset}” was placed`);

function openFor(target, lineId) {
  [asset, site] = [target, state.shown.site];
  open(() => {
    line.value = lineId;
    const ids = asset ? [] : [...site.lines.keys()].slice(0, SUGGESTED);
    fill(
      byId("line-ids"),
      ids.map((value) => html("option", { value })),
    );
    fill(byId("hold-title"), `Hold ${asset?.id ?? "a line"}`);
    fill(byId("hold-end"), `Until (${state.status.timezone}); empty: until released`);
    draw();
  });
}

export const openHold = (target) => openFor(target, "");
export const openLineHold = (id = "") => openFor(null, id);

for (const input of [line, order]) input.addEventListener("input", draw);
