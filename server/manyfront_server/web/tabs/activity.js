// How the run is going: failures by reason, workers, trials by state and the method.

import { button, card, empty, grid, h, renew } from "../parts/dom.js";
import { duration, moment, number, whole, word } from "../parts/format.js";
import { openTrial } from "../parts/trial.js";
import { fidelitiesCard } from "./fidelities.js";

const STATES = ["completed", "leased", "queued", "failed", "abandoned", "invalidated"];

export function activityView(facts) {
  const element = h("div", { class: "lists activity" });
  const id = h("input", {
    type: "number",
    min: 1,
    step: 1,
    required: true,
    placeholder: "Trial id",
    "aria-label": "Trial id",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    openTrial(facts, id.valueAsNumber);
  };

  function draw() {
    const {
      counts = {},
      failures = [],
      workers = [],
      stepTimes = [],
      assistance = {},
      algorithm,
      spec,
    } = facts.study;
    const list = (header, rows, otherwise) =>
      h("div", { class: "scroll" }, rows.length ? grid(header, rows) : otherwise);
    const reasons = failures.map((group) => [
      whole(group.count),
      h("span", { class: "words" }, group.reason ?? "No reason was given"),
      button(`#${group.trialId}`, () => openTrial(facts, group.trialId), { class: "link" }),
    ]);
    const holders = workers.map((worker) => [
      h("span", { class: "words" }, worker.name ?? "unnamed"),
      whole(worker.leased),
    ]);
    const steps = stepTimes.map((step) => [
      h("span", { class: "words" }, step.name),
      whole(step.count),
      duration(step.mean),
      duration(step.longest),
    ]);
    const models = (assistance.models ?? []).map((each) => [
      each.output,
      each.model,
      number(Number(each.accuracy ?? 0), 3),
    ]);
    const settings = [
      ["Name", spec.algorithm?.name ?? "auto"],
      ["Based on", facts.study.basedOn],
      ["Phase", word(facts.study.state) === "running" && facts.study.phase],
      ["Population", algorithm.population && whole(algorithm.population)],
      ["Directions", facts.study.directionCount && whole(facts.study.directionCount)],
      ["Seed", spec.seed],
      ["Created", moment(facts.study.createTime)],
    ];
    const fallback = assistance.fallback && h("footer", {}, assistance.fallback);
    renew(
      element,
      h(
        "div",
        { class: "linked" },
        fidelitiesCard(facts.study),
        card(
          "Failures by reason",
          null,
          list(["Count", "Reason", "Latest"], reasons, empty("No run has failed")),
        ),
        card(
          "Workers",
          null,
          list(["Name", "Trials held"], holders, empty("No worker holds a trial")),
        ),
        steps.length > 0 && card("Steps", null, list(["Step", "Runs", "Mean", "Longest"], steps)),
        (models.length > 0 || Boolean(fallback)) &&
          card(
            "Surrogate models",
            null,
            list(["Output", "Model", "Accuracy (1 is perfect)"], models),
            fallback,
          ),
      ),
      h(
        "div",
        { class: "linked" },
        card(
          "Trials",
          null,
          list(
            null,
            STATES.map((state) => [state[0].toUpperCase() + state.slice(1), whole(counts[state])]),
          ),
        ),
        card(
          "Method",
          null,
          list(
            null,
            settings.filter(([, value]) => value),
          ),
        ),
      ),
    );
  }

  return {
    element,
    draw,
    tools: h("form", { class: "choosers", onsubmit }, id, h("button", {}, "Show")),
  };
}
