// The designs that failed. They have variables and no outputs, so they are not among the results.

import { plain } from "../parts/format.js";
import { source } from "./source.js";

export class FailedDesigns {
  /** Listing them reads every trial, so that waits until the user asks to see them. */
  wanted = false;
  #designs = [];
  #counted = "";

  get shown() {
    return this.wanted ? this.#designs : [];
  }

  /** Returns whether anything changed. */
  async refresh({ spec, uid, counts = {} }) {
    const counted = [uid, counts.failed, counts.invalidated].join();
    if (!this.wanted || counted === this.#counted) return false;
    const trials = counts.failed ? await source.failed(spec.name) : [];
    this.#designs = trials.map(({ id, params }) => {
      const values = new Map(Object.entries(params).map(([name, value]) => [name, plain(value)]));
      const valueIn = ({ name, labels }) =>
        labels ? labels.indexOf(String(values.get(name))) : values.get(name);
      return { id: Number(id), valueIn };
    });
    this.#counted = counted;
    return true;
  }
}
