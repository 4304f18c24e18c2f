// The design on the sliders, which is a trial with some changes, and what is predicted of it.

import { domainOf } from "../../data/domain.js";
import { source } from "../../data/source.js";

const SWEEP_POINTS = 25;

export class Draft {
  trial = null;
  /** The variables that are not fixed, by importance, each with its `domain` and `start`. */
  variables = [];
  /** The setting of each variable that has been moved. */
  changes = new Map();
  /** The latest PredictedDesign, and why it is not of the present settings, if it is not. */
  prediction = null;
  problem = null;
  modelledResults = 0;
  /** Whether the last call got no answer, and so is worth repeating. */
  lost = false;
  /** How many predictions are still to come. */
  calls = 0;
  /** Resolves once the present settings are predicted. */
  settled = Promise.resolve();
  /** The range of each output's curves. It only grows, so that they hold still. */
  ranges = new Map();
  #swept = [];
  #wantedId = null;
  #waiting = false;

  constructor(facts, onchange, onwait) {
    this.facts = facts;
    this.onchange = onchange;
    this.onwait = onwait;
  }

  async startAt(id) {
    const { name, study, explanation } = this.facts;
    this.#wantedId = id;
    const trial = await source.trial(name, id).catch((error) => error);
    if (id !== this.#wantedId) return;
    this.changes = new Map();
    this.ranges.clear();
    if (trial instanceof Error) {
      this.trial = this.prediction = null;
      this.#fail(trial);
      return;
    }
    if (trial.id !== this.trial?.id) this.prediction = null;
    [this.trial, this.problem, this.lost] = [trial, null, false];
    const params = new Map(Object.entries(trial.params));
    const rank = new Map(explanation.ranking.map((each, place) => [each, place]));
    const stored = source.live ? null : source.predictions.get(id).sweeps;
    const all = study.spec.variables.map((variable) => {
      const domain = domainOf(variable);
      const stops = stored?.find((sweep) => sweep.variable === variable.name)?.values;
      const start = domain.read(params.get(variable.name));
      return { ...variable, domain, stops, start };
    });
    // A trial may lie outside the present bounds, and then counts as moved to them.
    for (const each of all.filter(({ domain, start }) => !domain.holds(start)))
      this.changes.set(each, each.domain.at(each.domain.share(each.start) || 0));
    this.variables = all
      .filter(({ domain, stops }) => (source.live ? domain.high > domain.low : stops))
      .sort(
        (one, other) => (rank.get(one.name) ?? rank.size) - (rank.get(other.name) ?? rank.size),
      );
  }

  setting(variable) {
    return this.changes.get(variable) ?? variable.start;
  }

  /** The failure ranges that the design lies in. The models know nothing of failures. */
  get failureRanges() {
    const within = ({ variable: name, low, high }) => {
      const variable = this.variables.find((each) => each.name === name);
      if (!variable) return false;
      const setting = this.setting(variable);
      return setting >= variable.domain.read(low) && setting <= variable.domain.read(high);
    };
    return (this.facts.explanation.reply.failureRanges ?? []).filter(({ spans }) =>
      spans.every(within),
    );
  }

  move(variable, setting) {
    if (!source.live) this.changes.clear();
    if (setting === variable.start) this.changes.delete(variable);
    else this.changes.set(variable, setting);
    this.predict();
  }

  sweep(variables) {
    this.#swept = variables.map(({ name }) => name);
    this.predict();
  }

  /** One call is out at a time, and one more follows for all the moves that come meanwhile. */
  predict() {
    if (this.#waiting) return;
    this.#waiting = true;
    this.calls++;
    this.onwait();
    this.settled = this.settled.then(async () => {
      this.#waiting = this.lost = false;
      const { trial } = this;
      try {
        const reply = trial && (await (source.live ? this.#ask() : this.#lookUp()));
        if (reply && trial === this.trial) {
          [this.prediction] = reply.designs;
          [this.modelledResults, this.problem] = [reply.modelledResults, null];
        }
      } catch (error) {
        this.#fail(error);
      }
      this.calls--;
      this.onchange();
    });
  }

  #fail({ code, message }) {
    [this.problem, this.lost] = [message, code === "unavailable"];
  }

  #ask() {
    const moved = [...this.changes].map(([{ name, domain }, to]) => [name, domain.write(to)]);
    return source.predict(this.facts.name, {
      fromTrialId: this.trial.id,
      designs: [{ params: Object.fromEntries(moved) }],
      sweepPoints: SWEEP_POINTS,
      sweepVariables: this.#swept,
    });
  }

  /** In a report, the one moved variable's curve holds the prediction, and no other curve holds. */
  #lookUp() {
    const { modelledResults } = this.facts.explanation.reply;
    const stored = source.predictions.get(Number(this.trial.id));
    if (!this.changes.size) return { designs: [stored], modelledResults };
    const [[{ name }, setting]] = this.changes;
    const sweep = stored.sweeps.find((each) => each.variable === name);
    const place = sweep.values.indexOf(setting);
    const outputs = Object.entries(sweep.outputs).map(([output, { mean, low, high }]) => [
      output,
      { mean: mean[place], low: low[place], high: high[place] },
    ]);
    const design = {
      outputs: Object.fromEntries(outputs),
      sweeps: [sweep],
      far: sweep.far[place],
      warnings: sweep.far[place] ? ["This design is far from all results."] : [],
    };
    return { designs: [design], modelledResults };
  }
}
