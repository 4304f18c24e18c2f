import { setTimeout as sleep } from "node:timers/promises";

/**
 * Evaluates one design. Replace it with your own; this one is the example beam.
 *
 * An exception fails the trial. Heartbeats need the event loop, so run long work in a child
 * process or a worker thread, and pass it the signal, as `execFile` takes one.
 *
 * @param {Record<string, number | string | boolean>} params
 * @param {AbortSignal} signal
 * @returns {Promise<Record<string, number>>}
 */
export async function simulate({ width, height, beams, hollow, material, seconds }, signal) {
  if (height > 8 * width) throw new Error("too slender to mesh");
  await sleep(seconds * 1000, undefined, { signal });

  const area = (width * height * beams) / (hollow ? 2 : 1);
  const steel = material === "steel";
  return {
    area,
    mass: area * (steel ? 7850 : 2700),
    sag: 1 / (area * height * height * (steel ? 210e9 : 70e9)),
  };
}
