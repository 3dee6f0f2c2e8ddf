// The shapes of a time chart. A `plot` is `{ x, y, frames }`; a step that is missing or has no value leaves a gap.

import { svg } from "../dom.js";
import { path } from "./axes.js";

/** The unbroken runs of frames that have a value. */
function spells(frames, valueOf) {
  const found = [];
  for (const frame of frames.filter((one) => valueOf(one) != null)) {
    if (found.at(-1)?.at(-1).end >= frame.start) found.at(-1).push(frame);
    else found.push([frame]);
  }
  return found;
}

const stairs = ({ x, y }, frames, valueOf) =>
  frames.flatMap((frame) => [frame.start, frame.end].map((time) => [x(time), y(valueOf(frame))]));

const slopes = ({ x, y }, frames, valueOf) => frames.map((frame) => [x(frame.end), y(valueOf(frame))]);

function outline(plot, shape, lowOf, highOf) {
  const around = (spell) => `${path([...shape(plot, spell, highOf), ...shape(plot, spell, lowOf).reverse()])}Z`;
  return spells(plot.frames, highOf).map(around).join("");
}

// The closing `h0` gives a lone point a length, so that its round cap is drawn.
const trace = (plot, shape, valueOf) =>
  spells(plot.frames, valueOf)
    .map((spell) => `${path(shape(plot, spell, valueOf))}h0`)
    .join("");

/** `layers` are pairs of a style and a function of the frame, from the axis outwards. */
export function stack(plot, layers) {
  const height = (depth) => (frame) => layers.slice(0, depth).reduce((total, [, valueOf]) => total + valueOf(frame), 0);
  return layers.map(([style], at) =>
    svg(`path.layer.${style}`, { d: outline(plot, stairs, height(at), height(at + 1)) }),
  );
}

export const stepLine = (plot, style, valueOf) => svg(`path.curve.${style}`, { d: trace(plot, stairs, valueOf) });

export const band = (plot, style, spreadOf, shape = stairs) =>
  svg(`path.band.${style}`, {
    d: outline(
      plot,
      shape,
      (frame) => spreadOf(frame)?.low,
      (frame) => spreadOf(frame)?.high,
    ),
  });

/** A band and its mean, for values that hold at each step's end. */
export const trend = (plot, style, spreadOf) => [
  band(plot, style, spreadOf, slopes),
  svg(`path.curve.${style}`, { d: trace(plot, slopes, (frame) => spreadOf(frame)?.mean) }),
];
