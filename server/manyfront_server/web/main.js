// Shows the page that the address names, keeps it fresh, and says when it cannot.

import { hasToken, Refusal, source } from "./data/source.js";
import { studiesPage } from "./pages/studies.js";
import { studyPage } from "./pages/study.js";
import { card, empty, fill, h } from "./parts/dom.js";
import { moment } from "./parts/format.js";
import { tokenForm } from "./parts/token.js";

const SHORTEST_PAUSE = 2_000;
const LONGEST_PAUSE = 30_000;
const REST = 20; // Pause this many times as long as a refresh took, to leave the server to its workers.

const [main, crumb, connection, trouble] = ["page", "crumb", "connection", "trouble"].map((id) =>
  document.getElementById(id),
);
let page, timer, lastAnswer;

function route() {
  const name = source.name ?? new URLSearchParams(location.hash.slice(1)).get("study");
  page?.close?.();
  page = name ? studyPage(name, refresh) : studiesPage();
  document.title = name ? `${name} · Manyfront` : "Manyfront";
  fill(crumb, name);
  fill(main, empty("Loading…"));
  lastAnswer = null;
  refresh();
}

async function refresh() {
  const current = page;
  if (!current) return;
  clearTimeout(timer);
  if (current.busy) {
    current.outdated = true;
    return;
  }
  const started = performance.now();
  let pause = SHORTEST_PAUSE;
  current.busy = true;
  current.outdated = false;
  try {
    await current.refresh(
      () => current === page && !current.element.isConnected && fill(main, current.element),
    );
    if (current !== page) return;
    // The first answer holds every result, so it overstates what a refresh costs.
    const rest = (lastAnswer ? REST : REST / 4) * (performance.now() - started);
    pause = Math.min(Math.max(rest, pause), LONGEST_PAUSE);
    lastAnswer = new Date();
    showConnection(
      source.live ? "live" : "report",
      source.live ? "Live" : `Report of ${moment(source.written)}`,
    );
  } catch (error) {
    if (current !== page) return;
    if (!explain(error)) return;
  } finally {
    current.busy = false;
  }
  if (source.live)
    timer = setTimeout(() => document.hidden || refresh(), current.outdated ? 0 : pause);
}

/** Shows what went wrong, and returns whether to try again unasked. */
function explain(error) {
  if (error.code === "unauthenticated") {
    const why = hasToken()
      ? "The server did not accept that token."
      : "This server needs a token. Any role can look.";
    showConnection("locked", "Token needed");
    fill(main, h("div", { class: "narrow" }, card("Sign in", null, tokenForm(why, route))));
    main.querySelector("input").focus();
    page.close?.();
    page = null;
    return false;
  }
  if (error.code === "not_found" || error.code === "invalid_argument") {
    showConnection("live", "Live");
    fill(
      main,
      empty(
        "There is no such study",
        "It may have been deleted. ",
        h("a", { href: "#/" }, "See all studies"),
      ),
    );
    return true;
  }
  if (!(error instanceof Refusal)) console.error(error);
  const shown = lastAnswer
    ? `This is the state at ${lastAnswer.toLocaleTimeString("en-GB")}. `
    : "";
  showConnection("lost", "Reconnecting", [
    h("strong", {}, error.message),
    ` ${shown}The page keeps trying.`,
  ]);
  if (!page.element.isConnected) fill(main, empty("Waiting for the server"));
  return true;
}

function showConnection(state, text, problem) {
  connection.className = state;
  connection.textContent = text;
  trouble.hidden = !problem;
  fill(trouble, problem);
}

addEventListener("hashchange", route);
document.addEventListener("visibilitychange", () => document.hidden || !source.live || refresh());
route();
