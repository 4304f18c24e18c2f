// Parallel coordinates with brushing. Plotly's own need WebGL, which remote desktops often lack.

import { cell, DOMINATED, FRONT, INFEASIBLE } from "../../data/results.js";
import { button, card, checkbox, h, renew, svg } from "../../parts/dom.js";
import { digitsFor, limit, marked, number, shortened, titled, whole } from "../../parts/format.js";
import { CHOSEN, FAILED, INK, MUTED, SHADES } from "../../parts/plot.js";

const [HEIGHT, TOP, BOTTOM, SIDE] = [330, 48, 316, 54];
const NARROWEST = 70;
const MOST_AXES = 60;
const ROOMY = 10; // With no more columns than this, the variables show from the start.

export function parallelView(selection, onchange) {
  const { results } = selection;
  const [canvas, overlay] = [h("canvas"), svg("svg", { height: HEIGHT })];
  const area = h("div", { class: "parallel" }, canvas, overlay);
  const clear = button("Clear brushes", () => selection.clearBrushes(), { class: "link" });
  let wantsVariables, axes, drag, last, room;
  const variables = checkbox("Variables", (checked) => {
    wantsVariables = checked;
    for (const { name, role } of results.columns)
      if (role === "variable") selection.brush(name, null);
    onchange();
  });
  const remark = h("span");
  const footer = h(
    "footer",
    {},
    h("span", {}, "Drag along an axis to keep a range; click the axis to let go"),
    remark,
  );
  const element = card(
    "Parallel coordinates",
    h("div", { class: "choosers" }, clear, variables.element),
    area,
    footer,
  );

  function draw(shade, aspirations) {
    last = [shade, aspirations];
    variables.input.checked =
      wantsVariables ?? (results.columns.length <= ROOMY || selection.failed.wanted);
    clear.hidden = !selection.brushes.size;
    const wanted = results.columns.filter(
      (column) => variables.input.checked || column.role !== "variable",
    );
    const columns = wanted.slice(0, MOST_AXES);
    room = area.clientWidth;
    const width = Math.max(room, 2 * SIDE + NARROWEST * (columns.length - 1));
    const gap = (width - 2 * SIDE) / Math.max(columns.length - 1, 1);
    axes = columns.map((column, place) =>
      ruler(column, selection.extent(column), SIDE + gap * place),
    );
    overlay.setAttribute("width", width);
    renew(
      overlay,
      axes.map((axis) => drawAxis(axis, gap, selection.brushes.get(axis.column.name))),
    );
    const count = drawLines(width, shade, aspirations);
    renew(remark, [
      count < selection.matching.length && `The plots show a sample of ${whole(count)}. `,
      wanted.length > MOST_AXES && `The first ${MOST_AXES} of ${whole(wanted.length)} axes.`,
    ]);
  }

  function drawLines(width, shade, aspirations) {
    canvas.style.width = `${width}px`;
    canvas.width = width * devicePixelRatio;
    canvas.height = HEIGHT * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = "bevel";
    const stroke = (valueOf, colour, thickness = 1) => {
      pen.beginPath();
      for (const { x, y, column } of axes) pen.lineTo(x, y(valueOf(column))); // NaN is skipped.
      if (axes.length === 1) pen.lineTo(width - SIDE, axes[0].y(valueOf(axes[0].column)));
      pen.strokeStyle = colour;
      pen.lineWidth = thickness;
      pen.stroke();
    };
    const of = (row) => (column) => column.values[row];
    const opacity = (count) => Math.min(Math.max(7 / Math.sqrt(count), 0.15), 0.9);
    const layer = (rows, colour) => {
      pen.globalAlpha = opacity(rows.length);
      for (const row of rows) stroke(of(row), colour ?? SHADES[shade(row)]);
      return rows.length;
    };
    layer(selection.brushedOut, MUTED.brushedOut);
    const count =
      layer(selection.drawn(INFEASIBLE), MUTED.infeasible) +
      layer(selection.drawn(DOMINATED), MUTED.dominated) +
      layer(selection.drawn(FRONT));
    const failed = selection.failedDesigns;
    pen.globalAlpha = opacity(failed.length);
    for (const design of failed) stroke(design.valueIn, FAILED);
    pen.globalAlpha = 1;
    selection.chosenRows.forEach((row, place) => {
      stroke(of(row), "#fff", 5);
      stroke(of(row), CHOSEN[place], 2.5);
    });
    pen.setLineDash([6, 4]);
    for (const point of aspirations) stroke((column) => point.get(column.name), INK, 2);
    return count;
  }

  // The overlay holds the drag, so that it outlives the axes, which a refresh may replace.
  const pointer = (event) => event.clientY - overlay.getBoundingClientRect().top;
  overlay.addEventListener("pointerdown", (event) => {
    const axis = axes.find(
      ({ column }) => column.name === event.target.closest("[data-axis]")?.dataset.axis,
    );
    if (!axis || event.button) return;
    const brushed =
      event.target.classList.contains("brush") && selection.brushes.get(axis.column.name);
    drag = { axis, start: pointer(event), ends: brushed && brushed.map(axis.y), moved: false };
    overlay.setPointerCapture(event.pointerId);
  });
  overlay.addEventListener("pointermove", (event) => {
    if (!drag) return;
    const shift = pointer(event) - drag.start;
    if (!(drag.moved ||= Math.abs(shift) > 3)) return;
    const ends = drag.ends ? drag.ends.map((end) => end + shift) : [drag.start, drag.start + shift];
    selection.brush(
      drag.axis.column.name,
      [Math.max(...ends), Math.min(...ends)].map(drag.axis.value),
    );
  });
  overlay.addEventListener("lostpointercapture", () => {
    if (drag && !drag.moved) selection.brush(drag.axis.column.name, null);
    drag = null;
  });
  new ResizeObserver(
    () => last && area.clientWidth && area.clientWidth !== room && draw(...last),
  ).observe(area);
  return { element, draw };
}

