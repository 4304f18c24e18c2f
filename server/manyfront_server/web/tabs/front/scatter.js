// The designs in two or three chosen columns. The third is the colour, and in 3D also the height.

import { cell, DOMINATED, FRONT, INFEASIBLE, STANDINGS } from "../../data/results.js";
import { card, checkbox, fill, grid, h, renew } from "../../parts/dom.js";
import { digitsFor, number, shortened, titled } from "../../parts/format.js";
import {
  axis,
  CHOSEN,
  FAILED,
  hasWebGl,
  INK,
  literal,
  MUTED,
  plot,
  SHADES,
} from "../../parts/plot.js";
import { cheaperPoints } from "./cheaper.js";

const ARRIVAL = "order of arrival";

export function scatterView(selection, onchange, openTrial) {
  const { results } = selection;
  const selects = ["X", "Y", "Colour"].map((label) =>
    h("select", { "aria-label": label, onchange }),
  );
  const solid = checkbox("3D", onchange);
  const [area, key, remark] = [
    h("div", { class: "scatter" }),
    h("span", { class: "key" }),
    h("span"),
  ];
  const tip = h("div", { class: "tip", hidden: true });
  const choosers = selects.map((select) =>
    h("label", {}, select.getAttribute("aria-label"), select),
  );
  const element = card(
    "Trade-off",
    h("div", { class: "choosers" }, choosers, solid.element),
    area,
    tip,
    h("footer", {}, key, remark),
  );
  let offered, listening;

  /** The three columns in use. */
  function columns() {
    const arrival = {
      name: "",
      values: results.ids.map((_, row) => row + 1),
      whole: true,
    };
    const every = [...results.columns, arrival];
    const names = JSON.stringify(every.map((column) => column.name));
    if (offered !== names) {
      offered = names;
      const [first, second, third] = results.objectives.map((column) => column.name);
      const start = second ? [first, second, third ?? ""] : ["", first, first];
      selects.forEach((select, place) => {
        fill(
          select,
          every.map(({ name }) => h("option", { value: name }, name || ARRIVAL)),
        );
        select.value = start[place];
      });
    }
    return selects.map((select) => every[select.selectedIndex]);
  }

  /** Gives each row's place in SHADES. */
  function shading() {
    const column = columns()[2];
    const [low, high] = selection.extent(column);
    return (row) =>
      Math.round(
        (SHADES.length - 1) *
          Math.min(Math.max((column.values[row] - low) / (high - low) || 0, 0), 1),
      );
  }

  async function draw(aspirations) {
    const [x, y, z] = columns();
    const refused = solid.input.checked && !hasWebGl();
    const deep = solid.input.checked && !refused;
    const used = deep ? { x, y, z } : { x, y };
    const outliers = new Set();
    const inRange = (row) =>
      Object.values(used).every((column) => {
        const [low, high] = selection.extent(column);
        return column.values[row] >= low && column.values[row] <= high;
      }) || !outliers.add(row);
    const trace = (value, marker, more) => ({
      ...Object.fromEntries(Object.entries(used).map(([name, column]) => [name, value(column)])),
      type: deep ? "scatter3d" : "scatter",
      mode: "markers",
      hoverinfo: "none",
      marker: { ...marker, size: deep ? marker.size / 2.5 : marker.size },
      ...more,
    });
    const points = (rows, marker) =>
      trace((column) => rows.map((row) => column.values[row]), marker, { customdata: rows });
    const [front, dominated, infeasible] = [FRONT, DOMINATED, INFEASIBLE].map((layer) =>
      selection.drawn(layer).filter(inRange),
    );
    const shade = shading();
    const rim = (width) => ({ color: "#fff", width: deep ? 0 : width });
    const placed = Object.values(used).every((column) => column.role === "objective")
      ? aspirations
      : [];
    const placeable = Object.values(used).every((column) => column.role === "variable");
    const failed = placeable ? selection.failedDesigns : [];
    const traces = [
      ...cheaperPoints(selection, Object.values(used)).map(({ value, color, held }) =>
        trace(value, { size: 6, color, symbol: "circle-open" }, { customdata: held }),
      ),
      {
        ...points(selection.brushedOut.filter(inRange), { size: 5, color: MUTED.brushedOut }),
        hoverinfo: "skip",
      },
      points(infeasible, { size: 6, color: MUTED.infeasible, symbol: deep ? "cross" : "x" }),
      points(dominated, { size: 5, color: MUTED.dominated }),
      points(front, {
        size: front.length > 600 ? 5 : 8,
        color: front.map((row) => SHADES[shade(row)]),
        line: rim(front.length > 600 ? 0 : 0.7),
      }),
      trace(
        (column) => failed.map((design) => design.valueIn(column)),
        { size: 8, color: FAILED, symbol: deep ? "x" : "triangle-down" },
        { customdata: failed.map(({ id }) => ({ id })) },
      ),
      trace(
        (column) => placed.map((point) => point.get(column.name)),
        { size: 14, color: INK, symbol: "diamond-open" },
        { hoverinfo: "skip" },
      ),
      points(selection.chosenRows, { size: 14, color: CHOSEN, opacity: 1, line: rim(2) }),
    ];
    const axes = Object.fromEntries(
      Object.entries(used).map(([name, column]) => [`${name}axis`, columnAxis(column)]),
    );
    const scene = {
      ...axes,
      aspectmode: "cube",
      camera: { eye: { x: 1.6, y: -1.5, z: 0.7 }, center: { x: 0, y: 0, z: -0.2 } },
    };
    const uirevision = JSON.stringify([deep, x.name, y.name, z.name]); // Keeps the zoom until then.

    const [low, high] = selection.extent(z);
    const end = (value) => (z.whole ? cell(z, value) : number(value, digitsFor(low, high, 3)));
    const ramp = h("i", { style: `background:linear-gradient(90deg,${SHADES})` });
    renew(key, front.length > 1 && [h("b", {}, title(z)), end(low), ramp, end(high)]);
    const left =
      (selection.failed.wanted && !placeable && "Failed designs need a variable on each axis") ||
      (outliers.size > 0 && `${outliers.size} far beyond the axes`);
    renew(
      remark,
      refused
        ? "3D needs WebGL, which is off in this browser"
        : left || (deep ? "Drag to turn" : "Drag to zoom, double-click to reset"),
    );
    await plot(area, traces, {
      uirevision,
      ...(deep ? { scene, margin: { l: 0, r: 0, t: 0, b: 0 } } : axes),
    });
    if (area.on && !listening) listen();
  }

  function listen() {
    listening = true;
    // In 3D, Plotly reports a click on every frame that the button is down.
    let pressed = false;
    area.addEventListener("pointerdown", () => (pressed = true), true);
    // A result's point holds its row, and any other's { id, fidelity }.
    area.on("plotly_click", ({ points: [{ customdata: held }] }) => {
      if (pressed && held.id) openTrial(held.id);
      else if (pressed) selection.toggle(results.ids[held]);
      pressed = false;
    });
    area.on("plotly_unhover", () => (tip.hidden = true));
    area.on("plotly_hover", ({ points: [{ customdata: held }] }) => {
      fill(
        tip,
        held.id ? h("b", {}, `Trial ${held.id} · ${held.fidelity ?? "failed"}`) : aboutResult(held),
      );
      tip.hidden = false;
    });
    area.addEventListener("pointermove", ({ clientX, clientY }) => {
      tip.style.translate = `${clientX + 14}px ${clientY + 14}px`;
    });
  }

  function aboutResult(row) {
    const lines = [...new Set(columns())].map((column) => [
      title(column),
      cell(column, column.values[row]),
    ]);
    return [
      h("b", {}, `Trial ${results.ids[row]} · ${STANDINGS[results.standing[row]].toLowerCase()}`),
      grid(null, lines),
    ];
  }

  /** Puts the columns of these names on the axes. */
  function choose(names) {
    columns();
    names.forEach((name, place) => (selects[place].value = name));
  }

  return { element, draw, shading, choose };
}

function title(column) {
  return column.name ? shortened(titled(column), 40) : ARRIVAL;
}

function columnAxis(column) {
  if (!column.labels) return axis(title(column), { type: column.log ? "log" : "linear" });
  const ticktext = column.labels.map((label) => literal(shortened(label, 16)));
  return axis(title(column), { type: "linear", tickvals: [...column.labels.keys()], ticktext });
}
