// Turning the pages of a list.

import { button, h } from "./dom.js";
import { whole } from "./format.js";

/** The range on show and two arrows, or nothing if all fits. `turn` gets -1 or 1. */
export function pager(start, end, count, turn) {
  const arrow = (text, step, label, disabled) =>
    button(text, () => turn(step), { class: "icon", disabled, "aria-label": label });
  return (
    end - start < count && [
      h("span", {}, end - start > 1 && `${whole(start + 1)}–`, `${whole(end)} of ${whole(count)}`),
      arrow("‹", -1, "Previous page", !start),
      arrow("›", 1, "Next page", end === count),
    ]
  );
}
