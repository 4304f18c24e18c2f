// The front: a scatter, parallel coordinates, a table and the chosen designs, all linked.

import { STANDINGS, UNJUDGED } from "../data/results.js";
import { source } from "../data/source.js";
import { button, checkbox, empty, fill, h, renew } from "../parts/dom.js";
import { estimatesNotice } from "../parts/estimates.js";
import { named, whole } from "../parts/format.js";
import { openTrial } from "../parts/trial.js";
import { cheaperSwitches } from "./front/cheaper.js";
import { comparisonView } from "./front/comparison.js";
import { parallelView } from "./front/parallel.js";
import { scatterView } from "./front/scatter.js";
import { openSearch } from "./front/search.js";
import { MOST_CHOSEN, Selection } from "./front/selection.js";
import { tableView } from "./front/table.js";

export function frontView(facts, refreshNow) {
  const { results } = facts;
  const selection = new Selection(facts, drawSoon);
  const pickers = [
    button("Knee", () => pick({})),
    button("Representatives", () => pick({ representative: true, count: MOST_CHOSEN })),
  ];
  const scatter = scatterView(selection, drawSoon, (id) => openTrial(facts, id));
  const parallel = parallelView(selection, drawSoon);
  const [table, comparison] = [
    tableView(selection),
    comparisonView(facts, selection, h("div", { class: "choosers" }, pickers)),
  ];
  const layers = STANDINGS.map((title, standing) => {
    const count = h("small");
    const box = checkbox([h("i", { class: `dot layer-${standing}` }), title, count], (checked) => {
      selection.switched.set(standing, checked);
      draw();
    });
    return { ...box, count };
  });
  const cheaper = cheaperSwitches(selection, draw);
  const failures = h("small");
  const failed = checkbox([h("i", { class: "dot layer-failed" }), "Failed", failures], showFailed);
  const search = button(
    "Search here…",
    () => openSearch(facts, selection.chosenRows.at(-1), refreshNow),
    { class: "primary" },
  );
  const [notice, blank] = [h("div"), h("div")];
  const linked = h(
    "div",
    { class: "linked" },
    h("div", { class: "plots" }, scatter.element, parallel.element),
    h("div", { class: "lists" }, table.element, comparison.element),
  );
  let picked, suggested, waiting;

  const aspirations = () =>
    (facts.study.algorithm.aspirations ?? []).map((point) => named(point.values));

  /** Switches the layer of failed designs, and puts any `variables` on the scatter's axes. */
  function showFailed(wanted, variables = []) {
    facts.failed.wanted = wanted;
    if (results.count) scatter.choose(variables);
    // Where designs fail shows only beside all those that ran.
    if (variables.length) STANDINGS.forEach((_, layer) => selection.switched.set(layer, true));
    draw();
    refreshNow();
  }

  /** Draws once, however many changes come within a frame. */
  function drawSoon() {
    waiting ??= requestAnimationFrame(() => {
      waiting = null;
      drawLinked();
    });
  }

  function drawLinked() {
    if (linked.hidden || !linked.isConnected) return;
    if (!results.count) return scatter.draw(aspirations());
    const labelled = results.columns.some(
      ({ name, labels }) => labels && selection.brushes.has(name),
    );
    const unable = source.live
      ? labelled && "Clear the brush on a list of labels first"
      : selection.brushes.size && "Clear the brushes first";
    for (const picker of pickers) {
      picker.disabled = !results.front.length || Boolean(unable);
      picker.title = unable || "Choose among the feasible designs within the brushes";
    }
    table.draw();
    comparison.draw(picked?.ids === selection.chosen.join() ? picked.reason : null);
    parallel.draw(scatter.shading(), aspirations());
    scatter.draw(aspirations());
  }

  function draw() {
    selection.reload();
    const counts = Array(UNJUDGED + 1).fill(0);
    for (const standing of results.standing) counts[standing]++;
    layers.forEach(({ input, count }, standing) => {
      input.checked = selection.shows(standing);
      input.disabled = !counts[standing];
      fill(count, whole(counts[standing]));
    });
    const { fidelities, counts: all } = facts.study; // Only the last fidelity's failures are drawn.
    const [count, listed] = [(fidelities?.at(-1) ?? all)?.failed, facts.failed.shown.length];
    failed.element.hidden = !count || !source.explains;
    failed.input.checked = facts.failed.wanted;
    fill(failures, listed > 0 && listed < count && `${whole(listed)} of `, whole(count));
    cheaper.draw();
    linked.hidden = !results.count && !facts.cheaper.count;
    for (const view of [parallel, table, comparison]) view.element.hidden = !results.count;
    const advice = [
      "Designs appear here as workers report them. Start some with ",
      h("code", {}, "manyfront work STUDY.toml"),
      ".",
    ];
    renew(
      blank,
      linked.hidden &&
        h(
          "div",
          { class: "card" },
          empty(
            "No results yet",
            source.live ? advice : "There were none when this report was written.",
          ),
        ),
    );
    renew(
      notice,
      estimatesNotice(facts.study, counts[UNJUDGED]),
      counts[UNJUDGED] < (results.count || 1) && remark(),
    );
    drawLinked();
    if (results.front.length && !suggested) suggested = pick({}, () => !selection.chosen.length);
  }

  function remark() {
    if (!results.count && facts.cheaper.count) {
      const last = facts.study.spec.fidelities.at(-1).name;
      const text = `These results are at a cheaper fidelity. The front begins with the first at ${last}.`;
      return h("p", { class: "notice calm" }, text);
    }
    if (results.count && !results.front.length) {
      return h(
        "p",
        { class: "notice" },
        h("strong", {}, "Nothing is feasible yet. "),
        facts.study.spec.robust
          ? "No design so far has the wanted yield; sort the table by it to see the nearest misses."
          : "Every design so far breaks a limit; sort the table by it to see the nearest misses.",
      );
    }
    const count = aspirations().length;
    return (
      count > 0 &&
      h(
        "p",
        { class: "notice calm" },
        `The search is steered to ${count > 1 ? `${count} aspirations` : "an aspiration"}: ◇ in the scatter, and dashed in the parallel coordinates.`,
      )
    );
  }

  async function pick(rule, stillWanted = () => true) {
    const finite = (end) => (Number.isFinite(end) ? end : undefined);
    const limits = [...selection.brushes]
      .map(([name, [low, high]]) => ({ name, min: finite(low), max: finite(high) }))
      .filter(({ min, max }) => min !== undefined || max !== undefined);
    const reply = await source
      .pick(facts.name, { ...rule, limits })
      .catch((error) => ({ reason: error.message }));
    if (!stillWanted()) return;
    // A running study may have picked a result that the page has not fetched yet.
    const ids = reply.trials?.map((trial) => Number(trial.id)) ?? [];
    picked = { ids: ids.join(), reason: reply.reason };
    selection.choose(ids);
    if (ids.some((id) => !results.ids.includes(id))) refreshNow();
  }

  return {
    element: h("div", {}, notice, blank, linked),
    tools: [
      layers.map((layer) => layer.element),
      cheaper.element,
      failed.element,
      source.live && search,
    ],
    draw,
    showFailed,
    chosen: () => selection.chosen.at(-1),
  };
}
