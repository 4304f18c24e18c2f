// The list of studies.

import { source } from "../data/source.js";
import { card, empty, grid, h, renew } from "../parts/dom.js";
import { counted, shortened, whole } from "../parts/format.js";
import { NONE, progress } from "./progress.js";

const HEADER = [
  "Study",
  "State",
  "Evaluations",
  "Rate",
  "Time left",
  "Workers",
  "Failures by reason",
];
const REASONS = 3;

export function studiesPage() {
  const element = h("div");
  async function refresh(show) {
    const studies = await source.studies();
    if (studies.length === 1 && !location.hash) return location.replace(address(studies[0]));
    const advice = [
      "Make one with ",
      h("code", {}, "manyfront create STUDY.toml"),
      ". It appears here by itself.",
    ];
    const body = studies.length
      ? grid(HEADER, studies.map(row), { class: "studies" })
      : empty("No studies yet", advice);
    renew(element, card("Studies", null, h("div", { class: "scroll" }, body)));
    show();
  }
  return { element, refresh };
}

function address(study) {
  return `#${new URLSearchParams({ study: study.spec.name })}`;
}

function row(study) {
  const { spec, failures = [] } = study;
  const status = progress(study);
  const size = `${counted(spec.objectives.length, "objective")}, ${counted(spec.variables.length, "variable")}`;
  const reasons = failures
    .slice(0, REASONS)
    .map(({ count, reason = "" }) =>
      h("div", { title: reason }, h("b", {}, `${whole(count)}× `), shortened(reason, 48)),
    );
  const more =
    failures.length > REASONS &&
    h("small", {}, `and ${counted(failures.length - REASONS, "other reason")}`);
  return [
    [h("a", { href: address(study) }, spec.name), h("small", {}, size)],
    status.state,
    [status.spent, status.bar],
    status.rate ?? NONE,
    status.left,
    status.workers,
    failures.length ? [reasons, more] : h("small", {}, "None"),
  ];
}
