// What stands in the board's place: the sign-in form, or the first steps on an empty service.

import { openUpload } from "../dialogs/upload.js";
import { byId } from "../dom.js";
import { useKey } from "../feed.js";
import { sentence } from "../format.js";
import { may, state, update, watch } from "../store.js";

const form = byId("sign-in");

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const key = form.elements.key.value.trim();
  form.elements.key.value = "";
  // A header can carry nothing else, and the failure would look like a lost connection.
  if (/^[ -~]+$/.test(key)) useKey(key, form.elements.keep.checked);
  else update({ refusal: "that is not a key: it holds characters that no key has" });
});
byId("first-upload").addEventListener("click", () => openUpload());

watch(
  () => [state.phase, state.refusal, state.me?.role],
  () => {
    form.hidden = state.phase !== "sign-in";
    byId("empty").hidden = state.phase !== "empty";
    byId("board").hidden = state.phase !== "ready";
    byId("refusal").textContent = state.refusal && sentence(state.refusal);
    byId("first-upload").hidden = !may("operator");
    byId("ask-operator").hidden = may("operator");
    if (form.hidden) return;
    for (const dialog of document.querySelectorAll("dialog")) dialog.close();
    form.elements.key.focus();
  },
);
