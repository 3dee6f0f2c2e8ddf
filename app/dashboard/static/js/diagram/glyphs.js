// A symbol for each role of an asset, so that no kind is told by its colour alone. Each is an outline and a detail.

import { svg } from "../dom.js";

const SHAPES = {
  external: ["M-5.5-5.5h11v11h-11z", "M-1.5-3.6v7.2M1.5-3.6v7.2M-3.6-1.5h7.2M-3.6 1.5h7.2"],
  firm: ["M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0", "M-3.4 0q1.7-4 3.4 0t3.4 0"],
  variable: [
    "M0-7L1.8-4.3L5-5L4.3-1.8L7 0L4.3 1.8L5 5L1.8 4.3L0 7L-1.8 4.3L-5 5L-4.3 1.8L-7 0L-4.3-1.8L-5-5L-1.8-4.3z",
    "",
  ],
  stored: ["M-4-4.6h2.2v-1.6h3.6v1.6H4V6h-8z", "M-2 0h4M0-2v4"],
  consuming: ["M0-6.5L5.8-3.2V3.2L0 6.5L-5.8 3.2V-3.2z", "M0-3v6M-2.4 .8L0 3.2L2.4 .8"],
  demand: ["M-5-4h10L0 5z", ""],
};

/** A symbol `size` across at a point. It is hollow for an idle asset. Each further kind of a role adds a dot. */
export function glyph({ name, role, rank, style }, x, y, size, active = true) {
  const [outline, detail] = SHAPES[role];
  const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)}) scale(${(size / 13).toFixed(2)})`;
  return svg(
    `g.glyph.${style}.${active ? "active" : ""}`,
    { transform, "data-kind": name },
    svg("path", { d: outline }),
    detail && svg("path.detail", { d: detail }),
    rank > 0 && svg("path.rank", { d: `M6.7-6.7${"h0m0 3.4".repeat(rank)}` }),
  );
}

export const glyphIcon = (kind, active) =>
  svg("svg.icon", { viewBox: "-8 -8 16 16", "aria-hidden": "true" }, glyph(kind, 0, 0, 13, active));
