// The heat map of total Sobol indices: a row for each variable, and a column for each output.

import { h } from "../../parts/dom.js";

const EFFECTS = {
  EFFECT_RISES: ["↑", "rises"],
  EFFECT_FALLS: ["↓", "falls"],
  EFFECT_MIXED: ["↕", "rises and falls"],
};
const [FAINT, DARK] = [0.015, 0.66];

export function heatMap({ outputs, ranking }) {
  const columns = outputs.map(
    ({ importance = [] }) => new Map(importance.map((each) => [each.variable, each])),
  );
  const heading = (name, scope) => h("th", { scope, title: name }, name);
  const rows = ranking.map((variable) =>
    h(
      "tr",
      {},
      heading(variable, "row"),
      columns.map((column, place) => index(column.get(variable), outputs[place])),
    ),
  );
  const header = h(
    "tr",
    {},
    h("td"),
    outputs.map(({ name }) => heading(name, "col")),
  );
  const table = h("table", { class: "heat" }, h("thead", {}, header), h("tbody", {}, rows));
  const effects = Object.values(EFFECTS).map((effect) => effect.join(" "));
  return [
    h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "Heat map" }, table),
    h(
      "div",
      { class: "legend" },
      h("span", {}, h("i", { class: "ramp" }), "Share of the output's variance, with its range"),
      h("span", {}, h("i", { class: "unsure" }), "? The results cannot tell"),
      h("span", {}, `As the variable rises, the output ${effects.join(", ")}`),
    ),
  ];
}

/** An unsure index gets no colour, value or direction: only its range, if its model is any good. */
function index(importance, { name: output, trust }) {
  if (!importance) return h("td");
  const { variable, total = 0, low = 0, high = 0, unsure, effect } = importance;
  const [arrow, verb] = EFFECTS[effect] ?? [];
  const [value, least, most] = [total, low, high].map((share) => share.toFixed(2));
  const title = unsure
    ? `The results cannot tell how much ${variable} matters to ${output}: perhaps ${value}.`
    : `${variable} has a part in ${value} of the variance of ${output}` +
      (verb ? `, which ${verb} as it rises.` : ".");
  const look = unsure ? "unsure" : total >= DARK ? "dark" : total < FAINT && "faint";
  return h(
    "td",
    { class: look, title, style: !unsure && `--total:${value}` },
    h("b", {}, unsure ? "?" : [value, arrow && ` ${arrow}`]),
    h("small", {}, trust !== "TRUST_POOR" && least !== most && `${least}–${most}`),
  );
}
