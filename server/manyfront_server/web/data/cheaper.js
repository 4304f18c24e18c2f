// The results at each cheaper fidelity. They are drawn as layers, and are never on the front.

import { Results } from "./results.js";
import { source } from "./source.js";

export class CheaperResults {
  /** For each fidelity but the last, by its name, the cheapest first. */
  byName = new Map();

  get count() {
    return [...this.byName.values()].reduce((sum, results) => sum + results.count, 0);
  }

  /** Returns whether anything changed. */
  async refresh({ spec }) {
    const [earlier, now] = [this.byName, new Map()];
    let changed = false;
    for (const { name } of spec.fidelities?.slice(0, -1) ?? []) {
      const results = earlier.get(name) ?? new Results();
      changed |= results.take(await source.results(spec.name, results.token, name), spec);
      now.set(name, results);
    }
    this.byName = now;
    return Boolean(changed);
  }
}
