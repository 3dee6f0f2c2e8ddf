// The table of one step's set points, with their reasons.

import { toast } from "../actions.js";
import { fetchBlob, networkPath } from "../api.js";
import { glyphIcon } from "../diagram/glyphs.js";
import { openHold } from "../dialogs/hold.js";
import { openSession } from "../dialogs/session.js";
import { byId, download, fill, html, setOptions } from "../dom.js";
import { amount, capital, count, figure } from "../format.js";
import { isDemand, takesSessions } from "../kinds.js";
import { isElectric } from "../site.js";
import { mayOrder, shownSpan, shownStep, state, watchBoard } from "../store.js";
import { reveal } from "./network.js";

const PAGE = 150;
const filters = { name: byId("name-filter"), area: byId("area-filter"), kind: byId("kind-filter") };
let limit = PAGE;

/** Demands that must drop something come first. The others have no set point, and are listed only when asked for. */
function rows() {
  const { site, plan } = state.shown;
  const step = shownStep();
  const [name, area, kind] = [filters.name.value.trim().toLowerCase(), filters.area.value, filters.kind.value];
  const wanted = (asset) =>
    (!area || asset.bus.area === area) && (!kind || asset.kind.name === kind) && asset.id.toLowerCase().includes(name);
  return [...site.assets.values()]
    .filter(wanted)
    .map((asset) => {
      const value = (table, id = asset.id) => plan.value(table, id, step);
      const values = {
        power: value("power"),
        on: value("on"),
        load: value("load"),
        shed: value("unserved"),
        reactive: value("reactive"),
        own: new Map(asset.kind.state.map((variable) => [variable.name, plan.states(variable.name, asset.id, step)])),
        gives: asset.outlets.map((outlet) => [outlet.to.id, plan.flow(outlet, step)]),
      };
      return { asset, ...values, price: value("price", asset.bus.id), reason: value("reasons") };
    })
    .filter((row) => !isDemand(row.asset.kind) || row.shed > 0 || kind || name)
    .sort((one, other) => (other.shed > 0) - (one.shed > 0));
}

function columns() {
  const { site, plan } = state.shown;
  const name = ({ asset }) =>
    html("button.link", { "data-key": `show ${asset.id}`, title: asset.id, onclick: () => reveal(asset.id) }, asset.id);
  const power = ({ power, load, shed }) =>
    shed > 0 ? `drop ${figure(shed)}` : power == null ? `draws ${figure(load)}` : figure(power);
  const orderButton = (asset, text, label, open) =>
    html("button.link", { "data-key": label, "aria-label": label, onclick: () => open(asset) }, text);
  const orders = ({ asset }) => [
    mayOrder() && orderButton(asset, "Hold…", `Hold ${asset.id}`, openHold),
    takesSessions(asset.kind) && [" ", orderButton(asset, "Session…", `Add a session to ${asset.id}`, openSession)],
  ];
  const place = ({ asset: { bus } }) => [
    !isElectric(bus) && html(`span.swatch.${site.carriers.get(bus.carrier).style}`, { title: bus.carrier }),
    bus.id,
    !isElectric(bus) && bus.id !== bus.carrier && ` (${bus.carrier})`,
  ];
  // Kinds that share a variable's name share its column, and each shows it in its own measure.
  const stateColumns = [...Map.groupBy(site.variables, (variable) => variable.name)].map(([table, [{ label }]]) => {
    const cell = ({ asset, own }) =>
      asset.kind.state.find((variable) => variable.name === table)?.showAll(own.get(table));
    return plan.has(table) && [`${table}.number`, label, cell];
  });
  const why = ({ asset, reason, gives }) => [
    capital(reason?.text ?? (isDemand(asset.kind) ? "served in full" : "")),
    gives.some(([, given]) => given > plan.noise) &&
      html("b.gives", `Gives ${gives.map(([bus, given]) => `${amount(given, site.unit)} to ${bus}`).join(", ")}`),
  ];
  return [
    ["asset", "Asset", name],
    ["kind", "Kind", ({ asset }) => [glyphIcon(asset.kind), asset.kind.one]],
    ["area", "Area", ({ asset }) => asset.bus.area],
    ["bus", "Bus", place],
    plan.has("on") && ["on", "State", ({ on }) => on != null && (on ? "On" : "Off")],
    ["power.number", `Power, ${site.unit}`, power],
    plan.has("reactive") && [
      "reactive.number",
      `Reactive, ${site.reactiveUnit}`,
      (row) => row.reactive != null && figure(row.reactive),
    ],
    ...stateColumns,
    ["reason", `Why (prices ${site.priceUnit})`, why],
    mayOrder(site.kinds.some(takesSessions) ? "forecaster" : "operator") && ["order", "Order", orders],
  ].filter(Boolean);
}

