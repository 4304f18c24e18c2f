// A study's results as columns, kept up to date from ListResults' pages.

import { chance, wantedYield } from "../parts/estimates.js";
import { constraintOn, digitsFor, number, plain } from "../parts/format.js";

// A result is UNJUDGED where the others have estimates and it has none. No layer shows it.
export const [FRONT, DOMINATED, INFEASIBLE, UNJUDGED] = [0, 1, 2, 3];
export const STANDINGS = ["On the front", "Dominated", "Infeasible"];
const ESTIMATED = ["estimates", "estimateErrors", "spreads"];
const OUTLIER = 20; // A value this many usual spreads from the rest would flatten an axis.

/**
 * A column has a name, a unit, a role and values, one a result. The role is objective, output
 * (which has a limit), variable, or other (a formula with no limit, or an output that one needs).
 * For a list of labels, the values are places in `labels`. In an `estimated` column they are
 * estimates, with their `errors` and any `spreads`, and `ran` has what the runs gave.
 */
export class Results {
  token = "";
  count = 0;
  ids = new Float64Array();
  standing = new Uint8Array();
  front = [];
  columns = [];
  #stored = new Map();
  #estimated = ESTIMATED.map(() => new Map());
  #feasible = [];

  get objectives() {
    return this.columns.filter((column) => column.role === "objective");
  }

  /** Returns whether anything changed. */
  take(pages, spec) {
    const last = pages.at(-1);
    if (last.resumeToken === this.token) return false;
    this.token = ""; // If these pages do not fit the spec, the next refresh starts again.
    for (const page of pages) {
      const offset = Number(page.offset ?? 0);
      this.ids = extended(this.ids, offset, page.ids);
      for (const { name, values } of [...page.variables, ...page.outputs]) {
        this.#stored.set(name, extended(this.#stored.get(name), offset, values));
      }
      this.#estimated.forEach((stored, kind) => {
        if (!offset) stored.clear();
        for (const { name, values } of page[ESTIMATED[kind]] ?? [])
          stored.set(name, extended(stored.get(name), offset, values));
      });
      const feasible = bytes(page.feasible);
      this.#feasible.length = offset;
      for (let row = offset; row < this.ids.length; row++)
        this.#feasible.push(bit(feasible, row - offset));
    }
    const front = bytes(last.front);
    this.count = this.ids.length;
    this.standing = new Uint8Array(this.count).map((_, row) =>
      bit(front, row) ? FRONT : this.#feasible[row] ? DOMINATED : INFEASIBLE,
    );
    const [judgedBy] = this.#estimated[0].values();
    judgedBy?.forEach((value, row) => Number.isNaN(value) && (this.standing[row] = UNJUDGED));
    this.front = this.rows((row) => this.standing[row] === FRONT);
    const outputs = last.outputs.map(({ name }) =>
      this.#byEstimates(output(name, this.#stored.get(name), spec)),
    );
    if (spec.robust && this.#estimated[0].has("yield")) {
      const limit = { min: wantedYield(spec) };
      const joint = this.#byEstimates({ name: "yield", role: "output", limit, isYield: true });
      outputs.splice(spec.objectives.length, 0, joint);
    }
    this.columns = [
      ...outputs.filter((column) => column.role !== "other"),
      ...spec.variables.map((each) => variableColumn(each, this.#stored.get(each.name))),
      ...outputs.filter((column) => column.role === "other"),
    ];
    this.token = last.resumeToken;
    return true;
  }

  /** The column with its estimates in place of its results, if it has any. */
  #byEstimates(column) {
    const [values, errors, spreads] = this.#estimated.map((stored) => stored.get(column.name));
    if (!values) return column;
    return { ...column, estimated: true, ran: column.values, values, errors, spreads };
  }

  rows(wanted) {
    const rows = [];
    for (let row = 0; row < this.count; row++) if (wanted(row)) rows.push(row);
    return rows;
  }
}

export function cell(column, value) {
  if (column.labels) return column.labels[value];
  if (column.isYield) return chance(value);
  if (column.whole) return String(value);
  // The same decimals all down a column, so that it can be read at a glance.
  const [low, high] = (column.usual ??= extent(column.values.subarray(-500)));
  const [digits, size] = [digitsFor(low, high, 5), Math.max(-low, high)];
  const aligned =
    size > 1e-3 && size < 1e8 && Math.abs(value) > size / 300 && Math.abs(value) < size * 10;
  return aligned
    ? value.toFixed(Math.max(digits - 1 - Math.floor(Math.log10(size)), 0))
    : number(value, digits);
}

/** The lowest and highest of some values, leaving out outliers such as a penalty of 1e12. */
export function extent(values) {
  if (!values.length) return [0, 1];
  const stride = Math.ceil(values.length / 1000);
  const sample = new Set();
  for (let place = 0; place < values.length; place += stride) sample.add(values[place]);
  sample.delete(NaN);
  const distinct = Float64Array.from(sample).sort();
  const skipped = Math.ceil((distinct.length - 1) / 10);
  const [lower, upper] = [distinct.at(skipped), distinct.at(-1 - skipped)];
  // Few values say little about what is usual, so only an absurd one is left out.
  const reach = upper > lower ? (distinct.length < 20 ? 1e6 : OUTLIER) * (upper - lower) : Infinity;
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low && value >= lower - reach) low = value;
    if (value > high && value <= upper + reach) high = value;
  }
  return [Math.max(low, -1e305), Math.min(high, 1e305)];
}

export function valuesAt(column, rows) {
  const values = new Float64Array(rows.length);
  for (let place = 0; place < rows.length; place++) values[place] = column.values[rows[place]];
  return values;
}

function output(name, values, spec) {
  const objective = spec.objectives.find((each) => each.name === name);
  const limit = constraintOn(name, spec);
  const sign = objective && (objective.goal === "GOAL_MAXIMIZE" ? -1 : 1);
  return {
    name,
    values,
    limit,
    sign,
    unit: objective?.unit ?? limit?.unit,
    role: objective ? "objective" : limit ? "output" : "other",
  };
}

export function variableColumn({ name, unit, real, integer, ordered, choices }, values) {
  const column = {
    name,
    unit,
    values,
    role: "variable",
    log: (real ?? integer)?.log,
    whole: !real,
  };
  const members = (ordered ?? choices)?.values.map(plain);
  if (!members) return column;
  if (members.some((member) => typeof member !== "number"))
    return { ...column, labels: members.map(String) };
  return { ...column, values: values.map((place) => members[place]) };
}

function extended(values, offset, encoded) {
  const added = doubles(encoded);
  const all = new Float64Array(offset + added.length);
  if (offset) all.set(values.subarray(0, offset));
  all.set(added, offset);
  return all;
}

export function doubles(encoded) {
  return new Float64Array(bytes(encoded).buffer);
}

function bytes(base64 = "") {
  const text = atob(base64);
  const decoded = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) decoded[place] = text.charCodeAt(place);
  return decoded;
}

function bit(flags, place) {
  return (flags[place >> 3] >> (place & 7)) & 1;
}
