// Numbers, times and the API's values as people read them.

export function number(value, digits = 5) {
  if (!Number.isFinite(value) || value === 0) return String(value);
  const size = Math.abs(value);
  if (size >= 1e9 || size < 1e-4) return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

/** How many digits tell apart values that lie between low and high. */
export function digitsFor(low, high, least) {
  const shared = Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low));
  return Number.isFinite(shared) ? Math.min(least + Math.max(Math.floor(shared), 0), 15) : least;
}

/** The API leaves out a zero, and sends a 64-bit integer as a string. */
export function whole(value) {
  const [units, ...fraction] = String(value ?? 0).split(".");
  return [units.replace(/\B(?=(\d{3})+$)/g, ","), ...fraction].join(".");
}

export function counted(value, noun) {
  return `${whole(value)} ${noun}${Number(value) === 1 ? "" : "s"}`;
}

export function percent(share) {
  return share > 0 && share < 1e-4 ? "< 0.01%" : `${number(share * 100, 2)}%`;
}

/** From the API's form, such as "90.5s". */
export function duration(text) {
  const seconds = parseFloat(text);
  for (const [unit, size] of [
    ["days", 86400],
    ["h", 3600],
    ["min", 60],
  ]) {
    if (seconds >= 2 * size) return `${whole(Math.round(seconds / size))} ${unit}`;
  }
  return seconds ? `${number(seconds, seconds < 100 ? 2 : 3)} s` : "< 1 s";
}

export function rate(perHour) {
  if (perHour >= 7200) return `${whole(number(perHour / 3600, 2))} a second`;
  return perHour >= 600 ? `${number(perHour / 60, 2)} a minute` : `${number(perHour, 2)} an hour`;
}

export function moment(text) {
  return new Date(text).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}

/** STUDY_STATE_RUNNING is "running". */
export function word(constant) {
  return constant.split("_").at(-1).toLowerCase();
}

export function plain(value) {
  return value.text ?? value.flag ?? Number(value.integer ?? value.number);
}

/** A column's name, with a sign if it holds estimates. */
export function marked({ name, estimated }) {
  return estimated ? `≈ ${name}` : name;
}

export function titled(column) {
  return column.unit ? `${marked(column)} (${column.unit})` : marked(column);
}

/** The constraint on an output. One on NAME holds for each NAME.CASE. */
export function constraintOn(name, { constraints = [], cases = [] }) {
  const on = (wanted) => constraints.find((each) => each.name === wanted);
  const own = cases.find((each) => name.endsWith(`.${each.name}`));
  return on(name) ?? (own && on(name.slice(0, -own.name.length - 1)));
}

export function limit({ min, max, equals, tolerance }) {
  if (equals !== undefined) return `= ${equals}${tolerance ? ` ± ${tolerance}` : ""}`;
  if (min !== undefined && max !== undefined) return `${min} to ${max}`;
  return min === undefined ? `≤ ${max}` : `≥ ${min}`;
}

export function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

/** A map of the API's. A Map, because a name such as "constructor" is on every object. */
export function named(values) {
  return new Map(Object.entries(values ?? {}).map(([name, value]) => [name, Number(value)]));
}
