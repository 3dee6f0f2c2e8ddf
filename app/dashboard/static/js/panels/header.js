// The top bar: which network, the clock, and the actions that the role allows.

import { order } from "../actions.js";
import { openUpload } from "../dialogs/upload.js";
import { byId, fill, html, setOptions } from "../dom.js";
import { openNetwork, pickRun, useKey } from "../feed.js";
import { count } from "../format.js";
import { may, now, state, thisSecond, watch } from "../store.js";

byId("networks").addEventListener("change", (event) => openNetwork(event.target.value));
byId("upload").addEventListener("click", () => openUpload());
byId("sign-out").addEventListener("click", () => useKey(null));
byId("run").addEventListener("click", async () => {
  await order("POST", "/runs", (run) => `run ${run.id} has been started`);
  if (state.picked !== null) pickRun(null);
});
byId("pause").addEventListener("click", () =>
  order(
    "POST",
    state.status.paused ? "/resume" : "/pause",
    ({ paused }) => `scheduled runs ${paused ? "are paused" : "have resumed"}`,
  ),
);

watch(
  () => [state.names, state.name],
  () => {
    byId("networks").hidden = !state.name;
    setOptions(
      byId("networks"),
      state.names.map((name) => [name, name]),
      state.name,
    );
  },
);

watch(
  () => [state.me, state.status],
  () => {
    const { me, status } = state;
    byId("run").hidden = byId("pause").hidden = !(status && may("operator"));
    byId("pause").textContent = status?.paused ? "Resume" : "Pause";
    byId("upload").hidden = !may(status ? "forecaster" : "operator");
    byId("sign-out").hidden = me?.key_id == null;
    byId("sign-out").textContent = `Sign out (${me?.role})`;
    const sizes = status && [
      count(status.buses, "bus", "buses"),
      count(status.areas, "area"),
      count(status.assets, "asset"),
    ];
    fill(byId("facts"), status && [...sizes, `${status.flow_model} model`, `version ${status.version}`].join(" · "));
  },
);

watch(
  () => [state.status, thisSecond()],
  () => {
    const { status, zone } = state;
    fill(
      byId("clock"),
      status && [
        html("span.muted", zone.date(now())),
        html("b", zone.clock(now(), true)),
        html("span.muted", zone.name),
      ],
    );
  },
);
