// What if: a slider for each variable, starting at a trial, over each output's predicted curves.

import { source } from "../data/source.js";
import { button, card, empty, fill, h, renew } from "../parts/dom.js";
import { counted } from "../parts/format.js";
import { pager } from "../parts/pager.js";
import { control } from "./whatif/control.js";
import { Draft } from "./whatif/draft.js";
import { outputRows } from "./whatif/outputs.js";
import { queue } from "./whatif/queue.js";

const [READOUT, COLUMN, MOST_COLUMNS] = [230, 150, 8];
const OFFLINE =
  "A report holds curves, not models: it starts at one of a few designs and moves one variable " +
  "at a time. To move several, check the rules or queue a design, open the dashboard.";

/** `suggested` gives the id of the trial to start at, until the user names one. */
export function whatIfView(facts, suggested, refreshNow) {
  const { explanation } = facts;
  const draft = new Draft(facts, drawPrediction, drawWaiting);
  const [blank, receipt] = [h("div"), h("div", { role: "status" })];
  const [warnings, basis] = [h("div", { class: "warnings", role: "status" }), h("span")];
  const [sliders, rows, pages] = [h("tr"), h("tbody"), h("div", { class: "choosers" })];
  const changes = h("span", { class: "count" });
  const key = (look, text) => h("span", {}, h("i", { class: look }), text);
  const table = h("table", { class: "profiles" }, h("thead", {}, sliders), rows);
  const profiles = card(
    ["Predicted, not simulated", changes],
    pages,
    h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "Curves" }, table),
    warnings,
    h(
      "footer",
      { class: "legend" },
      key("band", "Along one variable, with its 90% band"),
      key("beyond", "Beyond a limit"),
      key("far", "Far from all results"),
      basis,
    ),
  );
  const remark = !source.live && h("p", { class: "notice calm" }, OFFLINE);
  const shown = h("div", {}, remark, receipt, profiles);
  const element = h("div", {}, blank, shown);
  const origin = source.live
    ? h("input", { type: "number", min: 1, step: 1, required: true })
    : h(
        "select",
        {},
        [...source.predictions.keys()].map((id) => h("option", {}, id)),
      );
  origin.onchange = () => origin.reportValidity() && startAt(Number(origin.value));
  const reset = button("Reset", () => startAt(wanted));
  const run = button("Queue this design", () => queue(facts, draft, receipt).then(refreshNow), {
    class: "primary",
  });
  let [wanted, started, first, controls] = [null, null, 0, new Map()];

  const fitting = () =>
    Math.min(Math.max(Math.floor((element.clientWidth - READOUT) / COLUMN), 1), MOST_COLUMNS);

  function startAt(id) {
    [wanted, started] = [id, null];
    fill(receipt);
    if (element.isConnected) draw();
  }

  /** A refresh comes here too, so this leaves the sliders alone unless their bounds have changed. */
  async function draw() {
    if (!explanation.outputs.length) explanation.refreshIfDue();
    const able = explanation.outputs.length > 0;
    if (able) wanted ??= [suggested(), Number(origin.value) || undefined].find(source.canPredict);
    const setup = JSON.stringify(facts.study.spec.variables);
    const starting = able && wanted && (started !== setup || (draft.lost && !draft.trial));
    if (starting) {
      [started, origin.value] = [setup, wanted];
      await draft.startAt(wanted);
      layOut();
    } else if (draft.lost) draft.predict();
    drawPrediction();
  }

  function layOut() {
    if (!draft.trial) return;
    const { variables } = draft;
    first = Math.min(first, Math.max(variables.length - fitting(), 0));
    const end = Math.min(first + fitting(), variables.length);
    controls = new Map(variables.slice(first, end).map((each) => [each, control(each, draft)]));
    fill(
      sliders,
      h("td"),
      [...controls.values()].map((each) => each.element),
    );
    const turn = (step) => {
      first = Math.max(first + step * fitting(), 0);
      layOut();
    };
    const arrows = pager(first, end, variables.length, turn);
    renew(pages, arrows && ["Variables, by importance:", arrows]);
    draft.sweep([...controls.keys()]);
  }

  function drawPrediction() {
    const { trial, prediction, problem } = draft;
    shown.hidden = !prediction;
    reset.disabled = !draft.changes.size;
    run.disabled = !prediction;
    const absence = !explanation.outputs.length
      ? explanation.absence
      : problem || !wanted
        ? ["No prediction", problem ?? "There is no design to start at."]
        : ["Predicting…"];
    renew(blank, !prediction && h("div", { class: "card" }, empty(...absence)));
    if (!prediction) return;
    for (const each of controls.values()) each.draw();
    const moved = draft.changes.size > 0 && `, with ${counted(draft.changes.size, "change")}`;
    renew(changes, `trial ${trial.id}`, moved);
    drawWaiting();
    renew(rows, outputRows(facts, draft, [...controls.keys()]));
    const failures = draft.failureRanges.map(({ text }) => `This design may fail. ${text}`);
    renew(
      warnings,
      problem
        ? h("p", { class: "notice bad" }, problem)
        : [...(prediction.warnings ?? []), ...failures].map((text) =>
            h("p", { class: "notice" }, text),
          ),
    );
  }

  /** The server may be fitting new models, and meanwhile the figures are of other settings. */
  function drawWaiting() {
    rows.classList.toggle("outdated", draft.calls > 0 || Boolean(draft.problem));
    renew(basis, `Models of ${counted(draft.modelledResults, "result")}`);
  }

  new ResizeObserver(() => {
    const room = Math.min(fitting(), draft.variables.length);
    if (element.clientWidth && room !== controls.size) requestAnimationFrame(layOut);
  }).observe(element);
  const tools = h("label", { class: "choosers origin" }, "Start at trial", origin);
  return { element, tools: [tools, reset, source.live && run], draw, startAt };
}
