// Scales, axes and legends, shared by every chart.

import { html, svg } from "../dom.js";

export function linear(low, high, from, to) {
  const slope = (to - from) / (high - low);
  return Object.assign((value) => from + (value - low) * slope, { invert: (place) => low + (place - from) / slope });
}

/** Round values, about `most` steps of them, from at or under `low` to at or over `high`. */
export function niceTicks(low, high, most) {
  const rough = (high - low || 1) / Math.max(2, most);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough * 0.999);
  const [first, last] = [Math.floor(low / step + 1e-6), Math.ceil(high / step - 1e-6)];
  return Array.from({ length: last - first + 1 }, (_, at) => (first + at) * step);
}

export const path = (points) => points.map(([x, y], at) => `${at ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");

/** An SVG that fills its parent. `xOf(event)` is a pointer's place in drawing units. */
export function canvas({ width, height }, label, ...children) {
  const element = svg("svg.canvas", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, children);
  element.xOf = (event) => {
    const box = element.getBoundingClientRect();
    return ((event.clientX - box.left) * width) / box.width;
  };
  return element;
}

/** `ticks` are pairs of a place and a label. */
export const yAxis = ({ left, right }, ticks) =>
  svg(
    "g.axis.y",
    ticks.map(([y, label]) => [
      svg("line", { x1: left, x2: right, y1: y, y2: y }),
      svg("text", { x: left - 6, y: y + 3.5 }, label),
    ]),
  );

export const xAxis = ({ top, bottom }, ticks) =>
  svg(
    "g.axis.x",
    ticks.map(([x, label]) => [
      svg("line", { x1: x, x2: x, y1: top, y2: bottom }),
      label && svg("text", { x, y: bottom + 15 }, label),
    ]),
  );

export const legendItem = (style, label, value) =>
  html("span.key", { "data-reading": label }, html(`span.swatch.${style}`), label, value && html("b", value));
