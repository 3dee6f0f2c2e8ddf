// Takes an asset out of service, or holds it at a value.

import { faultList, toast } from "../actions.js";
import { call, networkPath } from "../api.js";
import { byId, fill } from "../dom.js";
import { refresh } from "../feed.js";
import { isDemand } from "../kinds.js";
import { state } from "../store.js";

const dialog = byId("hold-dialog");
const form = dialog.firstElementChild;
const { order, power, end, note, cancel } = form.elements;
let target;

export function openHold(asset) {
  target = { network: state.name, asset: asset.id };
  form.reset();
  power.disabled = true;
  const { unit } = state.shown.site;
  fill(byId("hold-title"), `Hold ${asset.id}`);
  const sign = asset.kind.role === "consuming" && "; a draw is negative";
  fill(byId("hold-power"), isDemand(asset.kind) ? `Draw, ${unit}` : `Power into the network, ${unit}`, sign);
  fill(byId("hold-end"), `Until (${state.status.timezone}); empty: until released`);
  fill(byId("hold-fault"));
  dialog.showModal();
}

order.addEventListener("change", () => (power.disabled = order.value === "out"));
cancel.addEventListener("click", () => dialog.close());
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const button = form.querySelector(".primary");
  // The service reads a time with no offset in the network's zone.
  const hold = {
    asset: target.asset,
    power: power.disabled ? null : power.valueAsNumber,
    end: end.value || null,
    note: note.value.trim() || null,
  };
  button.disabled = true;
  try {
    const { notes } = await call(networkPath(target.network, "/holds"), { method: "POST", body: JSON.stringify(hold) });
    dialog.close();
    toast([`the hold on “${hold.asset}” was placed`, ...notes].join("; "));
    refresh();
  } catch (error) {
    fill(byId("hold-fault"), faultList(error));
  } finally {
    button.disabled = false;
  }
});
