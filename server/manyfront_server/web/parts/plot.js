// Plotly, with the page's look, and the colours that all the views share.

import { empty, fill } from "./dom.js";

export const INK = "#1c2733";
export const ACCENT = "#0f766e";
export const MUTED = { dominated: "#a3adb8", infeasible: "#e08a8a", brushedOut: "#e3e7eb" };
export const FAILED = "#b42318";
export const CHOSEN = ["#e8590c", "#c2255c", "#1c2733", "#7048e8"];
const RAMP = [
  [37, 52, 148],
  [34, 110, 176],
  [29, 158, 170],
  [82, 190, 140],
  [178, 212, 78],
];
export const SHADES = Array.from({ length: 33 }, (_, step) => {
  const [from, to] = [RAMP[Math.floor(step / 8)], RAMP[Math.ceil(step / 8)]];
  return `rgb(${from.map((part, channel) => Math.round(part + ((to[channel] - part) * (step % 8)) / 8))})`;
});

// The library is large, so the rest of the page does not wait for it.
const loaded = new Promise((resolve) => {
  if (document.readyState === "complete") resolve();
  else addEventListener("load", resolve);
});
const resizing = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) {
    if (contentRect.width && Math.abs(contentRect.width - target.drawnWidth) > 1) {
      target.drawnWidth = contentRect.width;
      Plotly.Plots.resize(target);
    }
  }
});

export async function plot(element, traces, layout) {
  element.wanted = traces;
  await loaded;
  if (!element.isConnected || element.wanted !== traces) return;
  if (!window.Plotly) return fill(element, empty("The plots did not load", "Reload the page."));
  const look = {
    font: { family: getComputedStyle(element).fontFamily, size: 11, color: "#5b6875" },
    margin: { l: 52, r: 14, t: 10, b: 42 },
    showlegend: false,
    hovermode: "closest",
  };
  element.drawnWidth = element.clientWidth;
  await Plotly.react(
    element,
    traces,
    { ...look, ...layout },
    { displayModeBar: false, showTips: false },
  );
  resizing.observe(element);
}

export function release(parent) {
  for (const element of parent.querySelectorAll(".js-plotly-plot")) {
    resizing.unobserve(element);
    Plotly.purge(element);
  }
}

export function axis(title, options) {
  const heading = { text: literal(title), font: { size: 12, color: INK }, standoff: 8 };
  const lines = { gridcolor: "#eef1f4", linecolor: "#cfd6dd", showline: true, zeroline: false };
  return {
    title: heading,
    exponentformat: "e",
    minexponent: 6,
    automargin: true,
    ...lines,
    ...options,
  };
}

/** Plotly obeys tags and templates in any text, but also reads entities. */
export function literal(text) {
  return text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

let webGl;
export function hasWebGl() {
  return (webGl ??= document.createElement("canvas").getContext("webgl") !== null);
}
