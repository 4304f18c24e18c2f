// The chosen designs, side by side.

import { cell, extent, STANDINGS, valuesAt } from "../../data/results.js";
import { button, card, empty, h, renew } from "../../parts/dom.js";
import { aboutEstimate } from "../../parts/estimates.js";
import { limit, marked, titled } from "../../parts/format.js";
import { CHOSEN } from "../../parts/plot.js";
import { openTrial } from "../../parts/trial.js";
import { MOST_CHOSEN } from "./selection.js";

const SECTIONS = {
  objective: "Objectives",
  output: "Limits",
  variable: "Variables",
  other: "Other outputs",
};

export function comparisonView(facts, selection, tools) {
  const { results } = selection;
  const [body, reason] = [h("div", { class: "scroll compared" }), h("footer")];

  function draw(why) {
    const rows = selection.chosenRows;
    const advice = `Click up to ${MOST_CHOSEN} points or rows to see them side by side.`;
    renew(reason, why);
    if (!rows.length) return renew(body, empty("No design chosen", advice));
    const sections = Object.entries(SECTIONS).map(([role, title]) => {
      const columns = results.columns.filter((column) => column.role === role);
      const hint = role === "objective" && results.front.length > 1 && " · a longer bar is better";
      const heading = h(
        "tr",
        { class: "section" },
        h("th", { colspan: rows.length + 1 }, title, hint),
      );
      return columns.length > 0 && [heading, columns.map((column) => line(column, rows))];
    });
    renew(
      body,
      h(
        "table",
        {},
        h("thead", {}, h("tr", {}, h("th"), rows.map(heading))),
        h("tbody", {}, sections),
      ),
    );
  }

  function heading(row, place) {
    const id = results.ids[row];
    return h(
      "th",
      { style: `--colour:${CHOSEN[place]}`, title: STANDINGS[results.standing[row]] },
      button(`#${id}`, () => openTrial(facts, id), {
        class: "link",
        title: "Show this trial in full",
      }),
      button("×", () => selection.toggle(id), {
        class: "icon",
        "aria-label": `Remove trial ${id}`,
      }),
    );
  }

  function line(column, rows) {
    const [low, high] = column.sign
      ? (column.frontExtent ??= extent(valuesAt(column, results.front)))
      : [];
    const value = (row, place) => {
      const share =
        (column.sign > 0 ? high - column.values[row] : column.values[row] - low) / (high - low);
      const width = (100 * Math.min(Math.max(share, 0), 1)).toFixed(1);
      const bar =
        results.front.length > 1 &&
        high > low &&
        h(
          "div",
          { class: "bar" },
          h("i", { style: `width:${width}%;background:${CHOSEN[place]}` }),
        );
      const about = column.estimated && h("small", {}, aboutEstimate(column, row));
      return h("td", {}, h("div", {}, h("span", {}, cell(column, column.values[row])), bar), about);
    };
    const label = h(
      "th",
      { title: titled(column) },
      marked(column),
      h("small", {}, [column.limit && limit(column.limit), column.unit].filter(Boolean).join(" ")),
    );
    return h("tr", {}, label, rows.map(value));
  }

  return { element: card("Chosen", tools, body, reason), draw };
}
