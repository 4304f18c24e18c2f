// What each variable does among the best designs, drawn between its bounds.

import { domainOf } from "../../data/domain.js";
import { grid, h } from "../../parts/dom.js";

const ORDER = ["PATTERN_AT_HIGH", "PATTERN_AT_LOW", "PATTERN_TRADE_OFF", "PATTERN_SAME", undefined];

export function traitTable(traits, { variables }) {
  const byName = new Map(variables.map((each) => [each.name, each]));
  const rows = traits
    .toSorted((one, other) => ORDER.indexOf(one.pattern) - ORDER.indexOf(other.pattern))
    .map((trait) => [
      h("b", { title: trait.variable }, trait.variable),
      trait.low && spread(trait, domainOf(byName.get(trait.variable))),
      h("span", { class: "words" }, trait.text),
    ]);
  const table = grid(["Variable", "Within its bounds", "Pattern"], rows, { class: "traits" });
  return h("div", { class: "scroll", tabindex: 0, role: "group", "aria-label": "Traits" }, table);
}

function spread({ pattern, low, typical, high }, domain) {
  const settings = [low, typical, high].map(domain.read);
  const [from, middle, to] = settings.map((setting) => 100 * domain.share(setting));
  const [least, median, most] = settings.map(domain.text);
  return h(
    "div",
    {
      class: pattern?.startsWith("PATTERN_AT") ? "spread bound" : "spread",
      title: `Four in five are from ${least} to ${most}; the median is ${median}.`,
    },
    h("i", { style: `left:${from}%;width:${to - from}%` }),
    h("b", { style: `left:${middle}%` }),
  );
}
