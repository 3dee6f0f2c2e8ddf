// The row of tiles. They always show the present step of the plan in force, whatever the slider is on.

import { byId, fill, html } from "../dom.js";
import { HOUR, MINUTE, NONE, amount, count, duration, figure, percent } from "../format.js";
import { net } from "../plan.js";
import { now, presentStep, state, thisSecond, watchBoard } from "../store.js";

const OVERDUE_MS = 30_000;
const VERDICTS = { optimal: ["good", "✓", "Optimal"], degraded: ["warning", "!", "Degraded"] };

function tile(name, label, value, note, level = "") {
  const title = html("h3", label);
  return html(`div.tile.card.${level}`, { "data-tile": name }, title, html("p.value", value), html("p.note", note));
}

const quantity = (value, unit) =>
  value == null ? NONE : [html("span.number", figure(value)), " ", html("small", unit)];

function verdict() {
  const { plan, last_run: last } = state.status;
  if (state.lost) return ["alarm", "?", "Unknown"];
  if (!plan) return ["alarm", "✕", "No plan"];
  if (plan.stale) return ["warning", "!", "Stale"];
  return last?.status === "failed" ? ["alarm", "✕", "Last run failed"] : VERDICTS[plan.run.status];
}

function story(run, site) {
  const length = duration(run.steps * run.step_minutes * MINUTE);
  const span = state.status.plan?.stale
    ? `${length} from ${state.zone.moment(run.start, now())}`
    : `the next ${length}`;
  const what = `${run.status === "optimal" ? "the cheapest" : "a usable"} plan for ${span}`;
  if (run.method === "central" || site.areas.size === 1) return `One central solve found ${what}`;
  return `${count(site.areas.size, "area")} ${run.status === "optimal" ? "agreed on" : "reached"} ${what}`;
}

function statusTile() {
  const { run, site } = state.live;
  const [level, mark, word] = verdict();
  const age = run && html("small", `made ${duration(now() - Date.parse(run.finished_at))} ago`);
  const value = [html("span.mark", { "aria-hidden": "true" }, mark), html("span.verdict", word), " ", age];
  return tile(
    "status",
    run ? `Plan in force · run ${run.id}` : "Plan in force",
    value,
    run ? story(run, site) : "No set points",
    level,
  );
}

function nextRunTile() {
  const { paused, pending_runs: pending, replan_due: due, next_run_at: next, next_step: step } = state.status;
  if (state.lost) return tile("next", "Next run", NONE, "no connection");
  if (pending || due)
    return tile("next", "Next run", "Solving…", pending > 1 ? `${pending} runs to do` : "a new plan is on its way");
  if (paused) return tile("next", "Next run", "Paused", "none is scheduled", "warning");
  const left = Date.parse(next) - now();
  if (left < -OVERDUE_MS) return tile("next", "Next run", "Overdue", `by ${duration(-left)}`, "alarm");
  const seconds = left >= MINUTE && left < HOUR ? ` ${Math.floor(left / 1000) % 60} s` : "";
  const parts = `${duration(left)}${seconds}`
    .split(" ")
    .map((part, at) => (at % 2 ? html("small", ` ${part} `) : part));
  return tile("next", "Next run in", parts, `to plan from ${state.zone.moment(step, now())}`);
}

function powerTiles(frame) {
  const { site, plan, run } = state.live;
  const { unit, kinds } = site;
  const label = (kind, text) => [html(`span.swatch.${kind}`), text];
  const [generators, renewables, storage, grids] = ["generators", "renewables", "storage", "grids"].map(
    (kind) => frame && net(frame, kind),
  );
  const short = frame?.unserved > 0;
  const served = short
    ? `${amount(frame.unserved, unit)} not served`
    : frame?.dropped > 0
      ? `${amount(frame.dropped, unit)} dropped at its price`
      : "served in full";
  const exporting = grids < -plan?.noise;
  const motion = Math.abs(storage) <= plan?.noise ? "idle" : storage > 0 ? "discharging" : "charging";
  const share =
    frame?.load > 0 && grids > 0
      ? `${percent(grids / frame.load)} of the load`
      : exporting
        ? "sold to the grid"
        : "nothing is bought";
  const note = (text) => (frame ? text : "");
  return [
    tile("load", label("loads", "Load"), quantity(frame?.load, unit), note(served), short ? "alarm" : ""),
    tile(
      "generation",
      label("generators", "Generation"),
      quantity(frame && generators + renewables, unit),
      note(kinds.has("renewables") ? `${amount(renewables, unit)} is renewable` : "from generators"),
    ),
    kinds.has("storage") &&
      tile(
        "storage",
        label("storage", "Batteries"),
        quantity(storage, unit),
        note(`${motion} · ${percent(frame?.soc.mean)} full`),
      ),
    tile(
      "import",
      label("grids", exporting ? "Export" : "Import"),
      quantity(exporting ? -grids : grids, unit),
      note(kinds.has("grids") ? share : "no grid connection"),
    ),
    tile(
      "cost",
      `Cost of this ${duration(state.status.step_minutes * MINUTE)}`,
      quantity(frame?.cost, site.moneyUnit),
      frame ? `${amount(run.cost, site.moneyUnit)} over ${duration(plan.steps * plan.stepLength)}` : "",
    ),
  ];
}

const presentFrame = () => state.live.plan?.frames[presentStep(state.live.plan)];

const [changing, steady] = [html("div.tiles"), html("div.tiles")];
byId("glance").append(changing, steady);

watchBoard(
  () => [state.status, state.live, state.lost, thisSecond()],
  () => fill(changing, statusTile(), nextRunTile()),
);
watchBoard(
  () => [state.live, presentFrame()],
  () => fill(steady, powerTiles(presentFrame())),
);
