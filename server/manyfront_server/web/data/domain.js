// The values that a variable can take, laid along a line from 0 to 1.

import { digitsFor, number, plain } from "../parts/format.js";

const FINEST = 200; // The most steps along the line.
const OFF_STEP = 1e-6; // As in the server, a value within this share of a step is on it.

/**
 * A setting is a number or, for a list, a place in it, as in the API's sweeps. `share` and `at`
 * go between a setting and the line; `read` and `write` between a setting and the API's Value.
 */
export function domainOf({ real, integer, ordered, choices }) {
  const list = (ordered ?? choices)?.values;
  return list ? listed(list, Boolean(choices)) : ranged(real ?? integer, Boolean(integer));
}

function listed(values, unordered) {
  const members = values.map(plain);
  const last = members.length - 1;
  return {
    labels: members.map(String),
    unordered,
    low: 0,
    high: last,
    steps: last,
    holds: (place) => place >= 0,
    share: (place) => place / last,
    at: (share) => Math.round(share * last),
    read: (value) => members.indexOf(plain(value)),
    write: (place) => values[place],
    text: (place) => String(members[place]),
  };
}

function ranged(range, whole) {
  const [low, bound] = [Number(range.low ?? 0), Number(range.high ?? 0)];
  const step = range.step ? Number(range.step) : Number(whole);
  const count = step ? Math.floor((bound - low) / step + OFF_STEP) : Infinity;
  // Rounded, since -0.3 + 3 * 0.1 is not quite zero.
  const decimals = Math.min(Math.max(9 - Math.floor(Math.log10(step)), 0), 100);
  const stepped = (steps) => Number((low + step * steps).toFixed(decimals));
  const high = step ? Math.min(stepped(count), bound) : bound;
  const [forth, back] = range.log ? [Math.log, Math.exp] : [Number, Number];
  const span = forth(high) - forth(low);
  const digits = digitsFor(low, high, 4);
  const stepsTo = (value) => Math.round((value - low) / step);
  const onStep = (value) => Math.abs(value - stepped(stepsTo(value))) <= OFF_STEP * step;
  function at(share) {
    if (share <= 0 || share >= 1) return share > 0 ? high : low;
    const value = back(forth(low) + share * span);
    const rounded = step ? stepped(stepsTo(value)) : Number(value.toPrecision(digits));
    return Math.min(Math.max(rounded, low), high);
  }
  return {
    low,
    high,
    step,
    steps: range.log ? FINEST : Math.min(count, FINEST),
    holds: (value) => value >= low && value <= bound && (!step || onStep(value)),
    share: (value) => Math.min(Math.max((forth(value) - forth(low)) / span, 0), 1),
    at,
    read: plain,
    write: (value) => (whole ? { integer: String(value) } : { number: value }),
    text: (value) => (step ? String(value) : number(value, digits)),
  };
}