function draw() {
  const { plan, run } = state.shown;
  byId("download-step").disabled = byId("download-plan").disabled = !plan;
  fill(byId("set-points-caption"), plan && `${shownSpan()} · run ${run.id}`);
  const [all, table] = [plan ? rows() : [], byId("set-points-table")];
  if (!all.length)
    return fill(table, html("p.nothing", plan ? "No asset matches the filters." : "There are no set points."));
  const shown = columns();
  const line = (row) =>
    html(
      "tr",
      { class: row.reason?.code === "unserved" && "short" },
      shown.map(([name, , cell]) => html(`td.${name}`, cell(row))),
    );
  const showMore = () => {
    limit += 4 * PAGE;
    draw();
  };
  fill(
    table,
    html(
      "table",
      html(
        "thead",
        html(
          "tr",
          shown.map(([name, title]) => html(`th.${name}`, { scope: "col" }, title)),
        ),
      ),
      html("tbody", all.slice(0, limit).map(line)),
    ),
    all.length > limit &&
      html(
        "button.more",
        { "data-key": "more", onclick: showMore },
        `Show more: ${count(all.length - limit, "row")} left`,
      ),
  );
}

/** Text that a spreadsheet would run gets a leading apostrophe, as in the API's own files. */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^(\s*[=+\-@]|[\t\r])/.test(value) ? `'${value}` : value;
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function downloadStep() {
  const { site, plan } = state.shown;
  const time = new Date(plan.timeOf(shownStep())).toISOString().replace(".000", "");
  // The columns are the same for every network, but for a last one where units can be off.
  const tables = [...new Set(site.described.flatMap((kind) => kind.state.map(({ name }) => name)))];
  const measured = ["power", "load", "shed", "reactive", "unit", ...tables, "price"].join(",");
  const header = `time,asset,kind,area,bus,${measured},reason_code,reason,run_id,carrier${plan.has("on") ? ",on" : ""}`;
  const lines = rows().map(({ asset, power, on, load, shed, reactive, own, price, reason }) => {
    const place = [asset.id, asset.kind.one.toLowerCase(), asset.bus.area, asset.bus.id];
    const values = [power, load, shed, reactive, site.unit, ...tables.map((name) => own.get(name)?.[0]), price];
    const last = [plan.id, asset.bus.carrier, ...(plan.has("on") ? [on] : [])];
    return [time, ...place, ...values, reason?.code, reason?.text, ...last].map(csvCell).join(",");
  });
  const text = [header, ...lines, ""].join("\r\n");
  const byteOrderMark = /\P{ASCII}/u.test(text) ? "\ufeff" : "";
  download(
    new Blob([byteOrderMark, text], { type: "text/csv" }),
    `${state.name}-setpoints-${time.replace(/[-:]/g, "")}.csv`,
  );
}

async function downloadPlan() {
  const [{ name }, { id }] = [state, state.shown.plan];
  try {
    download(await fetchBlob(networkPath(name, `/runs/${id}`), { query: { format: "csv" } }), `${name}-run-${id}.csv`);
  } catch (error) {
    toast(error.message, true);
  }
}

byId("download-step").addEventListener("click", downloadStep);
byId("download-plan").addEventListener("click", downloadPlan);
for (const filter of Object.values(filters)) {
  filter.addEventListener("input", () => {
    limit = PAGE;
    draw();
  });
}

watchBoard(
  () => [],
  () => {
    const { areas, kinds } = state.shown.site;
    setOptions(filters.area, [["", "All areas"], ...[...areas.keys()].map((area) => [area, area])]);
    setOptions(filters.kind, [["", "All kinds"], ...kinds.map((kind) => [kind.name, kind.many])]);
  },
);
watchBoard(() => [shownStep(), state.me?.role], draw);
