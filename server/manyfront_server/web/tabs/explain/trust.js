// Predicted against simulated for each output, on results that its model had not seen.

import { extent } from "../../data/results.js";
import { card, fill, h, renew } from "../../parts/dom.js";
import { number, titled, word } from "../../parts/format.js";
import { pager } from "../../parts/pager.js";
import { ACCENT, axis, MUTED, plot, release } from "../../parts/plot.js";
import { openTrial } from "../../parts/trial.js";

const PAGE = 10;

export function trustView(facts) {
  const [body, pages] = [h("div", { class: "multiples trust" }), h("div", { class: "choosers" })];
  const footer = h("footer", { class: "words" });
  const element = card("How far to trust the models", pages, body, footer);
  let [page, drawn] = [0, null];

  function turn(step) {
    [page, drawn] = [page + step, null];
    draw();
  }

  function draw() {
    const { outputs } = facts.explanation;
    element.hidden = !outputs.length;
    if (outputs === drawn || !element.isConnected) return;
    drawn = outputs;
    const judged = outputs.filter(({ heldOut }) => heldOut?.simulated);
    const exact = outputs.filter(({ trust }) => trust === "TRUST_EXACT").map(({ name }) => name);
    if (page * PAGE >= judged.length) page = 0;
    const [start, end] = [page * PAGE, Math.min((page + 1) * PAGE, judged.length)];
    renew(pages, pager(start, end, judged.length, turn));
    renew(
      footer,
      judged.length > 0 &&
        "Each point is a result that the model had not seen; click one for its trial. ",
      exact.length > 0 && `Every result is matched exactly for ${exact.join(", ")}.`,
    );
    release(body);
    const shown = judged.slice(start, end);
    fill(body, shown.map(figure));
    shown.forEach(({ heldOut }, place) =>
      drawPoints(body.children[place].querySelector("div"), heldOut),
    );
  }

  async function drawPoints(area, { trialIds, simulated, predicted }) {
    const [x, y] = [simulated.map(Number), predicted.map(Number)];
    const ends = extent([...x, ...y]);
    const line = { color: MUTED.dominated, width: 1 };
    const points = {
      x,
      y,
      customdata: trialIds,
      mode: "markers",
      marker: { size: 5, color: ACCENT, opacity: 0.6 },
      hovertemplate:
        "Trial %{customdata}<br>simulated %{x:.5g}<br>predicted %{y:.5g}<extra></extra>",
    };
    const fixed = { fixedrange: true, nticks: 5 };
    await plot(area, [{ x: ends, y: ends, mode: "lines", line, hoverinfo: "skip" }, points], {
      xaxis: axis("simulated", fixed),
      yaxis: axis("predicted", fixed),
      margin: { l: 44, r: 10, t: 4, b: 34 },
    });
    if (area.on) area.on("plotly_click", (event) => openTrial(facts, event.points[0].customdata));
    else if (!area.isConnected) drawn = null; // The tab was left before the library came.
  }

  return { element, draw };
}

function figure({ name, unit = "", error = 0, trust, trustText }) {
  const grade = word(trust);
  return h(
    "figure",
    {},
    h(
      "figcaption",
      { title: titled({ name, unit }) },
      h("span", {}, name),
      h("small", {}, `error ${number(Number(error), 2)} ${unit}`),
      h("span", { class: `pill ${grade}` }, grade),
    ),
    h("div"),
    h("p", {}, trustText),
  );
}
