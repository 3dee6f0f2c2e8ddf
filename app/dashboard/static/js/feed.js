// Keeps the state up to date. It polls, with ETags: an event stream in each tab would use up the browser's six
// connections to the service, and a poll that goes unanswered is the surest sign of a lost connection.

import { ApiError, call, networkPath, storedKey, storeKey } from "./api.js";
import { MINUTE, Zone } from "./format.js";
import { takesSessions } from "./kinds.js";
import { NO_NETWORK, state, update } from "./store.js";
import { Views } from "./views.js";

const POLL_MS = 2000;
const BUSY_POLL_MS = 400;
const LIST_MS = 15_000;
const RECENT_RUNS = 48;

let wanted = new URLSearchParams(location.search).get("network");
let source = null; // { name, stamp, views } of the network on show
let listed = -Infinity;
let sessionsRead = -Infinity;
let heard = null;
let turn = 0;
let timer;

/** Poll at once. A poll that is still under way is overtaken, and its result dropped. */
export function refresh() {
  sessionsRead = -Infinity;
  return keepPolling();
}

async function keepPolling() {
  const mine = ++turn;
  clearTimeout(timer);
  const changes = await poll().catch((error) => mine === turn && trouble(error));
  if (mine !== turn) return;
  const busy = changes.status?.pending_runs || changes.status?.replan_due;
  timer = setTimeout(keepPolling, busy ? BUSY_POLL_MS : POLL_MS);
  update(changes);
}

export function openNetwork(name) {
  wanted = name;
  listed = -Infinity;
  history.replaceState(null, "", `?${new URLSearchParams({ network: name })}`);
  return refresh();
}

/** Show a run from the list, or with null the plan in force. */
export function pickRun(id) {
  update({ picked: id === state.live.run?.id ? null : id, cursor: null });
  return refresh();
}

export function useKey(key, keep) {
  storeKey(key, keep);
  update({ ...NO_NETWORK, me: null, names: [], refusal: "", phase: key ? state.phase : "sign-in" });
  return refresh();
}

async function poll() {
  if (!state.me && !storedKey() && (state.phase === "sign-in" || (await needsKey()))) {
    return { phase: "sign-in", lost: null };
  }
  const listing = !state.me || !state.name || performance.now() - listed > LIST_MS ? await list() : {};
  const { names, skew } = { ...state, ...listing };
  const name = [wanted, state.name, ...names].find((candidate) => names.includes(candidate));
  const network = name === undefined ? { ...NO_NETWORK, phase: "empty" } : await read(name, skew);
  if (listing.me) listed = performance.now();
  heard = Date.now() + skew;
  return { ...listing, ...network, lost: null };
}

/** Asking spares the console a 401. A service that is not ready may still have a plan to show. */
const needsKey = () =>
  call("readyz").then(
    (reply) => reply.needs_key,
    () => false,
  );

async function list() {
  const me = await call("api/v1/me");
  const skew = Date.parse(me.now) - Date.now();
  const names = (await call("api/v1/networks")).items.map((item) => item.name);
  return { me, skew, names: unlessSame(state.names, names) };
}

async function read(name, skew) {
  const status = await call(networkPath(name, "/status"));
  const [runs, holds] = await Promise.all([
    call(networkPath(name, "/runs"), { query: { brief: true, limit: RECENT_RUNS } }),
    call(networkPath(name, "/holds")),
  ]);
  // A network that was deleted and stored again counts its versions from 1.
  const stamp = status.updated_at;
  if (source?.name !== name || source.stamp !== stamp) source = { name, stamp, views: new Views(name) };
  const { views } = source;
  const before = name === state.name ? state : NO_NETWORK;
  const step = status.step_minutes * MINUTE;
  const live = await views.of(status, status.plan?.run, Math.floor((Date.now() + skew) / step) * step);
  const sessions = live.site.kinds.some(takesSessions) ? await readSessions(name, status, before) : [];
  const picked = runs.items.find((run) => run.id === before.picked && run.id !== live.run?.id);
  return {
    phase: "ready",
    name,
    status: unlessSame(before.status, status),
    zone: before.status?.timezone === status.timezone ? before.zone : new Zone(status.timezone),
    runs: unlessSame(before.runs, runs.items),
    holds: unlessSame(before.holds, holds.items),
    sessions: unlessSame(before.sessions, sessions),
    live,
    shown: picked ? await views.of(status, picked, Date.parse(picked.start)) : live,
    picked: picked?.id ?? null,
    cursor: before.cursor,
  };
}

/** The service works out what each session has had so far, so it is asked less often while nothing else changes. */
async function readSessions(name, status, before) {
  const unchanged = unlessSame(before.status, status) === before.status;
  if (unchanged && performance.now() - sessionsRead < LIST_MS) return before.sessions;
  const mine = turn;
  const { items } = await call(networkPath(name, "/sessions"));
  if (mine === turn) sessionsRead = performance.now();
  return items;
}

const unlessSame = (old, fresh) => (JSON.stringify(old) === JSON.stringify(fresh) ? old : fresh);

function trouble(error) {
  listed = -Infinity;
  if (error.status === 401) {
    const refusal = storedKey() ? error.message : "";
    storeKey(null);
    return { ...NO_NETWORK, phase: "sign-in", me: null, names: [], refusal, lost: null };
  }
  if (error.status === 404 && state.name) return { ...NO_NETWORK, phase: "starting", lost: null };
  if (!(error instanceof ApiError)) console.error(error);
  return { lost: unlessSame(state.lost, { since: heard, cause: error.message }) };
}