/** Maps a column's values to heights and back. Outliers sit on the ends. */
function ruler(column, [low, high], x) {
  const [forth, back] = column.log
    ? [(value) => Math.log(Math.max(value, 0)), Math.exp]
    : [(value) => value, (value) => value];
  const margin = column.labels ? 0.25 : low === high ? Math.abs(forth(low)) * 0.1 || 1 : 0;
  const [start, span] = [forth(low) - margin, forth(high) - forth(low) + 2 * margin];
  return {
    column,
    low,
    high,
    x,
    y: (value) => BOTTOM - (BOTTOM - TOP) * Math.min(Math.max((forth(value) - start) / span, 0), 1),
    // A brush that reaches an end stays open there, for outliers and for results still to come.
    value: (y) =>
      y <= TOP
        ? Infinity
        : y >= BOTTOM
          ? -Infinity
          : back(start + (span * (BOTTOM - y)) / (BOTTOM - TOP)),
  };
}

function drawAxis({ column, low, high, x, y }, gap, brush) {
  const room = Math.min(gap, 2 * SIDE) - 3;
  const goal = column.sign
    ? column.sign > 0
      ? "↓ min"
      : "↑ max"
    : column.limit && limit(column.limit);
  const label = (value) =>
    column.whole ? shortened(cell(column, value), 9) : number(value, digitsFor(low, high, 3));
  const text = (attributes, words) => svg("text", attributes, words);
  const [lower, upper] = (brush ?? []).map(y);
  return svg(
    "g",
    {
      class: column.role,
      transform: `translate(${Math.round(x) + 0.5})`,
      "data-axis": column.name,
    },
    svg("title", {}, titled(column)),
    text(
      { class: "name", y: 17 },
      fitted(marked(column), column.role === "variable" ? "11px" : "600 12px", room),
    ),
    text(
      { class: "goal", y: 32 },
      fitted([goal, column.unit].filter(Boolean).join(" · "), "10px", room),
    ),
    svg("line", { y1: TOP, y2: BOTTOM }),
    ticks(column, low, high).map((value) => [
      svg("line", { x1: -3, y1: y(value), y2: y(value) }),
      text({ class: "tick", x: -5, y: y(value) + 3.5 }, label(value)),
    ]),
    svg("rect", { class: "handle", x: -16, width: 32, y: TOP - 8, height: BOTTOM - TOP + 16 }),
    brush &&
      svg("rect", {
        class: "brush",
        x: -6,
        width: 12,
        rx: 2,
        y: upper,
        height: Math.max(lower - upper, 2),
      }),
    brush?.map(
      (end, side) =>
        Number.isFinite(end) &&
        !column.labels &&
        text(
          { class: "bound", x: 10, y: (side ? upper : lower) + 3.5 },
          number(end, digitsFor(low, high, 3)),
        ),
    ),
  );
}

const gauge = h("canvas").getContext("2d");
const FAMILY = getComputedStyle(document.body).fontFamily;

function fitted(text, font, width) {
  gauge.font = `${font} ${FAMILY}`;
  let letters = 30;
  while (letters > 2 && gauge.measureText(shortened(text, letters)).width > width) letters--;
  return shortened(text, letters);
}

function ticks(column, low, high) {
  if (column.labels)
    return [...column.labels.keys()].filter(
      (place) => place % Math.ceil(column.labels.length / 12) === 0,
    );
  if (low === high) return [low];
  if (column.log) return [low, high];
  const power = 10 ** Math.floor(Math.log10((high - low) / 8));
  const even =
    [1, 2, 5, 10].map((factor) => factor * power).find((size) => (high - low) / size <= 8) ??
    10 * power;
  const step =
    column.whole && Number.isInteger(low) && Number.isInteger(high) ? Math.max(even, 1) : even;
  const round = Array.from({ length: 9 }, (_, place) =>
    Number(((Math.ceil(low / step) + place) * step).toPrecision(15)),
  );
  return round.filter((value) => value <= high);
}
