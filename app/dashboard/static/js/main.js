// Each panel follows the state by itself, once it is imported.

import "./theme.js";
import "./panels/header.js";
import "./panels/welcome.js";
import "./panels/notices.js";
import "./panels/glance.js";
import "./panels/network.js";
import "./panels/slider.js";
import "./panels/plan_charts.js";
import "./panels/set_points.js";
import "./panels/convergence.js";
import "./panels/runs.js";
import { refresh } from "./feed.js";
import { update } from "./store.js";

refresh();
setInterval(() => update(), 500);
// A browser slows the timers of a hidden tab.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
