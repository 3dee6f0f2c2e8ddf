// Form fields for the parameters of an OpenAPI operation, so that no form can drift from the API.

import { html } from "./dom.js";

/** The schema of an optional value, without its null. */
const essence = (schema) => schema.anyOf?.find((option) => option.type !== "null") ?? schema;

/** A list is typed one value a line. */
export function parameterInput({ name, schema, required }, value = "") {
  const { type, enum: choices = type === "boolean" ? ["true", "false"] : null } = essence(schema);
  const unset = schema.default == null || type === "array" ? "" : String(schema.default);
  if (choices) {
    const options = choices.map((choice) => html("option", choice));
    return html(
      "select",
      { name, required },
      html("option", { value: "" }, unset ? `default: ${unset}` : "default"),
      options,
    );
  }
  if (type === "array") return html("textarea", { name, required, rows: 1, placeholder: "one a line" });
  return html("input", { name, required, value, placeholder: unset, autocomplete: "off" });
}

/** The `[name, value]` pairs of the fields that were filled in. */
export const filledIn = (inputs) =>
  [...inputs].flatMap(({ name, value }) =>
    value
      .split("\n")
      .filter((line) => line.trim())
      .map((line) => [name, line]),
  );
