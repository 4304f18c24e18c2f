// The values that a variable can take, laid along a line from 0 to 1.

import { digitsFor, number, plain } from "../parts/format.js";

const FINEST = 200; // The most steps along the line.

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
  const [low, high] = [Number(range.low ?? 0), Number(range.high ?? 0)];
  const step = range.step ? Number(range.step) : Number(whole);
  const count = step ? Math.floor((high - low) / step + 1e-9) : Infinity;
  const [forth, back] = range.log ? [Math.log, Math.exp] : [Number, Number];
  const span = forth(high) - forth(low);
  const digits = digitsFor(low, high, 4);
  const within = (value) => Math.min(Math.max(value, low), high);
  const offStep = (value) => Math.abs((value - low) / step - Math.round((value - low) / step));
  function at(share) {
    const value = back(forth(low) + share * span);
    if (step) {
      const stepped = low + step * Math.min(Math.round((value - low) / step), count);
      return whole ? stepped : within(Number(stepped.toPrecision(15)));
    }
    return share <= 0 ? low : share >= 1 ? high : within(Number(value.toPrecision(digits)));
  }
  return {
    low,
    high,
    step,
    steps: range.log ? FINEST : Math.min(count, FINEST),
    holds: (value) => value >= low && value <= high && (!step || offStep(value) < 1e-6),
    share: (value) => Math.min(Math.max((forth(value) - forth(low)) / span, 0), 1),
    at,
    read: plain,
    write: (value) => (whole ? { integer: String(value) } : { number: value }),
    text: (value) => number(value, step ? 15 : digits),
  };
}
