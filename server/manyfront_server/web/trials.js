// One trial in full, and a few side by side.

import { button, card, dialog, empty, grid, h, renew } from "./dom.js";
import { duration, limit, moment, named, plain, titled, word } from "./format.js";
import { CHOSEN } from "./plot.js";
import { cell, extent, STANDINGS, valuesAt } from "./results.js";
import { MOST_CHOSEN } from "./selection.js";
import { source } from "./source.js";

const SECTIONS = { objective: "Objectives", output: "Limits", variable: "Variables" };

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
      return h("td", {}, h("div", {}, h("span", {}, cell(column, column.values[row])), bar));
    };
    const label = h(
      "th",
      { title: titled(column) },
      column.name,
      h("small", {}, [column.limit && limit(column.limit), column.unit].filter(Boolean).join(" ")),
    );
    return h("tr", {}, label, rows.map(value));
  }

  return { element: card("Chosen", tools, body, reason), draw };
}

export async function openTrial({ name, study: { spec } }, id) {
  const body = await source.trial(name, id).then(
    (trial) => inFull(trial, spec),
    (error) => empty("Not available", error.message),
  );
  const box = dialog(`Trial ${id}`, h("div", { class: "trial" }, body));
  box.classList.add("wide");
  box.querySelector("pre")?.scrollTo(0, 1e6); // A log's last lines say how the run ended.
}

function inFull(trial, spec) {
  const { run = {} } = trial;
  const state = word(trial.state);
  const params = new Map(Object.entries(trial.params));
  const outputs = named(trial.outputs);
  const declared = new Map(
    [...spec.objectives, ...(spec.constraints ?? [])]
      .map((each) => [each.name, each.unit])
      .reverse(),
  );
  const order = new Set([
    ...spec.objectives.map((each) => each.name),
    ...declared.keys(),
    ...[...outputs.keys()].sort(),
  ]);
  const section = (title, rows) =>
    rows.length > 0 && h("div", {}, h("h3", {}, title), grid(null, rows, { class: "pairs" }));
  const about = [
    [
      "State",
      state === "completed" ? `completed, ${trial.feasible ? "feasible" : "infeasible"}` : state,
    ],
    ["Origin", word(trial.origin)],
    ["Attempts", trial.attempt],
    ["Worker", trial.worker],
    ["Host", run.host],
    ["Folder", run.folder],
    ["Duration", run.duration && duration(run.duration)],
    ["Finished", trial.finishTime && moment(trial.finishTime)],
  ];
  const told = [...order].filter((name) => outputs.has(name));
  return [
    trial.reason && h("p", { class: "notice" }, trial.reason),
    h(
      "div",
      { class: "sections" },
      section(
        "Variables",
        spec.variables.map((each) => [titled(each), String(plain(params.get(each.name)))]),
      ),
      section(
        "Outputs",
        told.map((name) => [titled({ name, unit: declared.get(name) }), String(outputs.get(name))]),
      ),
      section(
        "Run",
        about.filter(([, value]) => value),
      ),
    ),
    run.log && [h("h3", {}, "End of the log"), h("pre", {}, run.log)],
  ];
}
