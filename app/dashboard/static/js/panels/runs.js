// Recent runs: the rounds that each took, and a list to step through.

import { canvas, linear, yAxis } from "../charts/axes.js";
import { byId, byKey, fill, html, measure, onResize, svg } from "../dom.js";
import { pickRun } from "../feed.js";
import { count, figure, round } from "../format.js";
import { now, state, watchBoard } from "../store.js";

const MARKS = { optimal: "✓", degraded: "!", failed: "✕", queued: "…", running: "…" };
const TRIGGERS = { schedule: "scheduled", update: "new data", manual: "manual" };

const isFinished = (run) => run.finished_at !== null;
const chosenId = () => state.picked ?? state.live.run?.id;

/** The finished run that is `offset` places older than the chosen one. With none chosen, the newest is the next older. */
function neighbour(offset) {
  const finished = state.runs.filter(isFinished);
  return finished[finished.findIndex((run) => run.id === chosenId()) + offset];
}

function summary(run) {
  const seconds = run.solve_seconds === null ? "" : `, ${figure(run.solve_seconds)} s`;
  return `Run ${run.id}: ${run.status}, ${run.method}, ${count(run.rounds, "round")}${seconds}`;
}

function drawRounds() {
  if (!state.shown) return;
  const runs = state.runs.filter(isFinished).reverse();
  const size = measure(byId("rounds"));
  const box = { left: 30, right: size.width, top: 17, bottom: size.height - 6 };
  const most = Math.max(1, ...runs.map((run) => run.rounds));
  const y = linear(0, most, box.bottom, box.top);
  const pitch = (box.right - box.left) / Math.max(runs.length, 16);
  const bar = (run, at) => {
    const height = Math.max(2, box.bottom - y(run.rounds));
    const shape = {
      x: box.left + at * pitch + 1,
      y: box.bottom - height,
      width: Math.max(1, pitch - 2),
      height,
      rx: 1.5,
    };
    const chosen = run.id === chosenId() ? "chosen" : "";
    return svg(
      `rect.run.${run.status}.${chosen}`,
      { ...shape, onclick: () => pickRun(run.id) },
      svg("title", summary(run)),
    );
  };
  const title = svg("text.caption", { x: box.left, y: 10 }, "rounds per run, oldest first");
  fill(
    byId("rounds"),
    canvas(
      size,
      "Rounds over recent runs",
      yAxis(box, [
        [y(0), "0"],
        [y(most), round(most)],
      ]),
      title,
      runs.map(bar),
    ),
  );
}

function row(run) {
  const role =
    run.id === state.live.run?.id ? html("span.badge", "in force") : run.apply ? TRIGGERS[run.trigger] : "what-if";
  const central = run.method === "central";
  const outcome =
    !isFinished(run) || run.status === "failed" ? run.status : central ? "central" : count(run.rounds, "round");
  const attributes = {
    "data-key": run.id,
    title: summary(run),
    disabled: !isFinished(run),
    "aria-current": String(run.id === chosenId()),
  };
  return html(
    "button.run",
    { ...attributes, onclick: () => pickRun(run.id) },
    html(`span.mark.${run.status}`, { role: "img", "aria-label": run.status }, MARKS[run.status]),
    html("b", run.id),
    html("span", state.zone.moment(run.start, now())),
    html("span.muted", role),
    html("span.number", outcome),
  );
}

for (const [id, offset] of [
  ["older", 1],
  ["newer", -1],
]) {
  byId(id).addEventListener("click", () => {
    const run = neighbour(offset);
    pickRun(run.id);
    const list = byId("run-list");
    list.scrollTop = byKey(list, String(run.id)).offsetTop - list.clientHeight / 2;
  });
}

onResize(byId("rounds"), drawRounds);
watchBoard(
  () => [state.runs, state.picked, state.live],
  () => {
    byId("older").disabled = !neighbour(1);
    byId("newer").disabled = !neighbour(-1);
    fill(byId("run-list"), state.runs.length ? state.runs.map(row) : html("p.nothing", "No run yet."));
    drawRounds();
  },
);
