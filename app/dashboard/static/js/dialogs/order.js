// What the dialogs that post an order have in common.

import { faultList, toast } from "../actions.js";
import { call, networkPath } from "../api.js";
import { byId, fill } from "../dom.js";
import { refresh } from "../feed.js";
import { state } from "../store.js";

/**
 * Have a dialog post `read()` to `path`, and show a refusal in its alert. `done` words the order once it is taken.
 * Returns the function that opens the dialog afresh, for the network on show.
 */
export function orderDialog(id, path, read, done) {
  const dialog = byId(id);
  const form = dialog.firstElementChild;
  const [alert, button] = ["[role=alert]", ".primary"].map((selector) => form.querySelector(selector));
  let network;
  form.elements.cancel.addEventListener("click", () => dialog.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    button.disabled = true;
    try {
      const order = read();
      const { notes = [] } = await call(networkPath(network, path), { method: "POST", body: JSON.stringify(order) });
      dialog.close();
      toast([done(order), ...notes].join("; "));
      refresh();
    } catch (error) {
      fill(alert, faultList(error));
    } finally {
      button.disabled = false;
    }
  });
  return (prepare) => {
    network = state.name;
    form.reset();
    fill(alert);
    prepare();
    dialog.showModal();
  };
}
