// A symbol for each kind of asset, so that no kind is told by its colour alone. Each is an outline and a detail.

import { svg } from "../dom.js";

const SHAPES = {
  grids: ["M-5.5-5.5h11v11h-11z", "M-1.5-3.6v7.2M1.5-3.6v7.2M-3.6-1.5h7.2M-3.6 1.5h7.2"],
  generators: ["M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0", "M-3.4 0q1.7-4 3.4 0t3.4 0"],
  renewables: [
    "M0-7L1.8-4.3L5-5L4.3-1.8L7 0L4.3 1.8L5 5L1.8 4.3L0 7L-1.8 4.3L-5 5L-4.3 1.8L-7 0L-4.3-1.8L-5-5L-1.8-4.3z",
    "",
  ],
  storage: ["M-4-4.6h2.2v-1.6h3.6v1.6H4V6h-8z", "M-2 0h4M0-2v4"],
  loads: ["M-5-4h10L0 5z", ""],
};

/** A symbol `size` across at a point. It is hollow when the asset is idle. */
export function glyph(kind, x, y, size, active = true) {
  const [outline, detail] = SHAPES[kind];
  const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)}) scale(${(size / 13).toFixed(2)})`;
  return svg(
    `g.glyph.${kind}.${active ? "active" : ""}`,
    { transform },
    svg("path", { d: outline }),
    detail && svg("path.detail", { d: detail }),
  );
}

export const glyphIcon = (kind, active) =>
  svg("svg.icon", { viewBox: "-8 -8 16 16", "aria-hidden": "true" }, glyph(kind, 0, 0, 13, active));
