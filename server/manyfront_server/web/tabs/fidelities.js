// What each fidelity has cost, and how well the cheaper ones agree with the last.

import { card, grid, h } from "../parts/dom.js";
import { duration, number, whole } from "../parts/format.js";

const HEADER = [
  "Fidelity",
  "Completed",
  "Failed",
  "Mean time",
  "Cost",
  "",
  "Agreement",
  "Helps with",
];

export function fidelitiesCard({ fidelities, cost: total }) {
  if (!fidelities) return null;
  const last = fidelities.at(-1).name;
  const rows = fidelities.map(({ name, cost = 0, agreement, helps = [], dropped, ...level }) => [
    h("span", { class: "words" }, name, dropped && " (dropped)"),
    whole(level.completed),
    whole(level.failed),
    level.meanDuration && duration(level.meanDuration),
    number(cost, 6),
    h("div", { class: "bar" }, h("i", { style: `width:${(100 * cost) / (total ?? 1)}%` })),
    name !== last && (agreement?.toFixed(2) ?? "too early to say"),
    h("span", { class: "words" }, helps.join(", ")),
  ]);
  return card(
    "Fidelities",
    null,
    h("div", { class: "scroll" }, grid(HEADER, rows, { class: "fidelities" })),
    fidelities.map(({ name, notes = [] }) =>
      notes.map((note) => h("p", { class: "notice" }, h("strong", {}, `${name}: `), note)),
    ),
    h(
      "footer",
      {},
      `Agreement is 1 where a fidelity ranks designs as ${last} does, and 0 where it is unrelated.`,
    ),
  );
}
