// One study: its headline figures, and a tab for each view.

import { CheaperResults } from "../data/cheaper.js";
import { Explanation } from "../data/explanation.js";
import { FailedDesigns } from "../data/failed.js";
import { Results } from "../data/results.js";
import { source } from "../data/source.js";
import { button, fill, h, renew } from "../parts/dom.js";
import { counted, whole } from "../parts/format.js";
import { release } from "../parts/plot.js";
import { answer } from "../parts/verdict.js";
import { activityView } from "../tabs/activity.js";
import { convergenceView } from "../tabs/convergence.js";
import { explainView } from "../tabs/explain.js";
import { frontView } from "../tabs/front.js";
import { whatIfView } from "../tabs/whatif.js";
import { NONE, progress } from "./progress.js";

export function studyPage(name, refreshNow) {
  // What is known of the study. The views share it, and each refresh brings it up to date.
  const facts = {
    name,
    study: null,
    results: new Results(),
    cheaper: new CheaperResults(),
    failed: new FailedDesigns(),
    convergence: null,
    openWhatIf(id) {
      whatIf.startAt(id);
      open("What if");
    },
  };
  facts.explanation = new Explanation(facts, () => [explain, whatIf].includes(view) && view.draw());
  const [front, convergence, activity] = [
    frontView(facts, refreshNow),
    convergenceView(facts),
    activityView(facts),
  ];
  const explain = explainView(facts, (variables) => {
    open("Front");
    front.showFailed(true, variables);
  });
  const whatIf = whatIfView(
    facts,
    () => front.chosen() ?? facts.results.ids[facts.results.front[0] ?? 0],
    refreshNow,
  );
  const views = new Map([
    ["Front", front],
    ["Explain", explain],
    ["What if", whatIf],
    ["Convergence", convergence],
    ["Activity", activity],
  ]);
  if (!source.explains) for (const title of ["Explain", "What if"]) views.delete(title);
  const [head, body] = [h("div", { class: "head" }), h("div")];
  const tabs = [...views.keys()].map((title) => button(title, () => open(title), { role: "tab" }));
  const tools = h("div", { class: "tools" });
  const element = h(
    "div",
    {},
    head,
    h("div", { class: "tabs" }, h("nav", { role: "tablist" }, tabs), tools),
    body,
  );
  let view, measured, failures;

  function open(title) {
    view = views.get(title);
    for (const tab of tabs) tab.setAttribute("aria-selected", tab.textContent === title);
    fill(body, view.element);
    fill(tools, view.tools);
    if (facts.study) view.draw();
  }

  async function refresh(show) {
    // Results come first: a study that is read after them has every label that they refer to.
    const pages = await source.results(name, facts.results.token);
    const study = await source.study(name);
    const changed = facts.results.take(pages, study.spec);
    facts.study = study;
    renew(head, headline(facts));
    show();
    const failed = view === front && (await facts.failed.refresh(study));
    const cheaper = view === front && (await facts.cheaper.refresh(study));
    const counted = study.counts?.failed !== failures;
    failures = study.counts?.failed;
    if (view === front ? changed || failed || cheaper || counted : view !== convergence)
      view.draw();
    if (changed) measured = false;
    if (measured) return;
    facts.convergence = await source.convergence(name);
    // A long study's curve may lag behind its results.
    measured = Number(facts.convergence.curve?.at(-1).results ?? Infinity) >= facts.results.count;
    renew(head, headline(facts));
    if (view === convergence || view === explain) await view.draw();
  }

  open("Front");
  return { element, refresh, close: () => views.forEach((each) => release(each.element)) };
}

function headline({ study, results, convergence }) {
  const { spec, counts = {} } = study;
  const status = progress(study);
  const tile = (label, value, detail) =>
    h("div", { class: "tile" }, h("small", {}, label), h("b", {}, value), detail);
  const note = (text) => h("small", {}, text);
  const [advice = NONE, grounds] = answer(convergence);
  const about = [
    counted(spec.objectives.length, "objective"),
    counted(spec.variables.length, "variable"),
    spec.algorithm?.name ?? "auto",
  ];
  const cap = spec.parallel ? `, at most ${whole(spec.parallel)}` : "";
  return [
    h(
      "div",
      { class: "title" },
      h("div", {}, h("h1", { title: spec.name }, spec.name), status.state),
      h("small", {}, about.join(" · ")),
      h("small", {}, study.stateReason ?? study.phase),
    ),
    tile(spec.fidelities ? "Cost" : "Evaluations", status.spent, status.bar ?? note("no budget")),
    tile(
      "On the front",
      whole(results.front.length),
      note(`of ${counted(results.count, "result")}`),
    ),
    source.explains && tile("Go on?", advice, note(grounds)),
    tile("Time left", status.left, note(status.rate && `at ${status.rate}`)),
    tile("Workers", status.workers, note(`${counted(counts.leased, "trial")} out${cap}`)),
    tile(
      "Failures",
      whole(status.failures),
      note(study.failures && `for ${counted(study.failures.length, "reason")}`),
    ),
  ];
}
