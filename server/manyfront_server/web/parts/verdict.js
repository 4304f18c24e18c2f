// Whether to go on, in words.

import { h } from "./dom.js";

const ANSWERS = {
  ADVICE_TOO_EARLY: ["Too early", "to say"],
  ADVICE_GO_ON: ["Yes", "still improving"],
  ADVICE_SLOWING: ["Perhaps", "if runs are cheap"],
  ADVICE_STOP: ["No", "little left to gain"],
};

/** The answer to "Should I go on?" in a word and a phrase; empty until it has been measured. */
export function answer(convergence) {
  return ANSWERS[convergence?.verdict?.advice] ?? [];
}

export function verdict(convergence) {
  return [h("b", {}, answer(convergence)[0]), h("p", {}, convergence?.verdict?.text)];
}
