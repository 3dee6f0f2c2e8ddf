// Orders to the service, and what it says back.

import { call, networkPath } from "./api.js";
import { byId, html } from "./dom.js";
import { refresh } from "./feed.js";
import { sentence } from "./format.js";
import { state } from "./store.js";

const TOAST_MS = 6000;
const FAULTS_SHOWN = 100;
let timer;

export function toast(text, failed = false) {
  const element = byId("toast");
  element.textContent = sentence(text);
  element.className = failed ? "failed" : "";
  clearTimeout(timer);
  timer = setTimeout(() => element.replaceChildren(), failed ? 3 * TOAST_MS : TOAST_MS);
}

/** Send an order about the network on show. `done` words its reply. */
export async function order(method, path, done) {
  try {
    toast(done(await call(networkPath(state.name, path), { method })));
  } catch (error) {
    toast(error.message, true);
  }
  await refresh();
}

/** A refusal, with each of its faults and the place of each. */
export function faultList({ message, faults = [] }) {
  const place = (fault) => [fault.object, fault.id && `“${fault.id}”`, fault.field].filter(Boolean).join(" ");
  const items = faults.slice(0, FAULTS_SHOWN).map((fault) => html("li", html("b", place(fault)), " ", fault.message));
  // With faults, the message goes on to repeat the first few of them.
  const heading = faults.length ? message.split(": ")[0] : message;
  const more = faults.length > FAULTS_SHOWN && html("li", `and ${faults.length - FAULTS_SHOWN} more`);
  return html("div.fault", html("p", sentence(heading)), faults.length > 0 && html("ul", items, more));
}
