// Hypervolume against evaluations, whether to stop, and the history of the ideal and nadir points.

import { extent } from "../data/results.js";
import { source } from "../data/source.js";
import { card, empty, fill, grid, h, renew } from "../parts/dom.js";
import { counted, digitsFor, named, number, percent, titled, whole } from "../parts/format.js";
import { ACCENT, axis, CHOSEN, plot, release } from "../parts/plot.js";

export function convergenceView(facts) {
  const [curve, method, verdict] = [
    h("div", { class: "curve" }),
    h("span", { class: "count" }),
    h("div", { class: "verdict" }),
  ];
  const [multiples, blank] = [h("div", { class: "multiples" }), h("div")];
  const key = (colour, text) =>
    h("span", {}, h("i", { class: "dot", style: `background:${colour}` }), text);
  const keys = h(
    "div",
    { class: "choosers" },
    key(ACCENT, "Ideal: the best value seen"),
    key(CHOSEN[0], "Nadir: the estimated worst on the front"),
  );
  const history = card("Ideal and nadir", keys, multiples);
  const plots = h(
    "div",
    { class: "linked" },
    h(
      "div",
      { class: "lists" },
      card(["Hypervolume", method], null, curve),
      card("Can I stop?", null, verdict),
    ),
    history,
  );

  async function draw() {
    const { convergence, study } = facts;
    plots.hidden = !convergence?.curve;
    const absence = convergence
      ? empty("Nothing to measure yet", "The curve starts with the first feasible result.")
      : empty("Measuring…");
    renew(blank, plots.hidden && h("div", { class: "card" }, absence));
    if (plots.hidden) return;
    renew(method, convergence.estimated ? "estimated" : "exact");
    renew(verdict, judgement(convergence, study.spec), scale(convergence, study.spec));
    await drawCurve(convergence);
    // The page's own refresh reports a lost connection.
    const steps = await source.steps(facts.name).catch(() => null);
    if (steps)
      await drawHistory(
        steps.filter((step) => step.ideal),
        study.spec.objectives,
      );
  }

  function drawCurve({ curve: points, improvement, window, estimated }) {
    const [x, y] = [
      points.map((point) => Number(point.results)),
      points.map((point) => point.value ?? 0),
    ];
    const line = {
      x,
      y,
      mode: x.length > 1 ? "lines" : "markers",
      line: { color: ACCENT, width: 2.5 },
      fill: "tozeroy",
      fillcolor: `${ACCENT}14`,
    };
    const label = {
      text: `last ${whole(window)}`,
      textposition: "bottom center",
      font: { size: 11 },
    };
    const recent = {
      type: "rect",
      x0: x.at(-1) - window,
      x1: x.at(-1),
      yref: "paper",
      y0: 0,
      y1: 1,
      fillcolor: `${CHOSEN[0]}14`,
      line: { width: 0 },
      label,
    };
    return plot(curve, [{ ...line, hovertemplate: "%{y:.4g} after %{x:,}<extra></extra>" }], {
      xaxis: axis("Evaluations with a result", { rangemode: "tozero" }),
      yaxis: axis(`${estimated ? "Estimated share" : "Share"} of the box dominated`, {
        rangemode: "tozero",
      }),
      shapes: improvement === undefined ? [] : [recent],
      hovermode: "x",
      uirevision: "kept",
    });
  }

  async function drawHistory(steps, objectives) {
    history.hidden = !steps.length;
    if (multiples.children.length !== objectives.length) {
      release(multiples);
      fill(
        multiples,
        objectives.map(() => h("figure", {}, h("figcaption"), h("div"))),
      );
    }
    const x = steps.map((step) => Number(step.results));
    const [ideals, nadirs] = ["ideal", "nadir"].map((point) =>
      steps.map((step) => named(step[point])),
    );
    for (const [place, objective] of steps.length ? objectives.entries() : []) {
      const [caption, area] = multiples.children[place].children;
      const series = [ideals, nadirs].map((points) =>
        points.map((point) => point.get(objective.name)),
      );
      // The server keeps a constant objective's nadir a hair from its ideal, which is no range.
      series[1] = series[1].map((nadir, step) => {
        const ideal = series[0][step];
        return Math.abs(nadir - ideal) <= 1e-11 * Math.abs(ideal) + 1e-290 ? ideal : nadir;
      });
      const [low, high] = extent(series.flat());
      const traces = series.map((y, which) => ({
        x,
        y: y.map((value) => (value >= low && value <= high ? value : null)),
        mode: x.length > 1 ? "lines" : "markers",
        line: { color: which ? CHOSEN[0] : ACCENT, width: 1.8, shape: "hv" },
        hovertemplate: "%{y:.6g} after %{x:,}<extra></extra>",
      }));
      renew(caption, titled(objective));
      const fixed = axis("", { fixedrange: true, nticks: 5 });
      await plot(area, traces, {
        xaxis: fixed,
        yaxis: { ...fixed },
        margin: { l: 44, r: 10, t: 4, b: 24 },
      });
    }
  }

  return { element: h("div", {}, blank, plots), draw };
}

function judgement({ improvement, window }, { stop }) {
  const rule = stop
    ? `The study stops by itself below ${percent(stop.tolerance ?? 0)}.`
    : "When this stays near zero, more runs are unlikely to pay.";
  if (improvement === undefined)
    return [
      h("b", {}, "Too early to say"),
      h("p", {}, `That takes ${counted(window, "result")} after the first feasible one.`),
    ];
  return [
    h("b", {}, percent(improvement)),
    h("p", {}, `of the hypervolume came from the last ${counted(window, "result")}. ${rule}`),
  ];
}

function scale(convergence, { objectives }) {
  const [best, worst] = [
    named(convergence.scale.best.values),
    named(convergence.scale.worst.values),
  ];
  const rows = objectives.map((objective) => {
    const ends = [best.get(objective.name), worst.get(objective.name)];
    return [
      titled(objective),
      ...ends.map((end) => number(end, digitsFor(Math.min(...ends), Math.max(...ends), 4))),
    ];
  });
  return [
    h("h3", {}, "The box"),
    h(
      "small",
      {},
      "The whole curve is measured in this one box: the present front, and 10% beyond.",
    ),
    h(
      "div",
      { class: "scroll" },
      grid(["Objective", "Best", "Reference"], rows, { class: "numbers" }),
    ),
  ];
}
