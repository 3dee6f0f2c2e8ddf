// The colour of a node, by price or voltage. The ramp rises in lightness from blue to yellow, so it reads with any kind
// of colour blindness, and it leaves orange to mean trouble. It spans the whole plan, so that steps can be compared.

import { clamp, spread } from "../numbers.js";
import { ELECTRICITY, isElectric } from "../site.js";
import { spreadOver } from "./readings.js";

const RAMP = [
  [66, 96, 214],
  [44, 150, 200],
  [64, 190, 160],
  [160, 216, 96],
  [250, 230, 80],
];
const LEAST_RANGE = 0.02; // of the values' size: less than that is noise
/** A group is as dear as its mean price, and as weak as its lowest voltage. */
const SUMMARY = { price: "mean", voltage: "low" };
const kept = new WeakMap();

export const GRADIENT = `linear-gradient(to right, ${RAMP.map((stop) => `rgb(${stop})`)})`;

function extentOf(graph, plan, measure) {
  const known = kept.get(graph);
  if (known?.plan === plan && known.measure === measure) return known.extent;
  const nodes = graph.nodes.filter((node) => node.type !== "outside" && node.buses.some(isElectric));
  const values = plan.frames.flatMap((_, step) =>
    nodes.map((node) => spreadOver({ plan, step }, measure, node.buses)?.[SUMMARY[measure]]),
  );
  kept.set(graph, { plan, measure, extent: spread(values) });
  return kept.get(graph).extent;
}

/** The scale of electric buses. `measure` is `price` or `voltage`. Null if no node has such a value. */
export function colourScale(graph, plan, measure) {
  const extent = plan && extentOf(graph, plan, measure);
  if (!extent) return null;
  const size = Math.max(Math.abs(extent.low), Math.abs(extent.high)) || 1;
  const pad = Math.max(0, LEAST_RANGE * size - (extent.high - extent.low)) / 2;
  const [low, high] = [extent.low - pad, extent.high + pad];
  const shareOf = (value) => clamp((value - low) / (high - low), 0, 1);
  return {
    measure,
    low,
    high,
    valueOf: (reading) => (reading.carrier === ELECTRICITY ? reading[measure]?.[SUMMARY[measure]] : null),
    isDark: (value) => shareOf(value) < 0.12,
    colourOf(value) {
      const place = shareOf(value) * (RAMP.length - 1);
      const stop = Math.min(Math.floor(place), RAMP.length - 2);
      return `rgb(${RAMP[stop].map((part, at) => Math.round(part + (place - stop) * (RAMP[stop + 1][at] - part)))})`;
    },
  };
}
