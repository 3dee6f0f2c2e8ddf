// The key to the diagram.

import { legendItem } from "../charts/axes.js";
import { html } from "../dom.js";
import { capital, figure } from "../format.js";
import { GRADIENT } from "./colours.js";
import { glyphIcon } from "./glyphs.js";

/** It explains only what `drawing` holds. */
export function diagramLegend({ graph, at: { site, plan }, scale }, drawing) {
  const has = (selector) => drawing.querySelector(selector) !== null;
  const drawn = site.kinds.filter((kind) => has(`[data-kind="${CSS.escape(kind.name)}"]`));
  const [title, unit] =
    scale?.measure === "voltage"
      ? [graph.grouped ? "Lowest voltage" : "Voltage", "p.u."]
      : [graph.grouped ? "Mean price" : "Bus price", site.priceUnit];
  return [
    drawn.map((kind) => html("span.key", glyphIcon(kind), kind.one)),
    plan && has(".glyph:not(.active)") && html("span.key", glyphIcon({ role: "firm", style: "firm" }, false), "Idle"),
    graph.grouped && html("span.key", "Click one to open it"),
    has(".arrow") && legendItem("arrow", "Flow"),
    has(".tie") && legendItem("stroke.tie", "Tie line"),
    has(".converted") && legendItem("stroke.converted", "Converted"),
    [...site.carriers.values()].map(
      ({ name, style }) => style && has(`.${style}`) && legendItem(style, capital(name)),
    ),
    has(".link.out") && legendItem("cross", "Line out of service"),
    has(".congested") && legendItem("stroke.limit", "Line at its limit"),
    has(".inner-limit") && legendItem("diamond", "Congestion inside"),
    has(".body.short") && legendItem("short", "Shortage or surplus"),
    has(".body.bound") && legendItem("bound", "Voltage at its limit"),
    scale &&
      html(
        "span.key.scale",
        title,
        html("b", figure(scale.low)),
        html("span.ramp", { style: { background: GRADIENT } }),
        html("b", figure(scale.high)),
        unit,
      ),
  ];
}
