// The banners under the top bar: whatever an operator must not miss, gravest first.

import { order } from "../actions.js";
import { openUpload } from "../dialogs/upload.js";
import { byId, fill, html } from "../dom.js";
import { pickRun } from "../feed.js";
import { amount, capital, count, figure, sentence } from "../format.js";
import { spread, sum } from "../numbers.js";
import { ELECTRICITY } from "../site.js";
import { may, now, showStep, state, watch } from "../store.js";
import { reveal } from "./network.js";

const LISTED = 200;
const SESSIONS_IN_SIGHT = 3;
const MARKS = { alarm: "✕", warning: "!", info: "i" };
const TITLES = new Map([
  ["surplus", "Too much power"],
  ["soc_out_of_bounds", "{kind} outside its bounds"],
  ["soc_final_missed", "{kind} misses its target"],
  ["reserve_missed", "A reserve is not kept"],
  ["target_missed", "{kind} misses a timed target"],
  ["session_missed", "A session falls short"],
  ["minimum_missed", "{kind} runs under its minimum"],
  ["shed_for_priority", "Flexible load is dropped for a priority"],
  ["ramp_exceeded", "Ramp limit exceeded"],
  ["hold_missed", "A hold cannot be kept"],
  ["not_following", "{kind} does not follow its set points"],
  ["forecast_filled", "Gaps in the forecast were filled"],
  ["fixed_power_used", "A fixed power stands in for the forecast"],
  ["reactive_fixed", "Reactive power does not follow the forecast"],
  ["horizon_shortened", "The forecast ends early"],
  ["imbalance", "Supply and load do not balance"],
  ["fallback_central", "Solved centrally"],
  ["gap", "A cheaper plan may exist"],
  ["inexact_relaxation", "Flows and voltages are not exact"],
  ["dead_island", "An island is switched off"],
]);
const GRAVE = ["unserved_load", "surplus", "imbalance"];
const opened = new Set();

const when = (time) => state.zone.moment(time, now());
const button = (key, label, onclick) => html("button", { "data-key": key, onclick }, label);

/** `style` is a level, and then `.loud` for a banner in solid colour. */
function notice(style, name, title, text, ...more) {
  const [level] = style.split(".");
  const mark = html("span.mark", { "aria-hidden": "true" }, MARKS[level]);
  const attributes = { "data-notice": name, role: level === "alarm" && "alert" };
  return html(`div.notice.${style}`, attributes, mark, html("p", html("b", title), " ", text), more);
}

/** A list that opens on a click, and stays open under its `name` when the banners are drawn again. */
const fold = (name, key, items, describe) =>
  items.length > 0 &&
  html(
    "details",
    { open: opened.has(name), ontoggle: ({ target }) => (target.open ? opened.add(name) : opened.delete(name)) },
    html("summary", { "data-key": key }, `${items.length} more`),
    html(
      "ul",
      items.slice(0, LISTED).map((item, at) => html("li", describe(item, at))),
    ),
    items.length > LISTED && html("p", `The API has the other ${items.length - LISTED}.`),
  );

function connection({ since, cause }) {
  const age = since && state.status ? ` Nothing here is newer than ${state.zone.clock(since, true)}.` : "";
  return notice("alarm.loud", "lost", "No connection", `${sentence(cause)}${age} Trying again.`);
}

function standing({ plan, last_run: last, paused, pending_runs: pending, replan_due: due }) {
  const failed = last?.status === "failed";
  const cause = failed
    ? last.warnings
        .map((warning) => sentence(warning.message))
        .slice(0, 3)
        .join(" ")
    : "";
  const needsForecast = failed && /forecast|series/.test(cause) && may("forecaster");
  const remedy = needsForecast && button("forecast", "Upload a forecast…", () => openUpload());
  const resume =
    may("operator") && button("resume", "Resume", () => order("POST", "/resume", () => "scheduled runs have resumed"));
  const first = !last && (pending || due);
  return [
    failed && notice("alarm.loud", "failed", `Run ${last.id} failed`, cause, remedy),
    !plan && first && notice("info", "first", "Making the first plan", "It will appear here by itself."),
    !plan &&
      !first &&
      notice("alarm.loud", "no-plan", "No plan in force", "Equipment has no set points for this step."),
    plan?.stale &&
      notice(
        "warning.loud",
        "stale",
        "The plan is stale",
        `It was made for ${when(plan.run.start)}, and its set points run out at ${when(plan.covers_until)}.`,
      ),
    paused && notice("warning", "paused", "Paused", "No new plan is made unless someone asks for a run.", resume),
    plan?.outdated &&
      !pending &&
      !due &&
      notice(
        "warning",
        "outdated",
        "The plan is out of date",
        "A forecast, measurement, hold, session or version has changed since it was made.",
      ),
  ];
}

function pickedRun(run) {
  const what =
    run.status === "failed"
      ? "It failed, and has no set points."
      : run.apply
        ? "It is not the plan in force."
        : "It is a what-if.";
  const text = `${what} The tiles below stay live; the diagram, charts and tables show this run.`;
  return notice(
    "info",
    "picked",
    `Looking at run ${run.id}`,
    text,
    button("live", "Back to the plan in force", () => pickRun(null)),
  );
}

