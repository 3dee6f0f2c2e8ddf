// The network panel: which part is open, how far it is zoomed, and what pointing at it does.

import { toast } from "../actions.js";
import { colourScale } from "../diagram/colours.js";
import { describeLink, describeNode } from "../diagram/details.js";
import { drawDiagram } from "../diagram/draw.js";
import { MAX_BUSES, graphOf } from "../diagram/graph.js";
import { layoutOf } from "../diagram/layout.js";
import { diagramLegend } from "../diagram/legend.js";
import { followArrowKeys, panByDragging } from "../diagram/navigation.js";
import { openLineHold } from "../dialogs/hold.js";
import { byId, byKey, choice, fill, html, measure, onResize } from "../dom.js";
import { mayOrder, shownStep, state, watchBoard } from "../store.js";
import { hideTooltip, showTooltip } from "../tooltip.js";

const ZOOMS = [1, 1.7, 3, 5];
const holder = byId("diagram");

const view = {
  name: null,
  site: null,
  trail: [],
  byArea: false,
  measure: "price",
  zoom: 1,
  marked: null,
  tabStop: null,
};
let scene;

const top = () => view.trail.at(-1);
const place = (group, byArea = false) => ({ ...group, graph: graphOf(group.buses, byArea) });
const areaGroup = (area) => ({ key: `area ${area}`, title: `Area ${area}`, area, buses: view.site.areas.get(area) });

/** Start from the whole network, and go back down to the part that was open, if it is still there. */
function restart(opened = []) {
  view.trail = [place({ title: "Whole network", buses: [...view.site.buses.values()] }, view.byArea)];
  for (const { key, area } of opened) {
    const group = view.site.areas.has(area) ? areaGroup(area) : top().graph.nodes.find((node) => node.key === key);
    if (!group) break;
    view.trail.push(place(group));
  }
}

/** Change what is open. The keyboard's focus follows, if it was in the panel. */
function go(change, marked = null) {
  const focused = holder.contains(document.activeElement) || byId("trail").contains(document.activeElement);
  change();
  Object.assign(view, { zoom: 1, marked, tabStop: marked });
  draw();
  if (focused) holder.querySelector('[tabindex="0"]').focus({ preventScroll: true });
  hideTooltip();
}

function descendTo(bus) {
  while (top().graph.grouped)
    view.trail.push(place(top().graph.nodes.find((node) => node.type === "group" && node.buses.includes(bus))));
}

/** Open the part that holds a bus, asset, line or area, and mark it. False if there is no such thing. */
export function reveal(id) {
  const { buses, assets, lines, areas } = view.site;
  const bus = assets.get(id)?.bus ?? buses.get(id) ?? lines.get(id)?.from;
  if (!bus && !areas.has(id)) return false;
  go(
    () => {
      view.trail.length = 1;
      if (bus) descendTo(bus);
      else view.trail.push(place(areaGroup(id)));
    },
    bus && `bus ${bus.id}`,
  );
  holder.scrollIntoView({ block: "nearest" });
  if (bus) byKey(holder, view.marked).focus({ preventScroll: true });
  return true;
}

function open(element) {
  const { area, node: at } = element.dataset;
  const node = top().graph.nodes[at];
  if (area !== undefined) go(() => view.trail.push(place(areaGroup(area))));
  else if (node.type === "group") go(() => view.trail.push(place(node)));
  else if (node.type === "outside") {
    const [bus] = node.buses;
    go(() => {
      view.trail.length = 1;
      if (!top().graph.grouped) view.trail.push(place(areaGroup(bus.area)));
      descendTo(bus);
    }, `bus ${bus.id}`);
  }
}

function drawControls({ site, plan }) {
  const crumb = ({ title }, depth) =>
    depth === view.trail.length - 1
      ? html("span", { "aria-current": "location" }, title)
      : html(
          "button.link",
          { "data-key": depth, onclick: () => go(() => (view.trail.length = depth + 1), view.trail[depth + 1].key) },
          title,
        );
  fill(byId("trail"), view.trail.length > 1 && view.trail.map(crumb));
  const either = view.trail.length === 1 && site.areas.size > 1 && site.buses.size <= MAX_BUSES;
  choice(
    "grouping",
    either && [
      [false, "Buses"],
      [true, "Areas"],
    ],
    view.byArea,
    (byArea) => {
      view.byArea = byArea;
      go(restart);
    },
  );
  choice(
    "colouring",
    plan?.has("voltage") && [
      ["price", "Price"],
      ["voltage", "Voltage"],
    ],
    view.measure,
    (chosen) => {
      view.measure = chosen;
      draw();
    },
  );
  byId("hold-line").hidden = !(mayOrder() && site.lines.size);
  byId("zoom-out").disabled = view.zoom === 1;
  byId("zoom-in").disabled = view.zoom === ZOOMS.at(-1);
}

