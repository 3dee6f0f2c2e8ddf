// JSON schemas, as tables that unfold.

import { html } from "../dom.js";

const BOUNDS = { minimum: "≥", exclusiveMinimum: ">", maximum: "≤", exclusiveMaximum: "<" };

/** Text in which backticks mark code. */
export const prose = (text = "") => text.split("`").map((part, at) => (at % 2 ? html("code", part) : part));

export const paragraphs = (text = "") =>
  text
    .split(/\n\s*\n/)
    .filter(Boolean)
    .map((part) => html("p", prose(part)));

const nameOf = (schema) => schema.$ref?.split("/").at(-1);
const choicesOf = (schema) => schema.anyOf ?? schema.oneOf;
const valuesOf = (schema) => schema.additionalProperties?.constructor === Object && schema.additionalProperties;

export function typeOf(schema) {
  if (schema.$ref) return nameOf(schema);
  if (choicesOf(schema)) return choicesOf(schema).map(typeOf).join(" or ");
  if (schema.enum || "const" in schema)
    return (schema.enum ?? [schema.const]).map((value) => JSON.stringify(value)).join(" | ");
  if (schema.prefixItems) return `[${schema.prefixItems.map(typeOf).join(", ")}]`;
  if (schema.items) return `list of ${typeOf(schema.items)}`;
  if (valuesOf(schema)) return `map of ${typeOf(valuesOf(schema))}`;
  const bounds = Object.keys(BOUNDS).filter((name) => Math.abs(schema[name]) < 1e9);
  return [schema.format ?? schema.type ?? "any", ...bounds.map((name) => `${BOUNDS[name]} ${schema[name]}`)].join(" ");
}

const namesIn = (schema) =>
  schema.$ref
    ? [nameOf(schema)]
    : [choicesOf(schema) ?? [], schema.items ?? [], valuesOf(schema) || []].flat().flatMap(namesIn);

/** A fold for each named schema within `schema`. Each is built when it is first opened. */
export function unfolding(schema, components) {
  return [...new Set(namesIn(schema))].map((name) => {
    const build = ({ target }) => target.children.length === 1 && target.append(fields(components[name], components));
    return html("details.schema", { ontoggle: build }, html("summary", name));
  });
}

function fields(schema, components) {
  const row = ([name, field]) => {
    const need = schema.required?.includes(name)
      ? "required"
      : field.default == null
        ? ""
        : `default ${JSON.stringify(field.default)}`;
    const brief = need.length < 40 ? need : "";
    return html(
      "tr",
      html("th", html("code", name)),
      html("td.type", typeOf(field), " ", html("small", brief)),
      html("td", prose(field.description), unfolding(field, components)),
    );
  };
  const body = schema.properties
    ? html("table", html("tbody", Object.entries(schema.properties).map(row)))
    : html("p.type", typeOf(schema));
  return html("div", paragraphs(schema.description), body);
}

export const exampleOf = (schema, components) => (components[nameOf(schema)] ?? schema).examples?.[0];
