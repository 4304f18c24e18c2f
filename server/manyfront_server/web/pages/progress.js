// How far a study has come, in the words that the list and the study's own page share.

import { h } from "../parts/dom.js";
import { duration, number, rate, whole, word } from "../parts/format.js";

export const NONE = "–";

export function progress(study) {
  const { spec, counts = {}, workers = [], failures = [] } = study;
  const state = word(study.state);
  const running = state === "running";
  const cost = study.cost ?? 0;
  const spent = whole(spec.fidelities ? number(cost, 6) : counts.spent);
  const share = spec.budget ? Math.min(cost / Number(spec.budget), 1) : 0;
  return {
    state: h("span", { class: `pill ${state}` }, state),
    spent: spec.budget ? `${spent} of ${whole(spec.budget)}` : spent,
    bar: spec.budget
      ? h("div", { class: "bar" }, h("i", { style: `width:${(100 * share).toFixed(1)}%` }))
      : null,
    rate: running && study.trialsPerHour ? rate(study.trialsPerHour) : null,
    left: running && study.timeLeft ? duration(study.timeLeft) : NONE,
    workers: whole(workers.length),
    failures: failures.reduce((sum, group) => sum + Number(group.count), 0),
  };
}
