// What the results say: what matters, what the best designs share, where designs fail, whether to
// go on, and how far to trust the models.

import { button, card, empty, h, renew } from "../parts/dom.js";
import { counted, whole } from "../parts/format.js";
import { verdict } from "../parts/verdict.js";
import { heatMap } from "./explain/importance.js";
import { traitTable } from "./explain/traits.js";
import { trustView } from "./explain/trust.js";

/** `showFailed` opens the plots with the failed designs, and some variables on the axes. */
export function explainView(facts, showFailed) {
  const { explanation } = facts;
  const [matters, shared, failures] = [1, 2, 3].map(() => h("div", { class: "explained" }));
  const [progress, best, basis] = [h("div", { class: "verdict" }), h("small"), h("small")];
  const ranked = h("small");
  const update = button("Update", () => explanation.refresh());
  const plotted = button("Show on the plots", () => showFailed(culprits()), { class: "link" });
  const trust = trustView(facts);
  const element = h(
    "div",
    { class: "linked" },
    h(
      "div",
      { class: "halves" },
      h(
        "div",
        { class: "linked" },
        card("What matters", ranked, matters),
        card("Where it fails", plotted, failures),
      ),
      h(
        "div",
        { class: "linked" },
        card("Should I go on?", null, progress),
        card("What the best designs share", best, shared),
      ),
    ),
    trust.element,
  );

  /** Two variables, those of the failure ranges first. */
  function culprits() {
    const spans = (explanation.reply?.failureRanges ?? []).flatMap((range) => range.spans);
    const all = facts.study.spec.variables.map(({ name }) => name);
    const names = [...spans.map((span) => span.variable), ...explanation.ranking, ...all];
    const [first, second = first] = new Set(names);
    return [first, second];
  }

  function draw() {
    explanation.refreshIfDue();
    const { reply, outputs } = explanation;
    const { spec, counts = {} } = facts.study;
    const said = (topic) => explanation.findings(topic).map((text) => h("p", {}, text));
    const otherwise = (topic, text) => (said(topic).length ? said(topic) : h("p", {}, text));
    renew(
      matters,
      outputs.length ? [heatMap(explanation), said("IMPORTANCE")] : empty(...explanation.absence),
    );
    renew(ranked, outputs.length > 0 && counted(explanation.ranking.length, "variable"));
    renew(progress, verdict(facts.convergence));
    renew(best, reply?.traits && counted(reply.bestDesigns, "design"));
    renew(
      shared,
      reply && otherwise("BEST_DESIGNS", !reply.traits && "That takes a feasible result."),
      reply?.traits && traitTable(reply.traits, spec),
    );
    plotted.hidden = !counts.failed || !facts.results.count;
    renew(failures, otherwise("FAILURES", !counts.failed && "No design has failed."));
    const used = reply?.modelledResults ?? reply?.results;
    renew(
      basis,
      used && `From ${counted(used, "result")}`,
      used && explanation.behind && `; the study now has ${whole(facts.results.count)}`,
    );
    update.hidden = !explanation.behind;
    update.disabled = explanation.busy;
    trust.draw();
  }

  return { element, tools: [basis, update], draw };
}