function draw() {
  if (!state.shown) return;
  const { site, plan } = state.shown;
  if (site !== view.site) {
    const opened = state.name === view.name ? view.trail.slice(1) : [];
    if (state.name !== view.name) Object.assign(view, { name: state.name, byArea: false, zoom: 1, marked: null });
    view.site = site;
    restart(opened);
  }
  drawControls(state.shown);
  const size = measure(holder);
  if (!size.width || !size.height) return;
  const { graph } = top();
  const scale = colourScale(graph, plan, plan?.has("voltage") ? view.measure : "price");
  scene = { graph, layout: layoutOf(graph, size, view.zoom), at: { site, plan, step: shownStep() }, scale };
  const drawing = drawDiagram(scene, view.marked);
  drawing.style.width = drawing.style.height = `${100 * view.zoom}%`;
  (byKey(drawing, view.tabStop ?? "") ?? drawing.querySelector("[data-key]")).tabIndex = 0;
  holder.classList.toggle("zoomed", view.zoom > 1);
  fill(holder, drawing);
  fill(byId("diagram-legend"), diagramLegend(scene, drawing));
}

/** Keep the middle of the view where it is. */
function zoomBy(steps) {
  const before = view.zoom;
  const { scrollLeft, scrollTop, clientWidth, clientHeight } = holder;
  view.zoom = ZOOMS[ZOOMS.indexOf(before) + steps];
  draw();
  const moved = (offset, length) => ((offset + length / 2) * view.zoom) / before - length / 2;
  holder.scrollTo(moved(scrollLeft, clientWidth), moved(scrollTop, clientHeight));
}

function describe({ target, clientX, clientY }) {
  const element = target.closest("[data-node], [data-link]");
  if (!element) return hideTooltip();
  const { node, link } = element.dataset;
  if (link) showTooltip(describeLink(scene.at, scene.graph.links[link]), { left: clientX, top: clientY });
  else showTooltip(describeNode(scene.at, scene.graph.nodes[node]), element.getBoundingClientRect());
}

holder.addEventListener("pointerover", describe);
holder.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hideTooltip());
holder.addEventListener("focusout", hideTooltip);
holder.addEventListener("focusin", (event) => {
  if (!event.target.dataset.key) return;
  holder.querySelector('[tabindex="0"]').tabIndex = -1;
  event.target.tabIndex = 0;
  view.tabStop = event.target.dataset.key;
  if (event.target.matches(":focus-visible")) describe(event);
});
holder.addEventListener("click", ({ target }) => target.closest("[data-key]") && open(target.closest("[data-key]")));
holder.addEventListener("dblclick", ({ target }) => {
  const { lines = [] } = scene.graph.links[target.closest("[data-link]")?.dataset.link] ?? {};
  const real = lines.filter(({ line }) => !line.asset);
  if (real.length && mayOrder()) openLineHold(real.length === 1 ? real[0].line.id : "");
});
byId("hold-line").addEventListener("click", () => openLineHold());
holder.addEventListener("keydown", (event) => {
  if ((event.key === "Enter" || event.key === " ") && event.target.dataset.key) {
    event.preventDefault();
    open(event.target);
  } else if (event.key === "Backspace" && view.trail.length > 1) go(() => view.trail.pop(), top().key);
});
followArrowKeys(holder);
panByDragging(holder);
byId("zoom-in").addEventListener("click", () => zoomBy(1));
byId("zoom-out").addEventListener("click", () => zoomBy(-1));
byId("find").addEventListener("submit", (event) => {
  event.preventDefault();
  const id = event.target.elements[0].value.trim();
  if (id && !reveal(id)) toast(`there is no bus, asset, line or area “${id}”`, true);
});

onResize(holder, draw);
watchBoard(() => [shownStep(), state.me?.role], draw);
