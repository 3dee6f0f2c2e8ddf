// The slider over the horizon.

import { byId, fill, html } from "../dom.js";
import { duration } from "../format.js";
import { firstStep, showStep, shownSpan, shownStep, state, watchBoard } from "../store.js";

const slider = byId("step");

slider.addEventListener("input", () => showStep(slider.valueAsNumber));
byId("to-now").addEventListener("click", () => showStep(firstStep()));

watchBoard(
  () => [shownStep(), firstStep()],
  () => {
    const { plan } = state.shown;
    byId("time-slider").hidden = !plan;
    if (!plan) return;
    const ahead = (shownStep() - firstStep()) * plan.stepLength;
    const isLive = state.shown === state.live;
    Object.assign(slider, { min: firstStep(), max: plan.steps - 1, value: shownStep(), ariaValueText: shownSpan() });
    byId("to-now").textContent = isLive ? "Now" : "Start";
    byId("time-slider").classList.toggle("ahead", ahead > 0);
    fill(
      byId("step-time"),
      html("b", shownSpan()),
      " ",
      html("span.muted", ahead ? `+${duration(ahead)}` : isLive ? "now" : "first step"),
    );
  },
);
