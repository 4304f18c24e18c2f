// What sets one variable: a slider with a field for an exact value, or a list of choices.

import { h } from "../../parts/dom.js";
import { titled } from "../../parts/format.js";

const MOST_MARKS = 6;

/** Where the variable has `stops`, it can be set only to those. */
export function control(variable, draft) {
  const { name, unit, when, domain, stops } = variable;
  const slider = h("input", {
    type: "range",
    max: stops ? stops.length - 1 : domain.steps,
    "aria-label": name,
    oninput: () => {
      const place = slider.valueAsNumber;
      move(stops ? stops[place] : domain.at(place / slider.max), slider);
    },
  });
  const field = domain.labels ? list(variable) : exact(variable);
  field.setAttribute("aria-label", `Value of ${name}`);
  field.onchange = () => field.reportValidity() && move(Number(field.value), field);
  const marks = domain.unordered ? domain.labels : [domain.low, domain.high].map(domain.text);
  const axis = h(
    "div",
    { class: domain.unordered ? "ends each" : "ends" },
    marks.map((text) => h("span", { title: text }, text)),
  );
  const element = h(
    "th",
    { scope: "col" },
    h("div", { title: titled(variable) }, name, unit && h("small", {}, unit)),
    field,
    !domain.unordered && slider,
    marks.length <= MOST_MARKS && axis,
    when && h("div", { title: when }, h("small", {}, `only if ${when}`)),
  );
  let shown;

  function move(setting, input) {
    draft.move(variable, setting);
    draw(input);
  }

  /** Follows the draft, but never touches the input that the user has just moved. */
  function draw(moved) {
    const setting = draft.setting(variable);
    if (setting === shown) return;
    shown = setting;
    element.classList.toggle("moved", setting !== variable.start);
    if (moved !== slider) slider.value = Math.round(domain.share(setting) * slider.max);
    if (moved !== field) field.value = domain.labels ? setting : domain.text(setting);
    slider.setAttribute("aria-valuetext", domain.text(setting));
  }

  draw();
  return { element, draw };
}

function list({ domain, stops }) {
  const option = (label, place) =>
    h("option", { value: place, disabled: stops && !stops.includes(place) }, label);
  return h("select", {}, domain.labels.map(option));
}

function exact({ domain: { low, high, step }, stops }) {
  const range = { min: low, max: high, step: step || "any" };
  return h("input", { type: "number", required: true, readonly: Boolean(stops), ...range });
}
