// One trial in full, in a dialog.

import { source } from "../data/source.js";
import { button, dialog, empty, grid, h } from "./dom.js";
import { estimatesTable } from "./estimates.js";
import { constraintOn, duration, moment, named, plain, titled, word } from "./format.js";

export async function openTrial({ name, study, openWhatIf }, id) {
  const whatIf = () => {
    box.close();
    openWhatIf(Number(id));
  };
  const tools = source.canPredict(id) && h("div", {}, button("What if…", whatIf));
  const body = await source.trial(name, id).then(
    (trial) => [inFull(trial, study), tools],
    (error) => empty("Not available", error.message),
  );
  const box = dialog(`Trial ${id}`, h("div", { class: "trial" }, body));
  box.classList.add("wide");
  box.querySelector("pre.log")?.scrollTo(0, 1e6); // A log's last lines say how the run ended.
}

function inFull(trial, { spec, outputs: declared = [] }) {
  const { run = {} } = trial;
  const state = word(trial.state);
  const params = new Map(Object.entries(trial.params));
  const outputs = named(trial.outputs);
  const unit = (name) =>
    spec.objectives.find((each) => each.name === name)?.unit ?? constraintOn(name, spec)?.unit;
  const order = new Set([...declared, ...[...outputs.keys()].sort()]);
  const section = (title, rows) =>
    rows.length > 0 && h("div", {}, h("h3", {}, title), grid(null, rows, { class: "pairs" }));
  const fidelity = spec.fidelities?.find(({ name }) => name === trial.fidelity);
  const about = [
    [
      "State",
      state === "completed" ? `completed, ${trial.feasible ? "feasible" : "infeasible"}` : state,
    ],
    [
      "Fidelity",
      trial.fidelity && [trial.fidelity, listed(fidelity?.constants)].filter(Boolean).join(": "),
    ],
    ["Origin", word(trial.origin)],
    ["Run around", trial.around && `trial ${trial.around}`],
    ["Attempts", trial.attempt],
    ["Worker", trial.worker],
    ["Host", run.host],
    ["Folder", run.folder],
    ["Duration", run.duration && duration(run.duration)],
    ["Finished", trial.finishTime && moment(trial.finishTime)],
  ];
  const told = [...order].filter((name) => outputs.has(name));
  const sources = new Map(Object.entries(run.sources ?? {}));
  const read = [...new Set([...order, ...sources.keys()])].filter((name) => sources.has(name));
  const origin = (name) => `${name}: ${sources.get(name).replaceAll("\n", "\n    ")}`;
  return [
    trial.reason && h("p", { class: "notice" }, trial.reason),
    h(
      "div",
      { class: "sections" },
      section(
        "Variables",
        spec.variables.map((each) => [titled(each), String(plain(params.get(each.name)))]),
      ),
      section(
        "Outputs",
        told.map((name) => [titled({ name, unit: unit(name) }), String(outputs.get(name))]),
      ),
      section(
        "Run",
        about.filter(([, value]) => value),
      ),
      section(
        "Steps",
        (run.steps ?? []).map((step) => [
          [step.name, step.case].filter(Boolean).join(", "),
          duration(step.duration),
        ]),
      ),
      section(
        "Cases",
        (spec.cases ?? []).map(({ name, constants }) => [name, listed(constants)]),
      ),
      section(
        "Formulas",
        (spec.formulas ?? []).map(({ name, expression }) => [name, expression]),
      ),
    ),
    estimatesTable(trial, declared),
    read.length > 0 && [
      h("h3", {}, "Where the numbers were read"),
      h("pre", {}, read.map(origin).join("\n")),
    ],
    run.log && [h("h3", {}, "End of the log"), h("pre", { class: "log" }, run.log)],
  ];
}

function listed(constants = {}) {
  return Object.keys(constants)
    .sort()
    .map((key) => `${key} = ${plain(constants[key])}`)
    .join(", ");
}
