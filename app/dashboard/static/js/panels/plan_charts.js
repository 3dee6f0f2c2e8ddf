// One carrier's plan over time, after the applied past: supply against load, state variables, prices and voltages.

import { legendItem } from "../charts/axes.js";
import { band, stack, stepLine, trend } from "../charts/marks.js";
import { timeChart } from "../charts/time_chart.js";
import { byId, choice, facts, fill, html, measure, onResize } from "../dom.js";
import { MINUTE, amount, capital, inSentence, range } from "../format.js";
import { isDemand, numbered } from "../kinds.js";
import { sum } from "../numbers.js";
import { REMOVED, net } from "../plan.js";
import { ELECTRICITY } from "../site.js";
import { firstStep, now, showStep, shownSpan, shownStep, state, watchBoard } from "../store.js";

const holder = byId("plan-charts");
const GAPS = { dropped: "Dropped", unserved: "Not served" };
let chosen = ELECTRICITY;

function supplyChart(frames, { unit }, { kinds }) {
  const sources = kinds.filter((kind) => !isDemand(kind));
  if (frames.some((frame) => net(frame, REMOVED))) sources.push(REMOVED);
  const gaps = Object.keys(GAPS).filter((name) => frames.some((frame) => frame[name] > 0));
  const layer = (table) => (kind) => [kind.style, (frame) => frame[table].get(kind) ?? 0, kind.many];
  const above = [...sources.map(layer("given")), ...gaps.map((name) => [name, (frame) => frame[name]])];
  const below = sources.map(layer("taken"));
  // A lone kind of demand is the whole load, and needs no line of its own.
  const demands = kinds.filter(isDemand).map(layer("asked"));
  const lines = [["load", (frame) => frame.load, "Load"], ...(demands.length > 1 ? demands : [])];
  // Of a kind that feeds the carrier as well as drawing on it, the net power would hide both.
  const exchange = (frame, kind) => {
    const sides = [frame.given.get(kind), frame.taken.get(kind)];
    const both = kind.role === "consuming" && sides.every(Boolean);
    return (both ? sides : [net(frame, kind)]).map((power) => amount(power, unit)).join(" / ");
  };
  const total = (layers, frame) => sum(layers, ([, valueOf]) => valueOf(frame));
  return {
    name: "supply",
    title: "Supply and load",
    unit,
    values: [0, ...frames.flatMap((frame) => [total(above, frame), total(below, frame), frame.load])],
    marks: (plot) => [
      stack(plot, above),
      stack(plot, below),
      lines.map(([style, valueOf]) => stepLine(plot, style, valueOf)),
    ],
    readings: (frame) => [
      ...lines.map(([style, valueOf, label]) => [`stroke.${style}`, label, amount(valueOf(frame), unit)]),
      ...sources.map((kind) => [kind.style, kind.many, exchange(frame, kind)]),
      ...gaps.map((name) => [name, GAPS[name], amount(frame[name], unit)]),
    ],
  };
}

const ends = (frames, name) => frames.flatMap((frame) => [frame[name]?.low, frame[name]?.high]);

function stateChart(frames, { variables }, kind, variable) {
  const { name, label, measure, unit, show, isCharge } = variable;
  const title = `${kind.one} ${inSentence(label)}`;
  const scale = measure === "share" ? 100 : 1;
  const ranks = [...Array(Math.max(...frames.map((frame) => frame.state.get(variable).length))).keys()];
  const styleOf = (at) => (at ? `${kind.role}.shade-${1 + ((kind.rank + at - 1) % 3)}` : kind.style);
  const drawn = (at) => (frame) => {
    const { value, low = value, high = value } = frame.state.get(variable)[at] ?? {};
    return value == null ? null : { low: scale * low, high: scale * high, mean: scale * value };
  };
  const values = ranks.flatMap((at) => frames.map(drawn(at))).flatMap((one) => (one ? [one.low, one.high] : []));
  if (!values.length) return null;
  // The tooltip lists the readings of all charts together, so a short name must be the only one of its sort.
  const onlyCharge = isCharge && variables.filter((other) => other.isCharge).length === 1;
  return {
    name: `${kind.name}-${name}`,
    title,
    unit,
    values: measure === "share" ? [0, 100] : values,
    marks: (plot) => ranks.map((at) => trend(plot, styleOf(at), drawn(at))),
    readings: (frame) =>
      ranks.flatMap((at) => {
        const { value, low, high } = frame.state.get(variable)[at] ?? {};
        return [
          [`stroke.${styleOf(at)}`, numbered(onlyCharge ? "Stored" : title, at, " "), show(value)],
          high - low > 0.005 && [
            `faint.${styleOf(at)}`,
            isCharge ? "Emptiest to fullest" : "Lowest to highest",
            `${measure === "share" ? Math.round(100 * low) : show(low)} to ${show(high)}`,
          ],
        ];
      }),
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
  const carrier = site.carriers.get(chosen) ?? [...site.carriers.values()][0];
  const names = site.carriers.size > 1 && [...site.carriers.keys()].map((name) => [name, capital(name)]);
  choice("carriers", names, carrier.name, (name) => {
    chosen = name;
    draw();
  });
  const whole = [...past.filter((frame) => !ahead.length || frame.end <= ahead[0].start), ...ahead];
  const frames = whole.map((frame) => ({ ...frame, ...frame.carriers.get(carrier.name) }));
  const current = frames[whole.indexOf(plan?.frames[shownStep()])];
  fill(byId("plan-caption"), plan && `figures for ${shownSpan()}`);
  if (!frames.length) return fill(holder, html("p.nothing", "There is no plan to draw."));

  const charts = [
    supplyChart(frames, site, carrier),
    ...site.kinds.flatMap((kind) => kind.state.map((variable) => stateChart(frames, site, kind, variable))),
    priceChart(frames, site),
    plan?.has("voltage") && carrier.name === ELECTRICITY && voltageChart(frames, site),
  ].filter(Boolean);
  const readings = (chart, frame) => chart.readings(frame).filter(Boolean);
  const describe = (frame) => [
    html("h4", state.zone.span(frame.start, frame.end, now()), html("small", frame.applied ? " applied" : " planned")),
    facts([
      ...charts
        .flatMap((chart) => readings(chart, frame))
        .map(([style, label, value]) => [legendItem(style, label), value]),
      [legendItem("none", "Cost"), amount(frame.cost, site.moneyUnit)],
      frame.peakCost > 0 && [legendItem("none", "Of that, a higher peak"), amount(frame.peakCost, site.moneyUnit)],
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
  const among = charts.map((chart) => chart.name).join();
  if (holder.firstChild?.dataset.among !== among) {
    const part = ({ name }) =>
      html(
        "div.chart",
        { "data-chart": name, "data-among": among },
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
