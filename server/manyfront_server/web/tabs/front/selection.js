// What the linked views of the front share: the layers on show, the brushes and the chosen designs.

import { DOMINATED, extent, FRONT, INFEASIBLE, valuesAt } from "../../data/results.js";

export const MOST_CHOSEN = 4;
const MOST_DRAWN = 1000; // Beyond this a plot is no clearer, only slower.
const SMALL_FRONT = 5;
const GOLDEN = (Math.sqrt(5) - 1) / 2; // Its multiples spread evenly between 0 and 1.

export class Selection {
  /** A [low, high] for each brushed column's name. */
  brushes = new Map();
  /** Trial ids, in the order of their colours. */
  chosen = [];
  /** The layers that the user has switched on or off, by standing or by fidelity's name. */
  switched = new Map();
  /** The rows of the layers on show, and those of them within the brushes. */
  shown = [];
  matching = [];
  #extents = new Map();

  constructor({ results, failed, cheaper }, onchange) {
    this.cheaper = cheaper;
    this.results = results;
    this.failed = failed;
    this.onchange = onchange;
  }

  /** Until the user says otherwise, a layer shows when the better ones have too little to see. */
  shows(standing) {
    const size = this.results.front.length;
    const unasked = {
      [FRONT]: true,
      [DOMINATED]: size < SMALL_FRONT || this.results.objectives.length === 1,
      [INFEASIBLE]: !size,
    };
    return this.switched.get(standing) ?? unasked[standing];
  }

  showsFidelity(name) {
    return this.switched.get(name) ?? this.results.front.length < SMALL_FRONT;
  }

  /** The rows of a cheaper fidelity's results to draw: those within the brushes, if it is on show. */
  drawnAt(name) {
    const results = this.cheaper.byName.get(name);
    const rows = this.showsFidelity(name) ? results.rows(() => true) : [];
    return this.#thinned(this.#withinBrushes(results, rows), MOST_DRAWN);
  }

  /** Follows a change of results or layers. */
  reload() {
    const layers = [FRONT, DOMINATED, INFEASIBLE].map((standing) => this.shows(standing));
    this.shown = this.results.rows((row) => layers[this.results.standing[row]]);
    this.#extents.clear();
    this.#match();
  }

  brush(name, range) {
    if (range) this.brushes.set(name, range);
    else this.brushes.delete(name);
    this.#match();
    this.onchange();
  }

  clearBrushes() {
    for (const name of [...this.brushes.keys()]) this.brush(name, null);
  }

  choose(ids) {
    this.chosen = ids.slice(-MOST_CHOSEN);
    this.onchange();
  }

  toggle(id) {
    this.choose(
      this.chosen.includes(id) ? this.chosen.filter((other) => other !== id) : [...this.chosen, id],
    );
  }

  /** Leaves out a result that was withdrawn, or has not been fetched yet. */
  get chosenRows() {
    return this.chosen.map((id) => this.results.ids.indexOf(id)).filter((row) => row >= 0);
  }

  extent(column) {
    if (column.labels) return [0, column.labels.length - 1];
    if (!this.#extents.has(column.name)) {
      const values = valuesAt(column, this.shown);
      const failed = column.role === "variable" ? this.failed.shown : [];
      const more = failed.map((design) => design.valueIn(column));
      this.#extents.set(column.name, extent(more.length ? [...values, ...more] : values));
    }
    return this.#extents.get(column.name);
  }

  /** The failed designs on show that are within the brushes. A brush on an output keeps none. */
  get failedDesigns() {
    const brushed = this.results.columns.filter(({ name }) => this.brushes.has(name));
    return this.failed.shown.filter((design) =>
      brushed.every((column) => {
        const [low, high] = this.brushes.get(column.name);
        return design.valueIn(column) >= low && design.valueIn(column) <= high;
      }),
    );
  }

  /** The matching rows of one layer or, of too many, a sample that stays put as results arrive. */
  drawn(standing) {
    return this.#thinned(
      this.matching.filter((row) => this.results.standing[row] === standing),
      MOST_DRAWN,
    );
  }

  /** The same of the rows that the brushes leave out. */
  get brushedOut() {
    if (!this.brushes.size) return [];
    const matching = new Set(this.matching);
    return this.#thinned(
      this.shown.filter((row) => !matching.has(row)),
      MOST_DRAWN / 2,
    );
  }

  #thinned(rows, most) {
    const share = most / rows.length;
    return share >= 1 ? rows : rows.filter((row) => (row * GOLDEN) % 1 < share);
  }

  #match() {
    this.matching = this.#withinBrushes(this.results, this.shown);
  }

  #withinBrushes(results, rows) {
    for (const { name, values } of results.columns) {
      if (!this.brushes.has(name)) continue;
      const [low, high] = this.brushes.get(name);
      rows = rows.filter((row) => values[row] >= low && values[row] <= high);
    }
    return rows;
  }
}
