// How estimates are told from results, in a study that is robust or noisy.

import { grid, h } from "./dom.js";
import { counted, named, number } from "./format.js";

export function chance(share) {
  return share < 1 && share >= 0.9995 ? ">99.9%" : `${(100 * share).toFixed(1)}%`;
}

export function wantedYield({ robust }) {
  return robust && (robust.yield ?? 0.95);
}

/** An estimate's error and spread, and what the design's own run gave, a line each. */
export function aboutEstimate(column, row) {
  const { errors, spreads, ran, isYield } = column;
  if (isYield) return `± ${(100 * errors[row]).toFixed(1)}`;
  const size = (values) => deviation(values[row], column.values[row]);
  const parts = [spreads && `spread ${size(spreads)}`, `run ${number(ran[row])}`];
  return [`± ${size(errors)}`, ...parts].filter(Boolean).join("\n");
}

/** Says what the designs are judged by, and which results are not shown for lack of estimates. */
export function estimatesNotice({ spec, noise }, leftOut) {
  if (!spec.robust && !spec.noisy) return null;
  const judged = spec.robust
    ? `means over the scatter, and a yield of at least ${number(100 * wantedYield(spec))}%`
    : "the outputs that are expected without noise";
  const sizes = [...named(noise)].map(([name, size]) => `${name} ± ${number(size, 2)}`).sort();
  return h(
    "p",
    { class: "notice calm" },
    h("strong", {}, "≈ marks an estimate, not a result. "),
    `Designs are judged by ${judged}.`,
    sizes.length > 0 && ` Noise from run to run: ${sizes.join(", ")}.`,
    leftOut > 0 && ` Not shown: ${counted(leftOut, "result")} with no estimates.`,
  );
}

/** One trial's estimates, in the order of `names`. */
export function estimatesTable(trial, names) {
  const maps = [trial.estimates, trial.estimateErrors, trial.spreads];
  const [estimates, errors, spreads] = maps.map(named);
  const rows = names
    .filter((name) => estimates.has(name))
    .map((name) => [
      name,
      number(estimates.get(name)),
      ...[errors, spreads]
        .filter((sizes) => sizes.size)
        .map((sizes) => deviation(sizes.get(name), estimates.get(name))),
    ]);
  if (spreads.size)
    rows.unshift(["yield", chance(estimates.get("yield")), chance(errors.get("yield")), ""]);
  const header = ["", "Expected", "Standard error", ...(spreads.size ? ["Spread"] : [])];
  return rows.length > 0 && [h("h3", {}, "Estimates, not results"), grid(header, rows)];
}

/** A standard deviation. One that is mere rounding of the value is 0. */
function deviation(size, value) {
  return size > 1e-9 * Math.abs(value) ? number(size, 2) : "0";
}
