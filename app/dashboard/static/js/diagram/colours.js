// The colour of a bus, by price or voltage. The ramp rises in lightness from blue to yellow, so it reads with any kind
// of colour blindness, and it leaves orange to mean trouble. Its range is the whole plan's, so steps can be compared.

import { clamp, spread } from "../numbers.js";

const RAMP = [[66, 96, 214], [44, 150, 200], [64, 190, 160], [160, 216, 96], [250, 230, 80]];
const LEAST_RANGE = 0.02; // of the values' size: less than that is noise

export const GRADIENT = `linear-gradient(to right, ${RAMP.map((stop) => `rgb(${stop})`)})`;

/** `measure` is `price` or `voltage`. Null if the plan has no such value. */
export function colourScale(plan, measure) {
  const extent = plan && spread(plan.frames.flatMap((frame) => [frame[measure]?.low, frame[measure]?.high]));
  if (!extent) return null;
  const size = Math.max(Math.abs(extent.low), Math.abs(extent.high)) || 1;
  const pad = Math.max(0, LEAST_RANGE * size - (extent.high - extent.low)) / 2;
  const [low, high] = [extent.low - pad, extent.high + pad];
  const shareOf = (value) => clamp((value - low) / (high - low), 0, 1);
  return {
    measure,
    low,
    high,
    /** A group is as dear as its mean price, and as weak as its lowest voltage. */
    valueOf: (reading) => (measure === "price" ? reading.price?.mean : reading.voltage?.low),
    isDark: (value) => shareOf(value) < 0.16,
    colourOf(value) {
      const place = shareOf(value) * (RAMP.length - 1);
      const stop = Math.min(Math.floor(place), RAMP.length - 2);
      return `rgb(${RAMP[stop].map((part, at) => Math.round(part + (place - stop) * (RAMP[stop + 1][at] - part)))})`;
    },
  };
}
