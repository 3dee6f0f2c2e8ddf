// How the areas came to agree: the residuals of each round, and what is left on each tie line.

import { canvas, legendItem, linear, niceTicks, path, xAxis, yAxis } from "../charts/axes.js";
import { byId, facts, fill, html, measure, onResize, svg } from "../dom.js";
import { NONE, amount, count, round, tiny } from "../format.js";
import { clamp, spread } from "../numbers.js";
import { state, watchBoard } from "../store.js";
import { hideTooltip, showTooltip } from "../tooltip.js";
import { reveal } from "./network.js";

const TIES_LISTED = 200;
const DECADES = 12;
const MAX_POINTS = 1500;

const MODELS = {
  exact: "the plan's own model",
  outer_approximation: "a linear outer approximation",
  lindistflow: "LinDistFlow",
};

const curves = ({ convergence, site }) => [
  { name: "primal", label: "Flow gap", values: convergence.primal, unit: site.unit },
  { name: "dual", label: "Price gap", values: convergence.dual, unit: site.priceUnit },
];

const reading = ({ values, unit }, at) => (values.at(at) == null ? NONE : `${tiny(values.at(at))} ${unit}`);

function powerOfTen(exponent) {
  const raised = svg("tspan", { dy: -4, "font-size": 9 }, round(exponent));
  return exponent >= -2 && exponent <= 3 ? round(10 ** exponent) : ["10", raised];
}

function drawResiduals() {
  if (!state.shown?.convergence?.primal.length) return;
  const series = curves(state.shown);
  const size = measure(byId("residuals"));
  const box = { left: 38, right: size.width - 10, top: 8, bottom: size.height - 34 };
  const rounds = series[0].values.length;
  const extent = spread(series.flatMap(({ values }) => values.filter((value) => value > 0).map(Math.log10))) ?? {
    low: -1,
    high: 0,
  };
  const top = Math.ceil(extent.high);
  const floor = clamp(Math.floor(extent.low), top - DECADES, top - 1);
  const [x, y] = [linear(1, Math.max(rounds, 2), box.left, box.right), linear(floor, top, box.bottom, box.top)];
  const stride = Math.ceil(rounds / MAX_POINTS);
  const curve = ({ name, values }) => {
    // A residual of zero has no logarithm, and sits on the axis.
    const points = values.map((value, at) => [x(at + 1), y(Math.max(floor, Math.log10(value)))]);
    const [cx, cy] = points.at(-1) ?? [];
    const kept = points.filter((_, at) => at % stride === 0 || at === points.length - 1);
    return (
      points.length > 0 && [svg(`path.curve.${name}`, { d: path(kept) }), svg(`circle.dot.${name}`, { cx, cy, r: 3 })]
    );
  };
  const skip = Math.ceil((top - floor) / Math.max(1, size.height / 32));
  const exponents = Array.from({ length: Math.floor((top - floor) / skip) + 1 }, (_, at) => top - at * skip);
  const numbered = niceTicks(1, rounds, size.width / 55).filter(
    (tick) => Number.isInteger(tick) && tick >= 1 && tick <= rounds,
  );
  const chart = canvas(
    size,
    `Residuals over ${count(rounds, "round")}, on a log scale`,
    yAxis(
      box,
      exponents.map((exponent) => [y(exponent), powerOfTen(exponent)]),
    ),
    xAxis(
      box,
      numbered.map((tick) => [x(tick), round(tick)]),
    ),
    svg("text.axis-title", { x: (box.left + box.right) / 2, y: size.height - 3 }, "round (gaps on a log scale)"),
    series.map(curve),
  );
  chart.addEventListener("pointermove", (event) => {
    const at = clamp(Math.round(x.invert(chart.xOf(event))), 1, rounds) - 1;
    const content = [
      html("h4", `Round ${at + 1}`),
      facts(series.map((one) => [`${one.label} (${one.name})`, reading(one, at)])),
    ];
    showTooltip(content, { left: event.clientX, top: event.clientY });
  });
  chart.addEventListener("pointerleave", hideTooltip);
  fill(byId("residuals"), chart);
  fill(
    byId("residuals-legend"),
    series.map((one) => legendItem(`stroke.${one.name}`, one.label, reading(one, -1))),
  );
}

function drawTies() {
  const { convergence, site } = state.shown;
  const ties = Object.entries(convergence.ties).sort(([, one], [, other]) => other - one);
  const row = ([id, mismatch]) => {
    const line = site.lines.get(id);
    const title = line && `${id}: between ${line.from.area} and ${line.to.area}`;
    const bar = html("span.meter", html("span", { style: { width: `${(100 * mismatch) / (ties[0][1] || 1)}%` } }));
    const name = html("button.link", { title, "data-key": id, onclick: () => reveal(id) }, id);
    return html("li", name, bar, html("span.number", `${tiny(mismatch)} ${site.unit}`));
  };
  const rest = ties.length > TIES_LISTED && html("p.muted", `and ${ties.length - TIES_LISTED} smaller`);
  fill(
    byId("ties"),
    ties.length ? [html("ul", ties.slice(0, TIES_LISTED).map(row)), rest] : html("p.nothing", "None was recorded."),
  );
}

function whyNoRounds({ run, site }) {
  if (!run || run.status === "failed") return "There is no plan, and so no rounds to show.";
  if (site.areas.size === 1) return "The network is one area, so there is nothing to agree on.";
  return run.method === "central"
    ? "This plan was solved centrally, with no rounds between the areas."
    : "The areas needed no rounds.";
}

const exactness = ({ run, site }) =>
  facts([
    ["Solved in", amount(run.solve_seconds, "s")],
    ["Largest imbalance", `${tiny(run.residuals.balance)} ${site.unit}`],
  ]);

/** Which part of a plan was central, and what is proven of its cost. A bound is rounded up. */
function choicesText({ choices, gap }) {
  const bound = gap == null ? "unknown" : `at most ${round(Math.max(Math.ceil(1e4 * gap), 1) / 100)}\u00a0%`;
  const cutShort = choices.timed_out ? ", until the time limit" : "";
  return `Discrete choices were made centrally, on ${MODELS[choices.model]}${cutShort}. Optimality gap: ${bound}.`;
}

onResize(byId("residuals"), drawResiduals);
watchBoard(
  () => [],
  () => {
    const { run, convergence } = state.shown;
    const any = convergence?.primal.length > 0;
    const lost = run?.lost_messages > 0 && `${count(run.lost_messages, "message")} lost`;
    fill(
      byId("convergence-caption"),
      run && [count(run.rounds, "round"), run.method, lost].filter(Boolean).join(" · "),
    );
    fill(byId("choices"), run?.choices && choicesText(run));
    byId("choices").hidden = !run?.choices;
    byId("convergence-body").hidden = !any;
    byId("no-rounds").hidden = any;
    if (!any)
      return fill(byId("no-rounds"), html("p", whyNoRounds(state.shown)), state.shown.plan && exactness(state.shown));
    drawResiduals();
    drawTies();
  },
);
