// "Search here": objective values become the live study's aspiration, with more budget.

import { cell } from "../../data/results.js";
import { source } from "../../data/source.js";
import { button, dialog, fill, h } from "../../parts/dom.js";
import { named, titled, whole } from "../../parts/format.js";
import { tokenForm } from "../../parts/token.js";

/** `row` is the result whose values fill the form, if one is chosen. */
export function openSearch({ name, study, results }, row, done) {
  const { spec, cost = 0 } = study;
  const present = named(study.algorithm.aspirations?.[0].values);
  const inputs = results.objectives.map((column) => {
    const value = row === undefined ? present.get(column.name) : cell(column, column.values[row]);
    return [column, h("input", { type: "number", step: "any", required: true, value })];
  });
  const suggested = Math.max(Math.round(cost / 40) * 10, 20);
  const more = h("input", {
    type: "number",
    min: 0,
    max: 1e9,
    step: 1,
    required: true,
    value: suggested,
  });
  const problem = h("div", { role: "alert" });
  // A named method either needs aspirations or refuses them; auto does with or without.
  const auto = (spec.algorithm?.name ?? "auto") === "auto";
  const keepsMethod = auto || present.size > 0;
  const origin =
    row === undefined
      ? "Type the values that you hope for."
      : `These are trial ${results.ids[row]}'s values; ask for better where you need it.`;
  const form = h(
    "form",
    { class: "form", onsubmit: submit },
    h(
      "p",
      {},
      `${origin} New designs gather near them, and all results so far are kept.`,
      !keepsMethod && ` The method changes from ${spec.algorithm.name} to auto.`,
    ),
    h(
      "div",
      { class: "fields" },
      inputs.map(([column, input]) =>
        h("label", { class: "field" }, h("span", {}, titled(column)), input),
      ),
    ),
    spec.budget &&
      h(
        "label",
        { class: "field" },
        `More ${spec.fidelities ? "cost" : "evaluations"}, on top of the budget of ${whole(spec.budget)}`,
        more,
      ),
    study.state === "STUDY_STATE_FINISHED" &&
      h("p", {}, "The study has finished, so start its workers again afterwards."),
    problem,
    h(
      "footer",
      {},
      present.size > 0 && button("Search everywhere again", () => steer([])),
      h("button", { class: "primary" }, "Search here"),
    ),
  );
  const body = h("div", {}, form);
  const box = dialog("Search here", body);

  function submit(event) {
    event.preventDefault();
    steer([
      {
        values: Object.fromEntries(
          inputs.map(([column, input]) => [column.name, input.valueAsNumber]),
        ),
      },
    ]);
  }

  async function steer(aspirations) {
    if (spec.budget && !more.reportValidity()) return;
    const sameMethod = aspirations.length ? keepsMethod : auto;
    const { mode, assist } = spec.algorithm ?? {};
    const mask = [sameMethod ? "algorithm.aspirations" : "algorithm"];
    const change = { algorithm: { mode, assist, aspirations } };
    if (spec.budget && more.valueAsNumber) {
      // A total, so that sending it twice adds nothing.
      change.budget = String(BigInt(spec.budget) + BigInt(more.valueAsNumber));
      mask.push("budget");
    }
    try {
      const updated = await source.update(name, change, mask.join());
      if (updated.state === "STUDY_STATE_FINISHED" && updated.spec.stop) await source.resume(name);
      box.close();
      done();
    } catch (error) {
      if (error.code === "permission_denied" || error.code === "unauthenticated") {
        const again = () => {
          fill(body, form);
          steer(aspirations);
        };
        fill(body, tokenForm("Changing a study needs an admin token.", again));
      } else {
        fill(problem, h("p", { class: "notice bad" }, error.message));
      }
    }
  }
}
