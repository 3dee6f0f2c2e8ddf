// The one tooltip, shared by the diagram and the charts.

import { byId, fill } from "./dom.js";
import { clamp } from "./numbers.js";

const GAP = 14;
const tooltip = byId("tooltip");

/** Show `content` beside a box of the viewport, on the side that has room. */
export function showTooltip(content, { left, right = left, top }) {
  fill(tooltip, content);
  tooltip.hidden = false;
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const x = right + GAP + width < innerWidth ? right + GAP : Math.max(0, left - GAP - width);
  tooltip.style.translate = `${x}px ${clamp(top - GAP, 0, Math.max(0, innerHeight - height - GAP))}px`;
}

export function hideTooltip() {
  tooltip.hidden = true;
}

addEventListener("keydown", (event) => event.key === "Escape" && hideTooltip());
