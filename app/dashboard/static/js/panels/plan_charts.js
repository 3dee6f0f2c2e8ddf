// The plan over time, after the applied past: supply against load, state of charge, prices and voltages.

import { legendItem } from "../charts/axes.js";
import { band, stack, stepLine, trend } from "../charts/marks.js";
import { timeChart } from "../charts/time_chart.js";
import { byId, facts, fill, html, measure, onResize } from "../dom.js";
import { MINUTE, amount, percent, range } from "../format.js";
import { sum } from "../numbers.js";
import { net } from "../plan.js";
import { KINDS, SOURCES } from "../site.js";
import { firstStep, now, showStep, shownSpan, shownStep, state, watchBoard } from "../store.js";

const holder = byId("plan-charts");
const LAYER_NAMES = { removed: "Removed assets", dropped: "Dropped", unserved: "Not served" };

function supplyChart(frames, { unit, kinds }) {
  const sources = [...SOURCES, "removed"].filter((kind) => kinds.has(kind) || frames.some((frame) => net(frame, kind)));
  const gaps = ["dropped", "unserved"].filter((name) => frames.some((frame) => frame[name] > 0));
  const above = [
    ...sources.map((kind) => [kind, (frame) => frame.given[kind]]),
    ...gaps.map((name) => [name, (frame) => frame[name]]),
  ];
  const below = sources.map((kind) => [kind, (frame) => frame.taken[kind]]);
  const total = (layers, frame) => sum(layers, ([, valueOf]) => valueOf(frame));
  return {
    name: "supply",
    title: "Supply and load",
    unit,
    values: [0, ...frames.flatMap((frame) => [total(above, frame), total(below, frame), frame.load])],
    marks: (plot) => [stack(plot, above), stack(plot, below), stepLine(plot, "loads", (frame) => frame.load)],
    readings: (frame) => [
      ["stroke.loads", "Load", amount(frame.load, unit)],
      ...sources.map((kind) => [kind, KINDS[kind]?.many ?? LAYER_NAMES[kind], amount(net(frame, kind), unit)]),
      ...gaps.map((name) => [name, LAYER_NAMES[name], amount(frame[name], unit)]),
    ],
  };
}

const ends = (frames, name) => frames.flatMap((frame) => [frame[name]?.low, frame[name]?.high]);

function chargeChart() {
  const inPercent = ({ soc }) => soc && { low: 100 * soc.low, high: 100 * soc.high, mean: 100 * soc.mean };
  return {
    name: "soc",
    title: "Battery charge",
    unit: "%",
    values: [0, 100],
    marks: (plot) => trend(plot, "storage", inPercent),
    readings: ({ soc }) => [
      ["stroke.storage", "Stored", percent(soc?.mean)],
      soc?.high - soc?.low > 0.005 && [
        "faint.storage",
        "Emptiest to fullest",
        `${Math.round(100 * soc.low)} to ${percent(soc.high)}`,
      ],
    ],
  };
}

function priceChart(frames, { priceUnit }) {
  return {
    name: "price",
    title: "Bus prices",
    unit: priceUnit,
    values: ends(frames, "price"),
    marks: (plot) => [
      band(plot, "price", (frame) => frame.price),
      stepLine(plot, "price", (frame) => frame.price?.mean),
    ],
    readings: ({ price }) =>
      price
        ? [
            ["stroke.price", "Mean", amount(price.mean, priceUnit)],
            ["faint.price", "Range", range(price, priceUnit)],
          ]
        : [["stroke.price", "Price", "none, in a shortage or surplus"]],
  };
}

function voltageChart(frames, { unit }) {
  return {
    name: "voltage",
    title: "Voltage",
    unit: "p.u.",
    values: ends(frames, "voltage"),
    marks: (plot) => [
      band(plot, "voltage", (frame) => frame.voltage),
      stepLine(plot, "voltage", (frame) => frame.voltage?.low),
    ],
    readings: ({ voltage, losses }) =>
      voltage
        ? [
            ["faint.voltage", "Voltage", range(voltage, "p.u.")],
            ["none", "Losses", amount(losses, unit)],
          ]
        : [],
  };
}

function draw() {
  if (!state.shown) return;
  const { site, plan, past } = state.shown;
  const ahead = plan?.frames.slice(firstStep()) ?? [];
  const frames = [...past.filter((frame) => !ahead.length || frame.end <= ahead[0].start), ...ahead];
  const current = plan?.frames[shownStep()];
  fill(byId("plan-caption"), plan && `figures for ${shownSpan()}`);
  if (!frames.length) return fill(holder, html("p.nothing", "There is no plan to draw."));

  const charts = [
    supplyChart(frames, site),
    frames.some((frame) => frame.soc) && chargeChart(),
    priceChart(frames, site),
    plan?.has("voltage") && voltageChart(frames, site),
  ].filter(Boolean);
  const readings = (chart, frame) => chart.readings(frame).filter(Boolean);
  const describe = (frame) => [
    html("h4", state.zone.span(frame.start, frame.end, now()), html("small", frame.applied ? " applied" : " planned")),
    facts([
      ...charts
        .flatMap((chart) => readings(chart, frame))
        .map(([style, label, value]) => [legendItem(style, label), value]),
      [legendItem("none", "Cost"), amount(frame.cost, site.moneyUnit)],
    ]),
  ];
  const shared = {
    frames,
    current,
    zone: state.zone,
    now: now(),
    describe,
    onPick: (frame) => plan && showStep(plan.stepAt(frame.start)),
  };

  // The parts stay while the set of charts does, so that a drag across one is not cut off.
  const names = charts.map((chart) => chart.name).join();
  if (holder.firstChild?.dataset.among !== names) {
    const part = ({ name }) =>
      html(
        "div.chart",
        { "data-chart": name, "data-among": names },
        html("div.legend"),
        html("div.frame", html("div")),
      );
    fill(holder, charts.map(part));
  }
  for (const [at, chart] of charts.entries()) {
    const items = readings(chart, current ?? frames.at(-1)).map(([style, label, value]) =>
      legendItem(style, label, current && value),
    );
    fill(holder.children[at].firstChild, html("h3", chart.title, html("small", ` ${chart.unit}`)), items);
  }
  for (const [at, chart] of charts.entries()) {
    const place = holder.children[at].lastChild.firstChild;
    fill(place, timeChart(measure(place), { ...chart, ...shared, first: at === 0, last: at === charts.length - 1 }));
  }
}

onResize(holder, draw);
watchBoard(() => [shownStep(), firstStep(), Math.floor(now() / MINUTE)], draw);
