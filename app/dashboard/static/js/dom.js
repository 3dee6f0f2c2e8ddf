// Elements are only ever built here, and a string only ever becomes a text node: users' names cannot turn into markup.

const BASE_FONT_PIXELS = 14;

export const byId = (id) => document.getElementById(id);

const nodes = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

function build(create, selector, parts) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag);
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.classList.add(...classes.filter(Boolean));
  element.append(...nodes(parts));
  return element;
}

/** `html("p.muted", {title: "..."}, "text", child)`. The attributes are optional, and null or false is left out. */
export const html = (selector, ...parts) => build((tag) => document.createElement(tag), selector, parts);

export const svg = (selector, ...parts) =>
  build((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag), selector, parts);

/** Replace the children. The keyboard's focus stays on the element with the same `data-key`. */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) ? document.activeElement.dataset.key : undefined;
  parent.replaceChildren(...nodes(children));
  if (key !== undefined) byKey(parent, key)?.focus({ preventScroll: true });
}

export const byKey = (parent, key) => parent.querySelector(`[data-key="${CSS.escape(key)}"]`);

/** Give a select its `[value, label]` pairs, and keep its choice if that is still among them. */
export function setOptions(select, pairs, chosen = select.value) {
  const options = pairs.map(([value, label]) => html("option", { value, selected: value === chosen }, label));
  fill(select, options);
}

/** Make an element a row of buttons for `[value, label]` pairs, one of which is pressed. Without pairs it is hidden. */
export function choice(id, options, chosen, choose) {
  byId(id).hidden = !options;
  const button = ([value, label]) =>
    html(
      "button",
      { "data-key": label, "aria-pressed": String(value === chosen), onclick: () => choose(value) },
      label,
    );
  fill(byId(id), options && options.map(button));
}

/** A list of terms and their values. A pair without a value is left out. */
export const facts = (pairs) =>
  html(
    "dl.facts",
    pairs.filter((pair) => pair && pair[1] != null).map(([term, value]) => [html("dt", term), html("dd", value)]),
  );

/** An element's size in drawing units, which grow with the page's font on a very large screen. */
export function measure(element) {
  const scale = parseFloat(getComputedStyle(document.documentElement).fontSize) / BASE_FONT_PIXELS;
  return { width: Math.floor(element.offsetWidth / scale), height: Math.floor(element.offsetHeight / scale) };
}

export function onResize(element, draw) {
  new ResizeObserver(() => requestAnimationFrame(draw)).observe(element, { box: "border-box" });
}

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name.replace(/[^\w.-]+/g, "_") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
