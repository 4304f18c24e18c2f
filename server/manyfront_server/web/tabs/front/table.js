// The designs within the brushes, sortable, a page at a time.

import { cell, STANDINGS } from "../../data/results.js";
import { button, card, empty, h, renew } from "../../parts/dom.js";
import { aboutEstimate } from "../../parts/estimates.js";
import { counted, marked, titled, whole } from "../../parts/format.js";
import { pager } from "../../parts/pager.js";
import { CHOSEN } from "../../parts/plot.js";

const PAGE = 50;
const MOST_COLUMNS = 100;

export function tableView(selection) {
  const { results } = selection;
  const [count, pages, body] = [
    h("span", { class: "count" }),
    h("div", { class: "choosers" }),
    h("div", { class: "scroll designs" }),
  ];
  const element = card(["Designs", count], pages, body);
  let [sortedBy, direction, page] = [null, 1, 0];

  function sortBy(name, first) {
    [sortedBy, direction, page] = [name, name === sortedBy ? -direction : first, 0];
    draw();
  }

  function turn(step) {
    page += step;
    body.scrollTop = 0;
    draw();
  }

  function draw() {
    const columns = [
      { name: "id", values: results.ids, whole: true },
      ...results.columns.slice(0, MOST_COLUMNS),
    ];
    if (!columns.some(({ name }) => name === sortedBy))
      [sortedBy, direction] = [columns[1].name, columns[1].sign];
    const { values } = columns.find(({ name }) => name === sortedBy);
    const rows = [...selection.matching].sort(
      (one, other) => direction * (values[one] - values[other]),
    );
    page = Math.max(Math.min(page, Math.ceil(rows.length / PAGE) - 1), 0);
    const [start, end] = [page * PAGE, Math.min((page + 1) * PAGE, rows.length)];

    renew(
      count,
      selection.brushes.size
        ? `${whole(rows.length)} of ${whole(selection.shown.length)}`
        : whole(rows.length),
    );
    renew(pages, [
      results.columns.length > MOST_COLUMNS &&
        `The first ${MOST_COLUMNS} of ${counted(results.columns.length, "column")}`,
      pager(start, end, rows.length, turn),
    ]);
    const chosen = selection.chosenRows;
    const table = () =>
      h(
        "table",
        {},
        h("thead", {}, h("tr", {}, columns.map(heading))),
        h(
          "tbody",
          {},
          rows.slice(start, end).map((row) => line(row, columns, chosen)),
        ),
      );
    const advice = selection.shown.length
      ? "Widen or clear the brushes."
      : "Tick a kind of design above.";
    renew(body, rows.length ? table() : empty("No design matches", advice));
  }

  function heading(column) {
    const order = column.name === sortedBy && (direction > 0 ? "ascending" : "descending");
    const sort = button([marked(column), column.unit && h("small", {}, column.unit)], () =>
      sortBy(column.name, column.sign ?? 1),
    );
    return h("th", { class: column.role, title: titled(column), "aria-sort": order }, sort);
  }

  function line(row, columns, chosen) {
    const id = results.ids[row];
    const colour = CHOSEN[chosen.indexOf(row)];
    const standing = results.standing[row];
    const mark = h("i", {
      class: `dot layer-${standing}`,
      title: STANDINGS[standing],
      style: colour && `background:${colour}`,
    });
    const onclick = () => selection.toggle(id);
    return h(
      "tr",
      {
        class: colour && "chosen",
        tabindex: 0,
        onclick,
        onkeydown: (event) => event.key === "Enter" && onclick(),
      },
      columns.map((column, place) =>
        h(
          "td",
          { class: column.role, title: column.estimated && aboutEstimate(column, row) },
          !place && mark,
          cell(column, column.values[row]),
        ),
      ),
    );
  }

  return { element, draw };
}
