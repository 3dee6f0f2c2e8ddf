// A chart over the steps of a plan, with the past shaded, a line at now, and the slider's step marked.

import { svg } from "../dom.js";
import { DAY, HOUR, MINUTE, round } from "../format.js";
import { least, spread } from "../numbers.js";
import { hideTooltip, showTooltip } from "../tooltip.js";
import { canvas, linear, niceTicks, xAxis, yAxis } from "./axes.js";

const INTERVALS = [
  ...[1, 5, 15, 30].map((minutes) => minutes * MINUTE),
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 7, 30, 365].map((days) => days * DAY),
];
const LABEL_WIDTH = 62;

/** Round times on the zone's clock. */
function timeTicks(start, end, most, zone) {
  const interval = INTERVALS.find((length) => (end - start) / length <= most) ?? end - start;
  const onClock = Math.min(interval, DAY);
  const ticks = [];
  for (
    let time = start + ((onClock - (zone.sinceMidnight(start) % onClock)) % onClock);
    time <= end;
    time += interval
  ) {
    const off = zone.sinceMidnight(time) % onClock; // not zero just after a clock change
    if (onClock > HOUR && ticks.length) time += off < onClock / 2 ? -off : onClock - off;
    if (time <= end)
      ticks.push([time, zone.sinceMidnight(time) ? zone.clock(time) : zone.date(time).replace(/ \D+$/, "")]);
  }
  return ticks;
}

function valueRange(values) {
  const { low, high } = spread(values) ?? { low: 0, high: 1 };
  const size = Math.max(Math.abs(low), Math.abs(high)) || 1;
  // A range that is only the solver's noise is drawn flat.
  return high - low < 0.004 * size ? [low - 0.05 * size, high + 0.05 * size] : [low, high];
}

const hatch = (id) =>
  svg(
    "pattern",
    { id, width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    svg("rect", { width: 3, height: 5 }),
  );

export function timeChart(
  size,
  { title, unit, values, marks, frames, current, zone, now, describe, onPick, first, last },
) {
  const box = { left: 50, right: size.width - 16, top: first ? 19 : 6, bottom: size.height - (last ? 20 : 6) };
  const [start, end] = [frames[0].start, frames.at(-1).end];
  const [low, high] = valueRange(values);
  const margin = high === 100 && low === 0 ? 0 : 0.04 * (high - low);
  const x = linear(start, end, box.left, box.right);
  const y = linear(low && low - margin, high + margin, box.bottom, box.top);
  const levels = niceTicks(low, high, Math.max(margin ? 3.5 : 2, (box.bottom - box.top) / 28)).filter(
    (tick) => y(tick) >= box.top - 1 && y(tick) <= box.bottom + 1,
  );
  const times = timeTicks(start, end, (box.right - box.left) / LABEL_WIDTH, zone);
  const column = (style, from, to) =>
    svg(`rect.${style}`, {
      x: x(from),
      width: Math.max(2, x(to) - x(from)),
      y: box.top,
      height: Math.max(0, box.bottom - box.top),
    });
  const pastEnd = frames.findLast((frame) => frame.applied)?.end;
  const caption = (place, anchor, text, style = "") =>
    first && svg(`text.caption.${style}`, { x: place, y: 12, "text-anchor": anchor }, text);
  const showsNow = now >= start && now <= end;

  const chart = canvas(
    size,
    `${title}${unit && ` in ${unit}`}, from ${zone.moment(start)} to ${zone.moment(end)}`,
    first && svg("defs", hatch("hatch-unserved"), hatch("hatch-dropped")),
    yAxis(
      box,
      levels.map((tick) => [y(tick), round(tick)]),
    ),
    xAxis(
      box,
      times.map(([time, label]) => [x(time), last && label]),
    ),
    marks({ x, y, frames }),
    pastEnd && [column("past", start, pastEnd), x(pastEnd) - box.left > 62 && caption(box.left, "start", "applied")],
    current && [
      column("cursor", current.start, current.end),
      (!showsNow || box.right - x(now) > 70) && caption(box.right, "end", "planned"),
    ],
    showsNow && [
      svg("line.now", { x1: x(now), x2: x(now), y1: box.top - 3, y2: box.bottom }),
      caption(x(now), "middle", "now", "now"),
    ],
  );
  const point = (event) => {
    const time = x.invert(chart.xOf(event));
    const frame = least(frames, (one) => Math.abs((one.start + one.end) / 2 - time));
    showTooltip(describe(frame), { left: event.clientX, top: event.clientY });
    if (event.buttons === 1) onPick(frame);
  };
  chart.addEventListener("pointermove", point);
  chart.addEventListener("pointerdown", point);
  chart.addEventListener("pointerleave", hideTooltip);
  return chart;
}
