// Queues the design on the sliders for a real run.

import { source } from "../../data/source.js";
import { button, dialog, fill, h } from "../../parts/dom.js";
import { tokenForm } from "../../parts/token.js";
import { openTrial } from "../../parts/trial.js";

const OF_A_BATCH = /^designs\[0\]: |; nothing was queued$/g;

/** Says in `receipt` what came of it. */
export async function queue(facts, draft, receipt) {
  const say = (look, ...words) => fill(receipt, h("p", { class: `notice ${look}` }, words));
  await draft.settled;
  if (draft.problem) return say("bad", `Nothing was queued: ${draft.problem}`);
  try {
    const { trialIds, added } = await source.queue(facts.name, draft.prediction.params);
    const link = button(`trial ${trialIds[0]}`, () => openTrial(facts, trialIds[0]), {
      class: "link",
    });
    if (added) say("calm", "Queued as ", link, `. ${prospect(facts.study)}`);
    else say("", "Nothing was queued: the study has this design already, as ", link, ".");
  } catch (error) {
    if (error.code !== "permission_denied" && error.code !== "unauthenticated")
      return say("bad", `Nothing was queued: ${error.message.replace(OF_A_BATCH, "")}`);
    const why = "Your token may look and predict, but queueing a design needs an admin token.";
    say("bad", `Nothing was queued. ${why}`);
    const again = () => {
      box.close();
      queue(facts, draft, receipt);
    };
    const box = dialog("Queue this design", tokenForm(why, again));
  }
}

function prospect({ state, spec, cost = 0 }) {
  if (spec.budget && cost + 1 > Number(spec.budget))
    return "The budget is spent, so raise it and start a worker to run this design.";
  if (state === "STUDY_STATE_PAUSED") return "It runs once the study is resumed.";
  return state === "STUDY_STATE_FINISHED"
    ? "The study had finished, so start a worker again."
    : "The next free worker runs it.";
}
