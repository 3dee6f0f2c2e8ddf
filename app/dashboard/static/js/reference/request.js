// The form that sends one request, and shows its reply as it arrives.

import { bearer, chunksOf } from "../api.js";
import { byId, fill, html } from "../dom.js";
import { filledIn, parameterInput } from "../parameters.js";
import { exampleOf, prose, typeOf } from "./schemas.js";

const SHOWN_LETTERS = 100_000;

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function curl({ method, url, headers, body }) {
  const header = ([name, value]) =>
    name === "Authorization" ? '-H "Authorization: Bearer $KEY"' : `-H ${quoted(`${name}: ${value}`)}`;
  const data = body && `--data-binary ${quoted(body instanceof File ? `@${body.name}` : body)}`;
  return ["curl", method !== "GET" && `-X ${method}`, ...Object.entries(headers).map(header), data, quoted(url.href)]
    .filter(Boolean)
    .join(" ");
}

async function showReply(reply, output) {
  const decoder = new TextDecoder();
  const cut = (text) => (text.length > SHOWN_LETTERS ? `${text.slice(0, SHOWN_LETTERS)}\n… (cut short)` : text);
  let text = "";
  for await (const chunk of chunksOf(reply)) {
    text += decoder.decode(chunk, { stream: true });
    output.textContent = cut(text);
  }
  if (text && reply.headers.get("content-type")?.includes("json"))
    output.textContent = cut(JSON.stringify(JSON.parse(text), null, 2));
}

export function requestForm({ method, path, parameters = [], requestBody }, components) {
  const inputs = parameters.map((parameter) => {
    // A write is never aimed at a network that the user did not name.
    const example = method === "GET" && parameter.in === "path" ? parameter.schema.examples?.[0] : "";
    return parameterInput(parameter, example);
  });
  const given = (place) => filledIn(inputs.filter((_, at) => parameters[at].in === place));
  const example = requestBody && exampleOf(requestBody.content["application/json"].schema, components);
  const text =
    requestBody &&
    html("textarea.body", { rows: 5, spellcheck: "false" }, example ? JSON.stringify(example, null, 2) : "");
  const file = requestBody?.content["application/octet-stream"] && html("input", { type: "file" });
  const result = html("div.result", { "aria-live": "polite" });
  const stop = html("button", { type: "button", hidden: true, onclick: () => abort.abort() }, "Stop");
  let abort;

  async function send(event) {
    event.preventDefault();
    abort?.abort();
    const { signal } = (abort = new AbortController());
    const filled = given("path").reduce(
      (so, [name, value]) => so.replace(`{${name}}`, encodeURIComponent(value)),
      path,
    );
    const url = new URL(`.${filled}`, location.href);
    url.search = new URLSearchParams(given("query"));
    const headers = { ...bearer(byId("key").value.trim()), ...Object.fromEntries(given("header")) };
    const request = { method, url, headers, body: file?.files[0] ?? (text?.value || undefined) };
    const [status, output] = [html("p.status", "Waiting…"), html("pre.reply", { tabindex: 0 })];
    fill(result, html("pre", curl(request)), status, output);
    stop.hidden = false;
    try {
      const reply = await fetch(url, { ...request, signal });
      fill(
        status,
        html(`b.${reply.ok ? "good" : "bad"}`, `${reply.status} ${reply.statusText}`),
        " ",
        reply.headers.get("content-type"),
      );
      await showReply(reply, output);
    } catch (error) {
      if (!signal.aborted) fill(status, html("b.bad", `The request failed: ${error.message}`));
    }
    if (signal === abort.signal) stop.hidden = true;
  }

  const field = (parameter, at) =>
    html(
      "label.field",
      html(
        "span",
        html("code", parameter.name),
        " ",
        html("small", `${parameter.in}, ${typeOf(parameter.schema)}${parameter.required ? ", required" : ""}`),
      ),
      inputs[at],
      html("small", prose(parameter.description)),
    );
  return html(
    "form",
    { onsubmit: send },
    html("div.fields", parameters.map(field)),
    text && html("label.field", "Body", text),
    file && html("label.field", "Or a file", file),
    html(
      "p.send",
      html("button.primary", "Send"),
      stop,
      method !== "GET" && html("small", "This acts on the live service."),
    ),
    result,
  );
}
