// Hypervolume against evaluations, whether to go on, and the history of each objective's range.

import { extent } from "../data/results.js";
import { source } from "../data/source.js";
import { card, empty, fill, grid, h, renew } from "../parts/dom.js";
import { digitsFor, named, number, percent, titled, whole } from "../parts/format.js";
import { ACCENT, axis, CHOSEN, literal, MUTED, plot, release } from "../parts/plot.js";
import { verdict } from "../parts/verdict.js";

export function convergenceView(facts) {
  const [curve, method, advice] = [
    h("div", { class: "curve" }),
    h("span", { class: "count" }),
    h("div", { class: "verdict" }),
  ];
  const [multiples, blank] = [h("div", { class: "multiples" }), h("div")];
  const key = (colour, text) =>
    h("span", {}, h("i", { class: "dot", style: `background:${colour}` }), text);
  const keys = h(
    "div",
    { class: "legend" },
    source.explains && key(`${ACCENT}38`, "The front now"),
    key(ACCENT, "The best value seen"),
    key(MUTED.dominated, "The method's own scale (nadir)"),
  );
  const history = card("Range of each objective", keys, multiples);
  const plots = h(
    "div",
    { class: "linked" },
    h(
      "div",
      { class: "lists" },
      card(["Hypervolume", method], null, curve),
      source.explains && card("Should I go on?", null, advice),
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
    const { spec } = study;
    if (source.explains)
      renew(advice, verdict(convergence), stopRule(spec), rangeTable(convergence, spec));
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
      text: literal(`The last ${whole(window)} added ${percent(improvement ?? 0)}`),
      textposition: "bottom right",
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
      const ends = source.explains ? frontRange(facts.convergence, objective.name) : [];
      const [low, high] = extent([...series.flat(), ...ends]);
      const [y0, y1] = ends.map((end) => Math.min(Math.max(end, low), high));
      const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, layer: "below" };
      const traces = series.map((y, which) => ({
        x,
        y: y.map((value) => (value >= low && value <= high ? value : null)),
        mode: x.length > 1 ? "lines" : "markers",
        line: { color: which ? MUTED.dominated : ACCENT, width: 1.8, shape: "hv" },
        hovertemplate: "%{y:.6g} after %{x:,}<extra></extra>",
      }));
      renew(caption, titled(objective));
      const fixed = axis("", { fixedrange: true, nticks: 5 });
      await plot(area, traces, {
        xaxis: fixed,
        yaxis: { ...fixed },
        shapes: ends.length ? [{ ...band, fillcolor: `${ACCENT}20`, line: { width: 0 } }] : [],
        margin: { l: 44, r: 10, t: 4, b: 24 },
      });
    }
  }

  return { element: h("div", {}, blank, plots), draw };
}

function stopRule({ stop }) {
  return (
    stop && h("p", {}, `The study stops by itself below a gain of ${percent(stop.tolerance ?? 0)}.`)
  );
}

/** An objective's best and worst value among the designs on the front. */
function frontRange({ frontRange: range }, name) {
  return [range?.best, range?.worst].map((point) => named(point?.values).get(name));
}

function rangeTable(convergence, { objectives, robust, noisy }) {
  const reference = named(convergence.scale.worst.values);
  const rows = objectives.map((objective) => {
    const ends = [...frontRange(convergence, objective.name), reference.get(objective.name)];
    const digits = digitsFor(Math.min(...ends), Math.max(...ends), 4);
    return [titled(objective), ...ends.map((end) => number(end, digits))];
  });
  const header = ["Objective", "Best", "Worst", "Box ends at"];
  return [
    h("h3", {}, "The front's range", (robust || noisy) && ", by its estimates"),
    h("small", {}, "The whole curve is measured in one box: the present front, and 10% beyond."),
    h("div", { class: "scroll" }, grid(header, rows, { class: "numbers" })),
  ];
}
