// Posts a session: an energy that an asset must have drawn by some time, as when a car plugs in.

import { byId, fill } from "../dom.js";
import { state } from "../store.js";
import { orderDialog } from "./order.js";

const { energy, start, end } = byId("session-dialog").firstElementChild.elements;
let asset;

// The service reads a time with no offset in the network's zone.
const read = () => ({ asset, energy: energy.valueAsNumber, start: start.value || undefined, end: end.value });
const open = orderDialog("session-dialog", "/sessions", read, (own) => `the session of “${own.asset}” was added`);

export function openSession({ id }) {
  asset = id;
  open(() => {
    fill(byId("session-title"), `Add a session to ${id}`);
    fill(byId("session-energy"), `Energy, ${state.shown.site.unit}h`);
    fill(byId("session-start"), `From (${state.status.timezone}); empty: now`);
    fill(byId("session-end"), `Due by (${state.status.timezone})`);
  });
}
