// The designs that failed. They have variables and no outputs, so they are not among the results.

import { doubles, variableColumn } from "./results.js";
import { source } from "./source.js";

export class FailedDesigns {
  /** They are fetched only once the user asks to see them. */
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
    const { failed = {} } = await source.explain(spec.name, { skipModels: true });
    const columns = new Map(
      (failed.variables ?? []).map(({ name, values }, place) => [
        name,
        variableColumn(spec.variables[place], doubles(values)).values,
      ]),
    );
    this.#designs = Array.from(doubles(failed.ids), (id, row) => ({
      id,
      valueIn: (column) => columns.get(column.name)?.[row],
    }));
    this.#counted = counted;
    return true;
  }
}
