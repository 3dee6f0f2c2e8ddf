// The API's reference, drawn from /openapi.json.

import "../theme.js";
import { call, storedKey } from "../api.js";
import { byId, fill, html } from "../dom.js";
import { capital, sentence } from "../format.js";
import { requestForm } from "./request.js";
import { paragraphs, prose, unfolding } from "./schemas.js";

function contents(operation, components) {
  const shapes = (content = {}) => Object.values(content).map(({ schema }) => schema && unfolding(schema, components));
  const reply = ([status, { description, content }]) =>
    html(
      "tr",
      html("th", status),
      html(
        "td",
        prose(description),
        " ",
        html("small", Object.keys(content ?? {}).join(", ")),
        status < 400 && shapes(content),
      ),
    );
  return html(
    "div.contents",
    paragraphs(operation.description),
    operation.requestBody && [html("h3", "Body"), shapes(operation.requestBody.content)],
    html("h3", "Try it"),
    requestForm(operation, components),
    html("h3", "Replies"),
    html("table", html("tbody", Object.entries(operation.responses).map(reply))),
  );
}

function entry(operation, components) {
  const { method, path, summary, operationId: id } = operation;
  const build = ({ target }) => target.children.length === 1 && target.append(contents(operation, components));
  const heading = [
    html(`b.method.${method}`, method),
    html("code", path),
    html("span.muted", summary),
    html("small", operation["x-role"] ?? "no key"),
  ];
  return html(
    "details.operation.card",
    { id, open: location.hash === `#${id}`, ontoggle: build },
    html("summary", heading),
  );
}

try {
  const {
    info,
    paths,
    components: { schemas },
  } = await call("openapi.json");
  const operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ ...operation, path, method: method.toUpperCase() })),
  );
  const section = ([tag, own]) =>
    html(
      "section",
      html("h2", capital(tag)),
      own.map((operation) => entry(operation, schemas)),
    );
  byId("release").textContent = info.version;
  byId("key").value = storedKey() ?? "";
  fill(
    byId("reference"),
    paragraphs(info.description),
    unfolding({ $ref: "Problem" }, schemas),
    [...Map.groupBy(operations, (operation) => operation.tags[0])].map(section),
  );
  byId(location.hash.slice(1))?.scrollIntoView();
} catch (error) {
  fill(byId("reference"), html("p.fault", sentence(error.message)));
}
