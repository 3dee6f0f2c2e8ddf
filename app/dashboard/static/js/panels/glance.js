// The row of tiles. They always show the present step of the plan in force, whatever the slider is on.

import { byId, fill, html } from "../dom.js";
import { HOUR, MINUTE, NONE, amount, capital, count, duration, figure, inSentence, percent } from "../format.js";
import { sum } from "../numbers.js";
import { net } from "../plan.js";
import { ELECTRICITY } from "../site.js";
import { now, presentStep, state, thisSecond, watchBoard } from "../store.js";

const OVERDUE_MS = 30_000;
const VERDICTS = { optimal: ["good", "✓", "Optimal"], degraded: ["warning", "!", "Degraded"] };

function tile(name, label, value, note, level = "") {
  const title = html("h3", label);
  return html(`div.tile.card.${level}`, { "data-tile": name }, title, html("p.value", value), html("p.note", note));
}

const quantity = (value, unit) =>
  value == null ? NONE : [html("span.number", figure(value)), " ", html("small", unit)];

const named = (kinds) => new Intl.ListFormat("en-GB").format(kinds.map((kind) => inSentence(kind.many)));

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

const label = (style, text) => [html(`span.swatch.${style}`), text];

const servedText = ({ unserved, dropped }, unit) =>
  unserved > 0
    ? `${amount(unserved, unit)} not served`
    : dropped > 0
      ? `${amount(dropped, unit)} dropped at its price`
      : "served in full";

/** The first state variable of each kind, in words. */
const statesText = (part, kinds = []) =>
  kinds.flatMap(({ state: [first] }) => {
    const known = part?.state.get(first);
    return known?.length ? first.phrase(known.map(({ value }) => value)) : [];
  });

/** What the assets of some kinds draw, or give: the `side` is `taken` or `given`. */
const gross = (part, side, kinds = []) => Math.abs(sum(kinds, (kind) => part?.[side].get(kind)));

/** One tile for a carrier other than electricity: what is used of it, and how its stores stand. */
function carrierTile({ name, style, kinds }, frame) {
  const { unit } = state.live.site;
  const part = frame?.carriers.get(name);
  const { consuming, stored, demand } = Object.groupBy(kinds, (kind) => kind.role);
  const stores = statesText(part, stored);
  const missing = part?.unserved > 0 || part?.dropped > 0;
  const served = part && (demand && (missing || !stores.length) ? servedText(part, unit) : "in use");
  return tile(
    `carrier ${name}`,
    label(style, capital(name)),
    quantity(part && part.load + gross(part, "taken", consuming), unit),
    part && [served, ...stores].join(" · "),
    part?.unserved > 0 ? "alarm" : "",
  );
}

/** The tiles of electricity. What is converted into it counts as generation. */
function powerTiles(frame) {
  const { site, plan } = state.live;
  const { unit } = site;
  const kinds = Object.groupBy(site.carriers.get(ELECTRICITY).kinds, (kind) => kind.role);
  const powerOf = (role) => frame && net(frame, ...(kinds[role] ?? []));
  const [firm, variable, stored, external] = ["firm", "variable", "stored", "external"].map(powerOf);
  const converted = gross(frame, "given", kinds.consuming);
  const exporting = external < -plan?.noise;
  const share =
    frame?.load > 0 && external > 0
      ? `${percent(external / frame.load)} of the load`
      : exporting
        ? "sold to the grid"
        : "nothing is bought";
  const note = (text) => (frame ? text : "");
  const converting = kinds.consuming?.filter((kind) => frame?.given.get(kind) > plan?.noise) ?? [];
  const sources = [...(kinds.firm ?? []), ...converting];
  const firmKinds = sources.length ? sources : [site.described.find((kind) => kind.role === "firm")];
  const peaks = statesText(frame, kinds.external);
  /** The tile of a role that a network may lack. Its note gives the first state variable of each kind. */
  const optional = (role, power, motion) => {
    if (!kinds[role]) return null;
    const text = [Math.abs(power) <= plan?.noise ? "idle" : motion, ...statesText(frame, kinds[role])].join(" · ");
    const title = role === "consuming" && kinds[role].length > 1 ? "Controlled load" : capital(named(kinds[role]));
    return tile(role, label(role, title), quantity(power, unit), note(text));
  };
  return [
    tile("load", label("load", "Load"), quantity(frame?.load, unit), frame && servedText(frame, unit), frame?.unserved > 0 ? "alarm" : ""),
    optional("consuming", frame && gross(frame, "taken", kinds.consuming), "drawing"),
    tile(
      "generation",
      label("firm", "Generation"),
      quantity(frame && firm + variable + converted, unit),
      note(kinds.variable ? `${amount(variable, unit)} is renewable` : `from ${named(firmKinds)}`),
    ),
    optional("stored", stored, stored > 0 ? "discharging" : "charging"),
    tile(
      "import",
      label("external", exporting ? "Export" : "Import"),
      quantity(exporting ? -external : external, unit),
      note(kinds.external ? peaks.join(" · ") || share : "no grid connection"),
    ),
  ];
}

function costTile(frame) {
  const { site, plan, run } = state.live;
  const money = (value) => amount(value, site.moneyUnit);
  const whole = frame && `${money(run.cost)} over ${duration(plan.steps * plan.stepLength)}`;
  // The price of a higher peak falls on one step, which would otherwise look like a fault.
  const note = frame?.peakCost >= 0.005 ? `${money(frame.peakCost)} is a higher peak · ${whole}` : whole;
  const title = `Cost of this ${duration(state.status.step_minutes * MINUTE)}`;
  return tile("cost", title, quantity(frame?.cost, site.moneyUnit), note);
}

function stepTiles(frame) {
  const tilesOf = (carrier) => (carrier.name === ELECTRICITY ? powerTiles(frame) : carrierTile(carrier, frame));
  return [[...state.live.site.carriers.values()].map(tilesOf), costTile(frame)];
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
  () => fill(steady, stepTiles(presentFrame())),
);
