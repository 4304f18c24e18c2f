// A row for each output: its prediction in figures, and its curve along each variable.

import { source } from "../../data/source.js";
import { h, svg } from "../../parts/dom.js";
import { constraintOn, digitsFor, limit, named, number, titled } from "../../parts/format.js";

const SIZE = 100; // A curve's own width and height, which are stretched to its cell.

export function outputRows({ study, explanation }, draft, variables) {
  const { prediction, trial } = draft;
  const predicted = new Map(Object.entries(prediction.outputs ?? {}));
  const sweeps = new Map((prediction.sweeps ?? []).map((sweep) => [sweep.variable, sweep]));
  const simulated = named(trial.state === "TRIAL_STATE_COMPLETED" ? trial.outputs : {});
  const outputs = explanation.outputs.filter(({ name }) => predicted.has(name));
  return outputs.map((output) => {
    const { name } = output;
    const { mean = 0, low = 0, high = 0 } = predicted.get(name);
    const here = { mean: Number(mean), low: Number(low), high: Number(high) };
    const constraint = constraintOn(name, study.spec);
    const allowed = allowedBy(constraint);
    const bands = variables.map((each) => bandOf(sweeps.get(each.name), name));
    const range = rangeOf(bands.filter(Boolean), here.mean, allowed, draft.ranges.get(name));
    draft.ranges.set(name, range);
    const text = (value, digits = 4) => number(value, digitsFor(...range, digits));
    const breaks = here.mean < allowed[0] || here.mean > allowed[1];
    const risks = here.low < allowed[0] || here.high > allowed[1];
    const [look, verb] = breaks
      ? ["poor", "breaks"]
      : risks
        ? ["rough", "may break"]
        : ["", "meets"];
    const gave = `trial ${trial.id}${trial.fidelity ? ` (${trial.fidelity})` : ""} gave`;
    const readout = h(
      "th",
      { scope: "row" },
      h(
        "div",
        { class: "scale" },
        range.map((end) => h("span", {}, text(end, 3))),
      ),
      h("div", { title: titled(output) }, name, output.unit && h("small", {}, output.unit)),
      h(
        "div",
        {},
        h("b", {}, `≈ ${text(here.mean)}`),
        prediction.far && h("span", { class: "pill rough" }, "far"),
        output.trust === "TRUST_POOR" && h("span", { class: "pill poor" }, "poor model"),
      ),
      h("small", {}, `90%: ${text(here.low)} to ${text(here.high)}`),
      simulated.has(name) && h("small", {}, `${gave} ${text(simulated.get(name))}`),
      constraint && h("span", { class: `pill ${look}` }, `${verb} ${limit(constraint)}`),
    );
    const cell = (variable, place) =>
      h(
        "td",
        {},
        bands[place]
          ? curve(variable, bands[place], range, allowed, [draft.setting(variable), here.mean])
          : !source.live && h("small", {}, "Reset for this curve"),
      );
    return h("tr", {}, readout, variables.map(cell));
  });
}

function allowedBy({ min = -Infinity, max = Infinity, equals, tolerance = 0 } = {}) {
  return equals === undefined ? [min, max] : [equals - tolerance, equals + tolerance];
}

function bandOf(sweep, output) {
  if (!sweep) return null;
  const band = new Map(Object.entries(sweep.outputs)).get(output);
  const [mean, low, high] = [band.mean, band.low, band.high].map((each) => each.map(Number));
  return { values: sweep.values, far: sweep.far, mean, low, high };
}

/** Holds every mean, and the bands and limits as far as they leave the means readable. */
function rangeOf(bands, here, allowed, before = []) {
  const means = [here, ...bands.flatMap((band) => band.mean)].filter(Number.isFinite);
  const [least, most] = [Math.min(...means), Math.max(...means)];
  const edges = bands.flatMap((band) => [...band.low, ...band.high]).filter(Number.isFinite);
  const widths = bands.flatMap((band) => band.high.map((high, place) => high - band.low[place]));
  const reach = Math.max(most - least, Math.min(...widths.filter(Number.isFinite), 1e300)) || 1;
  const near = [...edges, ...allowed].filter((end) => end > least - reach && end < most + reach);
  const all = [least, most, ...near, ...before];
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const margin = high > low ? 0 : Math.abs(low) / 10 || 1;
  return [low - margin, high + margin];
}

function curve({ domain }, { values, far, mean, low, high }, range, allowed, here) {
  const count = domain.unordered && domain.labels.length;
  const x = (value) => SIZE * (count ? (value + 0.5) / count : domain.share(value));
  const y = (value) => {
    const share = (range[1] - value) / (range[1] - range[0]);
    return SIZE * Math.min(Math.max(0.04 + 0.92 * share, -1), 2);
  };
  const point = (setting, value) => `${x(setting).toFixed(1)},${y(value).toFixed(1)}`;
  const places = [...values.keys()].filter((at) => !Number.isNaN(mean[at] + low[at] - high[at]));
  const points = (series) => places.map((place) => point(values[place], series[place]));
  const path = (look, d) => svg("path", { class: look, d });
  const joined = (list) => (list.length ? `M${list.join("L")}` : "");
  const dots = (list) => list.map((each) => `M${each}h0`).join("");
  const box = (look, left, right, top, bottom) =>
    path(look, `M${left},${top}H${right}V${bottom}H${left}Z`);
  const between = (place) => (x(values[place - 1]) + x(values[place])) / 2;
  const stretches = values.map((_, place) => {
    const right = place + 1 < values.length ? between(place + 1) : SIZE;
    return far?.[place] && box("far", place ? between(place) : 0, right, 0, SIZE);
  });
  const [lows, highs] = [points(low), points(high)];
  return svg(
    "svg",
    { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: "none", "aria-hidden": "true" },
    stretches,
    allowed.map(
      (end, side) =>
        Number.isFinite(end) && box("beyond", -9, SIZE + 9, y(end), (side ? -2 : 3) * SIZE),
    ),
    count
      ? [
          path("bars", lows.map((from, place) => joined([from, highs[place]])).join("")),
          path("dots", dots(points(mean))),
        ]
      : [
          path("band", joined([...lows, ...highs.toReversed()])),
          path("mean", joined(points(mean))),
        ],
    path("setting", `M${x(here[0]).toFixed(1)},0V${SIZE}`),
    Number.isFinite(here[1]) && path("here", dots([point(...here)])),
  );
}
