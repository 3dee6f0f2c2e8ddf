// Fetches what a run needs to be drawn. Finished runs and versions never change, so those in use are kept.

import { allPages, call, networkPath } from "./api.js";
import { MINUTE } from "./format.js";
import { clamp } from "./numbers.js";
import { Plan, pastFrame } from "./plan.js";
import { readSite } from "./site.js";

const KEPT = 3;

export class Views {
  #name;
  #kept = { sites: new Map(), runs: new Map(), views: new Map() };

  constructor(name) {
    this.#name = name;
  }

  /** `{ site, run, plan, convergence, past }`, with the past ending at `until`. `brief` may be null: no plan. */
  of(status, brief, until) {
    const version = brief?.version ?? status.version;
    return this.#once("views", `${version} ${brief?.id} ${until}`, async () => {
      const site = await this.#once("sites", version, () => this.#site(version));
      const [run, past] = await Promise.all([brief && this.#run(brief, site), this.#past(status, site, until)]);
      return { site, run: null, plan: null, convergence: null, ...run, past };
    });
  }

  async #site(version) {
    const [source, kinds] = await Promise.all([this.#get("", { version }), call("api/v1/kinds")]);
    return readSite(source, kinds.items);
  }

  #run(brief, site) {
    return this.#once("runs", brief.id, async () => {
      const path = `/runs/${brief.id}`;
      const [whole, convergence] = await Promise.all([this.#get(path), this.#get(`${path}/residuals`)]);
      const plan = whole.steps && whole.status !== "failed" ? new Plan(whole, site) : null;
      return { run: { ...brief, warnings: whole.warnings }, plan, convergence };
    });
  }

  async #past(status, site, until) {
    const length = clamp(Math.round(status.horizon / 4), 4, 48) * status.step_minutes * MINUTE;
    const query = { start: new Date(until - length).toISOString(), end: new Date(until).toISOString() };
    const items = await allPages(networkPath(this.#name, "/history"), query);
    return items.map((item) => pastFrame(item, site));
  }

  #get(path, query) {
    return call(networkPath(this.#name, path), { query });
  }

  async #once(kind, key, make) {
    const kept = this.#kept[kind];
    const value = kept.get(key) ?? (await make());
    kept.delete(key);
    kept.set(key, value);
    if (kept.size > KEPT) kept.delete(kept.keys().next().value);
    return value;
  }
}
