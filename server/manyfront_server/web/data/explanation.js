// The server's explanation of a study. It rests on models, so it is asked for sparingly.

import { source } from "./source.js";

const GROWTH = 1.1; // A running study is explained again once it has grown by this factor.
const SLOW = ["unavailable", "deadline_exceeded"]; // The fit goes on, so the call is just repeated.

export class Explanation {
  /** Until `complete`, this holds only what needs no model. */
  reply = null;
  complete = false;
  busy = false;
  #refusal = null;
  #basis = null;

  constructor(facts, onchange) {
    this.facts = facts;
    this.onchange = onchange;
  }

  get outputs() {
    return this.reply?.outputs ?? [];
  }

  /** Whether the study has changed since. */
  get behind() {
    const { setup, size } = basisOf(this.facts.study);
    return this.#basis !== null && (setup !== this.#basis.setup || size !== this.#basis.size);
  }

  /** A title and a sentence that say why there are no `outputs`. */
  get absence() {
    if (this.#refusal) return ["Not available", this.#refusal];
    if (!this.complete) return ["Fitting the models…", "In a large study this can take a minute."];
    const { resultsNeeded, noModelsReason } = this.reply;
    return [resultsNeeded ? "Too few results" : "No models", noModelsReason];
  }

  /** The variables' names, the one that matters most to any output first. */
  get ranking() {
    const most = new Map();
    for (const { variable, total = 0 } of this.outputs.flatMap((each) => each.importance ?? []))
      most.set(variable, Math.max(total, most.get(variable) ?? 0));
    return [...most.keys()].sort((one, other) => most.get(other) - most.get(one));
  }

  findings(topic) {
    const findings = this.reply?.findings ?? [];
    return findings.filter((each) => each.topic === `TOPIC_${topic}`).map((each) => each.text);
  }

  refreshIfDue() {
    const { study } = this.facts;
    const { setup, size } = basisOf(study);
    const worthwhile = () =>
      !this.outputs.length ||
      study.state !== "STUDY_STATE_RUNNING" ||
      setup !== this.#basis.setup ||
      size >= GROWTH * this.#basis.size;
    if (!this.#basis || (this.behind && worthwhile())) this.refresh();
  }

  async refresh() {
    if (this.busy) return;
    this.busy = true;
    const { name, study } = this.facts;
    try {
      this.reply ??= await source.explain(name, { skipModels: true });
      this.onchange();
      this.reply = await source.explain(name);
      [this.complete, this.#basis, this.#refusal] = [true, basisOf(study), null];
    } catch (error) {
      if (SLOW.includes(error.code)) return;
      [this.#basis, this.#refusal] = [basisOf(study), error.message];
    } finally {
      this.busy = false;
    }
    this.onchange();
  }
}

function basisOf({ uid, spec, counts = {} }) {
  const { variables, constraints, formulas } = spec;
  return {
    setup: JSON.stringify([uid, variables, constraints, formulas, counts.invalidated]),
    size: Number(counts.completed ?? 0) + Number(counts.failed ?? 0),
  };
}
