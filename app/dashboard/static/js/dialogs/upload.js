// Uploads a network or a forecast: a dry run first, and only what that showed can be confirmed.

import { faultList, toast } from "../actions.js";
import { call, networkPath } from "../api.js";
import { byId, fill, html, setOptions } from "../dom.js";
import { openNetwork } from "../feed.js";
import { capital } from "../format.js";
import { filledIn, parameterInput } from "../parameters.js";
import { may, now, state } from "../store.js";
import { understoodForecast, understoodNetwork } from "./understood.js";

const KINDS = {
  network: { label: "a network", method: "PUT", path: "", allowed: () => may("operator") },
  forecast: {
    label: "a forecast",
    method: "POST",
    path: "/forecasts",
    allowed: () => may("forecaster") && state.name !== null,
  },
};
const NETWORK_SIGNS = /["']buses["']\s*:|^buses\s*:|pandapowerNet|^\s*mpc\.\w+\s*=/m;
const HEAD_BYTES = 2 ** 22;
const TYPING_MS = 350;

const dialog = byId("upload-dialog");
const form = dialog.firstElementChild;
const { file: chooser, kind, network, cancel, confirm } = form.elements;
let specification;
let ownName = "";
let checked = null; // the request that the last dry run passed
let turn = 0;
let timer;

const allowedKinds = () => Object.keys(KINDS).filter((name) => KINDS[name].allowed());

export async function openUpload(files) {
  if (!dialog.open) {
    form.reset();
    setOptions(
      kind,
      allowedKinds().map((name) => [name, KINDS[name].label]),
      "forecast",
    );
    ownName = "";
    dialog.showModal();
  }
  if (files) chooser.files = files;
  await fileChosen();
}

/** Nothing can be confirmed until the next dry run has passed. */
function withdraw() {
  clearTimeout(timer);
  checked = null;
  confirm.disabled = true;
  fill(byId("understood"), chooser.files.length > 0 && html("p.muted", "Reading…"));
  return ++turn;
}

async function fileChosen() {
  const mine = withdraw();
  const [file] = chooser.files;
  if (file) {
    const head = await file
      .slice(0, HEAD_BYTES)
      .text()
      .catch(() => "");
    if (mine !== turn) return;
    const guess = /\.(m|ya?ml)$/i.test(file.name) || NETWORK_SIGNS.test(head) ? "network" : "forecast";
    if (KINDS[guess].allowed()) kind.value = guess;
    ownName = nameIn(head) || file.name.replace(/\.[^.]*$/, "");
  }
  await kindChosen();
}

function nameIn(text) {
  try {
    const { name } = JSON.parse(text);
    return typeof name === "string" ? name : "";
  } catch {
    return /^name:\s*["']?([^"'#\r\n]*)/m.exec(text)?.[1].trim();
  }
}

async function kindChosen() {
  const mine = withdraw();
  const { method, path } = KINDS[kind.value];
  const fixed = kind.value === "forecast" ? state.name : state.me.network;
  network.value = fixed ?? ownName;
  network.readOnly = fixed !== null;
  try {
    specification ??= await call("openapi.json");
  } catch (error) {
    return fill(byId("understood"), faultList(error));
  }
  if (mine !== turn) return;
  const { parameters } = specification.paths[`/api/v1/networks/{name}${path}`][method.toLowerCase()];
  const field = (option) =>
    html(
      "label.field",
      capital(option.name.replaceAll("_", " ")),
      parameterInput(option),
      html("small", option.description),
    );
  fill(
    byId("upload-options"),
    parameters.filter((option) => option.in === "query" && option.name !== "dry_run").map(field),
  );
  await dryRun();
}

function send({ kind, name, query, body }, dry) {
  const { method, path } = KINDS[kind];
  return call(networkPath(name, path), { method, body, query: [...query, ["dry_run", dry]] });
}

async function dryRun() {
  const mine = withdraw();
  const [body] = chooser.files;
  if (!body) return;
  const name = network.value.trim();
  if (/^\.{0,2}$|\//.test(name))
    return fill(byId("understood"), faultList({ message: "give the network a name, with no slash in it" }));
  const request = { kind: kind.value, name, body, query: filledIn(byId("upload-options").querySelectorAll("[name]")) };
  try {
    const reply = await send(request, true);
    if (mine !== turn) return;
    const over = Date.parse(reply.end) <= now() ? ["all of it lies in the past"] : [];
    const report =
      request.kind === "network"
        ? understoodNetwork(reply)
        : understoodForecast({ ...reply, warnings: [...over, ...reply.warnings] }, state.zone);
    fill(byId("understood"), html("h3", "What was understood. Nothing is stored yet."), report);
    checked = request;
    confirm.disabled = false;
  } catch (error) {
    if (mine === turn) fill(byId("understood"), faultList(error));
  }
}

confirm.addEventListener("click", async () => {
  const request = checked;
  confirm.disabled = true;
  try {
    await send(request, false);
    dialog.close();
    toast(`the ${request.kind} was stored`);
    openNetwork(request.name);
  } catch (error) {
    fill(byId("understood"), faultList(error));
    confirm.disabled = request !== checked;
  }
});
cancel.addEventListener("click", () => dialog.close());
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", ({ target }) => {
  if (target === chooser) return fileChosen();
  if (target === kind) return kindChosen();
  withdraw();
  timer = setTimeout(dryRun, TYPING_MS);
});

const carriesFiles = (event) => event.dataTransfer.types.includes("Files");
// Even where the role may not upload, the browser must not leave the page to open the file.
addEventListener("dragover", (event) => carriesFiles(event) && event.preventDefault());
addEventListener("drop", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  if (!allowedKinds().length) toast("your key may not upload this", true);
  else if (event.dataTransfer.files.length > 1) toast("drop one file at a time", true);
  else openUpload(event.dataTransfer.files);
});