/** The most load that a step leaves unserved, in words, for each carrier that has any. */
function mostUnserved(plan, { carriers, unit }) {
  const parts = [...carriers.keys()].flatMap((name) => {
    const { high } = spread(plan.frames.map((frame) => frame.carriers.get(name).unserved));
    return high ? `${amount(high, unit)} of ${name === ELECTRICITY ? "load" : name}` : [];
  });
  return parts.join(" and ");
}

/** One banner for each kind of warning: the earliest and largest, with the rest behind a fold. */
function warnings({ run, plan, site }, live) {
  const show = (warning, key) => {
    const go = () => {
      showStep(plan.stepAt(Date.parse(warning.time)));
      reveal(warning.subject);
    };
    return plan && state.shown.plan === plan && button(`${run.id} ${key}`, "Show", go);
  };
  const unserved = (warning) => sum(plan?.series("unserved", warning.subject) ?? []);
  const text = (warning) => `From ${when(warning.time)}: ${warning.message}`;
  return [...Map.groupBy(run.warnings, (warning) => warning.code)].map(([code, group]) => {
    const [first, ...rest] = group.toSorted(
      (one, other) => Date.parse(one.time) - Date.parse(other.time) || unserved(other) - unserved(one),
    );
    const worst = code === "unserved_load" && plan && mostUnserved(plan, site);
    const kind = () => site.assets.get(first.subject)?.kind.one ?? "An asset";
    const title = worst
      ? `Up to ${worst} cannot be served`
      : (TITLES.get(code)?.replace("{kind}", kind) ?? capital(code.replaceAll("_", " ")));
    const more = fold(code, `${run.id} more ${code}`, rest, (warning, at) => [text(warning), show(warning, `${code} ${at}`)]);
    const level = GRAVE.includes(code) || !plan ? "alarm" : "warning";
    return notice(level, code, live ? title : `Run ${run.id}: ${title}`, text(first), show(first, code), more);
  });
}

const fromText = ({ start }) => (Date.parse(start) > now() + 5000 ? ` from ${when(start)}` : "");

function holdText({ power, min, max, unit }) {
  if (power != null) return `is held at ${amount(power, unit)}`;
  if (min == null && max == null) return "is out of service";
  const caps = [min != null && `at least ${amount(min, unit)}`, max != null && `at most ${amount(max, unit)}`];
  return `is kept to ${caps.filter(Boolean).join(" and ")}`;
}

function holds(all, site) {
  const item = (hold) => {
    const name = !site.assets.has(hold.asset) && site.lines.has(hold.asset) ? `Line ${hold.asset}` : hold.asset;
    const release = () => order("DELETE", `/holds/${hold.id}`, () => `the hold on “${hold.asset}” was released`);
    const text = `${name} ${holdText(hold)}${fromText(hold)} until ${hold.end ? when(hold.end) : "released"}${hold.note ? ` (${hold.note})` : ""}`;
    return html("span.hold", text, may("operator") && button(`hold ${hold.id}`, "Release", release));
  };
  return notice("info", "holds", count(all.length, "hold"), html("span.holds", all.slice(-LISTED).map(item)));
}

/** The sessions that were posted. A car park's many go behind a fold. */
function sessions(all) {
  const item = (session) => {
    const { id, asset, energy, delivered, end, unit } = session;
    const stop = () => order("DELETE", `/sessions/${id}`, () => `the session of “${asset}” was ended`);
    const had = delivered > 0 ? `, and has had ${figure(delivered)}` : "";
    const text = `${asset} is due ${amount(energy, `${unit}h`)}${fromText(session)} by ${when(end)}${had}`;
    return [text, may("forecaster") && button(`session ${id}`, "End", stop)];
  };
  const rest = all.slice(SESSIONS_IN_SIGHT);
  const inSight = all.slice(0, SESSIONS_IN_SIGHT).map((session) => html("span.hold", item(session)));
  return notice("info", "sessions", count(all.length, "session"), inSight, fold("sessions", "sessions", rest, item));
}

watch(
  () => [state.lost, state.status, state.live, state.shown, state.holds, state.sessions, state.me?.role],
  () => {
    const { lost, status, live, shown } = state;
    fill(
      byId("notices"),
      lost && connection(lost),
      status && [
        standing(status),
        live.run && warnings(live, true),
        state.holds.length > 0 && holds(state.holds, live.site),
        state.sessions.length > 0 && sessions(state.sessions),
        shown !== live && [pickedRun(shown.run), warnings(shown, false)],
      ],
    );
    const gravest = byId("notices").querySelector(".loud");
    document.body.dataset.trouble = gravest?.dataset.notice ?? "";
    document.title = [gravest && `⚠ ${gravest.querySelector("b").textContent}`, state.name, "Tieline"]
      .filter(Boolean)
      .join(" · ");
  },
);
