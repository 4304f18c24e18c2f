// Building elements. A string child is always text, so users' words never become markup.

export function h(tag, attributes, ...children) {
  return build(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

/** Like `fill`, but leaves equal content alone, so that a refresh keeps focus and marked text. */
export function renew(element, ...children) {
  const draft = build(element.cloneNode(), {}, children);
  if (!draft.isEqualNode(element)) element.replaceChildren(...draft.childNodes);
}

export function card(title, tools, ...body) {
  return h("section", { class: "card" }, h("header", {}, h("h2", {}, title), tools), body);
}

export function empty(title, ...advice) {
  return h("div", { class: "empty" }, h("strong", {}, title), h("p", {}, advice));
}

export function button(text, onclick, attributes) {
  return h("button", { type: "button", onclick, ...attributes }, text);
}

export function checkbox(label, onchange) {
  const input = h("input", { type: "checkbox", onchange: () => onchange(input.checked) });
  return { input, element: h("label", { class: "check" }, input, label) };
}

export function grid(header, rows, attributes) {
  const line = (tag, cells) =>
    h(
      "tr",
      {},
      cells.map((cell) => h(tag, {}, cell)),
    );
  const body = h(
    "tbody",
    {},
    rows.map((row) => line("td", row)),
  );
  return h("table", attributes, header && h("thead", {}, line("th", header)), body);
}

/** Shows a modal dialog, which is removed when it closes. */
export function dialog(title, ...body) {
  const close = button("×", () => box.close(), { class: "icon", "aria-label": "Close" });
  const box = h(
    "dialog",
    { "aria-label": title, onclose: () => box.remove() },
    card(title, close, body),
  );
  document.body.append(box);
  box.showModal();
  box.querySelector("input")?.focus();
  return box;
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children
    .flat(Infinity)
    .filter((child) => child !== false && child != null && child !== "");
}
