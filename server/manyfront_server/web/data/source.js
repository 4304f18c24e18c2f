// Where the page's facts come from: the server's JSON API, or the replies recorded in a report.

const TOKEN = "manyfront-token";
const PATIENCE = 30_000;
const HISTORY_POINTS = 200;

export class Refusal extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

export function keepToken(token) {
  sessionStorage.setItem(TOKEN, token);
}

export function hasToken() {
  return sessionStorage.getItem(TOKEN) !== null;
}

async function call(method, request) {
  const headers = { "Content-Type": "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  let response, reply;
  try {
    const options = { method: "POST", headers, signal: AbortSignal.timeout(PATIENCE) };
    const body = JSON.stringify(request);
    // Relative, so that it works below a proxy's prefix.
    response = await fetch(`manyfront.v1.StudyService/${method}`, { ...options, body });
    reply = await response.json();
  } catch {
    throw new Refusal("unavailable", "The server does not answer.");
  }
  if (!response.ok) throw new Refusal(reply.code, reply.message ?? response.statusText);
  return reply;
}

async function pages(method, request) {
  const replies = [await call(method, request)];
  for (let pageToken; (pageToken = replies.at(-1).nextPageToken);) {
    replies.push(await call(method, { ...request, pageToken }));
  }
  return replies;
}

const server = {
  live: true,
  explains: true,
  studies: async () => (await pages("ListStudies", {})).flatMap((page) => page.studies ?? []),
  study: async (study) => (await call("GetStudy", { study, withNoise: true })).study,
  results: (study, pageToken, fidelity) => pages("ListResults", { study, pageToken, fidelity }),
  convergence: (study) => call("GetConvergence", { study }),
  trial: async (study, trialId) => (await call("GetTrial", { study, trialId })).trial,
  pick: (study, request) => call("Pick", { study, ...request }),
  update: async (study, spec, updateMask) =>
    (await call("UpdateStudy", { study, spec, updateMask })).study,
  resume: (study) => call("ResumeStudy", { study }),
  explain: (study, request) => call("Explain", { study, ...request }),
  predict: (study, request) => call("Predict", { study, ...request }),
  canPredict: (id) => id !== undefined,
  queue: (study, params) => call("QueueTrials", { study, designs: [{ params }] }),
  async steps(study) {
    const { totalSize = 0 } = await call("ListSteps", { study, pageSize: 1 });
    const stride = Math.ceil(totalSize / HISTORY_POINTS);
    return (await pages("ListSteps", { study, stride })).flatMap((page) => page.steps ?? []);
  },
};

function report(recorded) {
  const held = (reply) =>
    reply ?? Promise.reject(new Refusal("not_found", "This report does not hold that."));
  const predictions = new Map(recorded.predictions);
  return {
    live: false,
    /** A server of 0.1.0 gives no explanation, failed designs, verdict or range of the front. */
    explains: Boolean(recorded.explanation),
    written: recorded.written,
    name: recorded.study.spec.name,
    study: async () => recorded.study,
    results: async (_, __, fidelity) =>
      fidelity ? new Map(recorded.cheaper).get(fidelity) : recorded.results,
    convergence: async () => recorded.convergence,
    steps: async () => recorded.steps,
    explain: async () => recorded.explanation,
    /** In place of `predict`: the PredictedDesign of a few trials, by id. */
    predictions,
    canPredict: (id) => predictions.has(Number(id)),
    trial: async (_, id) => held(recorded.trials.find((trial) => Number(trial.id) === Number(id))),
    pick: async (_, request) =>
      held(request.representative ? recorded.representatives : recorded.knee),
  };
}

const recorded = document.getElementById("recorded");
export const source = recorded ? report(JSON.parse(recorded.textContent)) : server;
