// What the page knows, and the panels that follow it.

import { Zone } from "./format.js";
import { clamp } from "./numbers.js";

const ROLES = ["viewer", "forecaster", "operator"];

/** The part of the state that belongs to one network. */
export const NO_NETWORK = {
  name: null,
  status: null,
  zone: new Zone("UTC"),
  runs: [],
  holds: [],
  sessions: [],
  live: null, // { site, plan, past } of the plan in force; `plan` is null when there is none
  shown: null, // the same, or that of a run picked from the list
  picked: null, // the id of that run
  cursor: null, // the time that the slider is on; null follows the clock
};

export const state = {
  ...NO_NETWORK,
  phase: "starting", // then "sign-in", "empty" or "ready"
  me: null,
  names: [],
  refusal: "",
  lost: null, // { since, cause } while the service does not answer
  skew: 0, // the service's clock less the browser's
};

const watchers = [];

/** Call `draw` whenever one of the values that `inputs` returns has changed. */
export function watch(inputs, draw) {
  watchers.push({ inputs, draw, seen: null });
}

/** The same for a panel of the board, which is drawn only while there is a network to show. */
export function watchBoard(inputs, draw) {
  watch(
    () => (state.shown ? [state.shown, state.zone, ...inputs()] : [null]),
    () => state.shown && draw(),
  );
}

export function update(changes = {}) {
  Object.assign(state, changes);
  for (const watcher of watchers) {
    const inputs = watcher.inputs();
    if (watcher.seen && inputs.every((value, at) => Object.is(value, watcher.seen[at]))) continue;
    watcher.seen = inputs;
    watcher.draw();
  }
}

export const now = () => Date.now() + state.skew;
export const thisSecond = () => Math.floor(now() / 1000);

export const may = (role) => ROLES.indexOf(state.me?.role) >= ROLES.indexOf(role);

/** Orders are given on the plan in force, and not on a run that was picked from the list. */
export const mayOrder = (role = "operator") => may(role) && state.shown === state.live;

/** The service has said that this plan is in force, even if the clock has just passed its start or end. */
export const presentStep = (plan) => clamp(plan.stepAt(now()), 0, plan.steps - 1);

/** The first step of the shown plan that the slider reaches: a plan in force is history to the left of now. */
export function firstStep() {
  const { plan } = state.shown;
  return plan && state.shown === state.live ? presentStep(plan) : 0;
}

/** The step of the shown plan that the diagram and the table are on. */
export function shownStep() {
  const { plan } = state.shown;
  return plan && state.cursor !== null ? clamp(plan.stepAt(state.cursor), firstStep(), plan.steps - 1) : firstStep();
}

export function showStep(step) {
  update({ cursor: step > firstStep() ? state.shown.plan.timeOf(step) : null });
}

export function shownSpan() {
  const { start, end } = state.shown.plan.frames[shownStep()];
  return state.zone.span(start, end, now());
}
