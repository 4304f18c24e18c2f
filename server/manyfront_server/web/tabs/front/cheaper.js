// The layers of the cheaper fidelities' results: their switches, and their points in the scatter.

import { extent } from "../../data/results.js";
import { checkbox, fill, h } from "../../parts/dom.js";
import { whole } from "../../parts/format.js";

const COLOURS = ["#c08a1e", "#9775fa", "#5c940d", "#e64980"];
const colour = (place) => COLOURS[place % COLOURS.length];

export function cheaperSwitches(selection, onchange) {
  const element = h("span", { class: "switches" });
  const switches = new Map();

  function add(name, place) {
    const count = h("small");
    const ring = h("i", { class: "dot", style: `border:1.5px solid ${colour(place)}` });
    const box = checkbox([ring, name, count], (checked) => {
      selection.switched.set(name, checked);
      onchange();
    });
    switches.set(name, { ...box, count });
    element.append(box.element);
  }

  function draw() {
    const { byName } = selection.cheaper;
    for (const [name, box] of switches) box.element.hidden = !byName.has(name);
    [...byName].forEach(([name, results], place) => {
      if (!switches.has(name)) add(name, place);
      const { input, count } = switches.get(name);
      input.checked = selection.showsFidelity(name);
      input.disabled = !results.count;
      fill(count, whole(results.count));
    });
  }

  return { element, draw };
}

/** For each layer, the `value` of a column at its points, and what each of them `held` names. */
export function cheaperPoints(selection, axes) {
  return [...selection.cheaper.byName].map(([fidelity, results], place) => {
    const valuesOf = ({ name }) => results.columns.find((own) => own.name === name)?.values ?? [];
    let rows = selection.drawnAt(fidelity);
    for (const values of axes.map(valuesOf)) {
      const [low, high] = extent(values);
      rows = rows.filter((row) => values[row] >= low && values[row] <= high);
    }
    return {
      value: (column) => rows.map((row) => valuesOf(column)[row]),
      color: colour(place),
      held: rows.map((row) => ({ id: results.ids[row], fidelity })),
    };
  });
}
