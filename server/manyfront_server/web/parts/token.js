// Asking for an access token, which is kept until the tab is closed.

import { keepToken } from "../data/source.js";
import { h } from "./dom.js";

export function tokenForm(why, done) {
  const input = h("input", {
    type: "password",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
    autocomplete: "off",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    keepToken(input.value.trim());
    done();
  };
  return h(
    "form",
    { class: "form", onsubmit },
    h("p", {}, why),
    h("label", { class: "field" }, "Access token", input),
    h("footer", {}, h("button", { class: "primary" }, "Continue")),
  );
}
