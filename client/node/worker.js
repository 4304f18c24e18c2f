// Simulates the trials of a Manyfront study until the study is finished.
import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { inspect } from "node:util";

import { connect, sleep } from "./connection.js";
import { simulate } from "./simulate.js";

const [study, leaseText = "120", ...rest] = process.argv.slice(2);
if (!study || !/^[1-9]\d*$/.test(leaseText) || rest.length > 0) {
  console.error("usage: node worker.js STUDY [LEASE_SECONDS]");
  process.exit(1);
}
const leaseSeconds = Number(leaseText);

/** Asks, simulates and tells until the study is finished or `quit` aborts. */
async function work(call, quit) {
  while (!quit.aborted) {
    // Every retry carries the same request id, so a lost reply does not lose a trial.
    const request = {
      study,
      requestId: randomUUID(),
      lease: { seconds: leaseSeconds },
      worker: `node@${hostname()}:${process.pid}`,
      knowsFidelities: true, // the simulator gets each trial's inputs
    };
    const { trials, finished, retryAfter } = await call("Ask", request, quit);
    for (const trial of trials) await tell(call, await attempt(call, trial, quit), quit);
    if (finished) return;
    if (trials.length === 0) await sleep(retryAfter.seconds + retryAfter.nanos / 1e9, quit);
  }
}

/** Simulates a trial while its lease is renewed, and returns the report. */
async function attempt(call, trial, quit) {
  const run = new AbortController();
  const signal = AbortSignal.any([quit, run.signal]);
  renew(call, trial, run);

  const report = { trialId: trial.id, ticket: trial.ticket };
  const start = performance.now();
  try {
    report.outputs = await simulateCases(trial, signal);
  } catch (error) {
    // An unclear fault blames neither design nor machine: run after run of them pauses the study.
    report.failure = signal.aborted
      ? { fault: "FAULT_NONE", reason: "the worker was stopped" }
      : { fault: "FAULT_UNCLEAR", reason: String(error).toWellFormed() };
  }
  run.abort();
  const milliseconds = Math.round(performance.now() - start);
  const duration = { seconds: Math.floor(milliseconds / 1000), nanos: (milliseconds % 1000) * 1e6 };
  return { ...report, run: { host: hostname(), duration } };
}

/** Simulates once for each of a trial's cases, or just once, and names the outputs NAME.CASE. */
async function simulateCases(trial, signal) {
  const all = {};
  for (const each of trial.cases.length > 0 ? trial.cases : [{}]) {
    const values = Object.entries({ ...trial.params, ...trial.inputs, ...each.constants });
    const params = Object.fromEntries(values.map(([name, value]) => [name, value[value.kind]]));
    for (const [name, value] of Object.entries(await simulate(params, signal))) {
      // The encoder would turn null or "" into a plausible zero.
      if (typeof value !== "number") throw new Error(`${name} is ${inspect(value)}, not a number`);
      all[each.name ? `${name}.${each.name}` : name] = value;
    }
  }
  return all;
}

/** Sends heartbeats until the run is aborted, and aborts it if it is no longer needed. */
async function renew(call, trial, run) {
  const request = { study, leases: [{ trialId: trial.id, ticket: trial.ticket }] };
  while (await sleep(leaseSeconds / 4, run.signal)) {
    try {
      const { stopTrialIds } = await call("Heartbeat", request, run.signal);
      if (stopTrialIds.length > 0) run.abort();
    } catch (error) {
      console.error(`no heartbeat: ${error.message}`);
    }
  }
}

/**
 * Delivers a report. One that is refused as invalid goes again as a failure, so that the study's
 * status shows why.
 */
async function tell(call, report, quit) {
  const { receipts } = await call("Tell", { study, reports: [report] }, quit).catch((error) => {
    console.error("could not deliver", report);
    throw error;
  });
  const { outcome, state, detail } = receipts[0];
  console.error(`trial ${report.trialId}: ${outcome} ${state} ${detail}`);
  if (outcome === "OUTCOME_INVALID" && !report.failure) {
    await tell(call, { ...report, failure: { fault: "FAULT_UNCLEAR", reason: detail } }, quit);
  }
}

// A second signal ends the process at once.
const quit = new AbortController();
for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => quit.abort());
try {
  await work(connect(), quit.signal);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
