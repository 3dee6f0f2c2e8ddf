// Numbers, times and phrases, as the page shows them.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const NONE = "–";

const withDecimals = [0, 1, 2, 3, 4].map(
  (digits) => new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);
const significant = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 6 });
const trueMinus = (text) => (/[1-9]/.test(text) ? text.replace("-", "−") : "0");

/** About four significant digits, down to the fourth decimal. A voltage near 1 keeps three decimals. */
export function figure(value) {
  if (value == null) return NONE;
  const digits = [1000, 10, 2, 0.01, 0].findIndex((least) => Math.abs(value) >= least);
  return trueMinus(withDecimals[digits].format(value));
}

export const amount = (value, unit) => (value == null ? NONE : `${figure(value)}\u00a0${unit}`);
export const round = (value) => trueMinus(significant.format(value));
export const percent = (share) => (share == null ? NONE : `${Math.round(100 * share)}\u00a0%`);
export const tiny = (value) => (value && Math.abs(value) < 0.001 ? value.toExponential(1) : figure(value));
export const count = (number, one, many = `${one}s`) => `${round(number)} ${number === 1 ? one : many}`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
/** A label as it reads within a sentence. An abbreviation keeps its capitals. */
export const inSentence = (label) => label.replace(/^\p{Lu}(?=\p{Ll})/u, (letter) => letter.toLowerCase());
export const sentence = (text) => capital(text) + (/[.?!]$/.test(text) ? "" : ".");

/** `0.12 to 0.18 USD/kWh`, or one figure where both ends read the same. */
export function range(spread, unit) {
  if (!spread) return NONE;
  const [low, high] = [figure(spread.low), figure(spread.high)];
  return low === high ? `${low} ${unit}` : `${low} to ${high} ${unit}`;
}

/** Cut from the middle, since ids tend to differ at their ends. */
export function shorten(text, length) {
  const letters = [...text];
  const kept = Math.max(2, Math.floor(length) - 1);
  if (letters.length <= kept + 1) return text;
  return [...letters.slice(0, Math.floor(kept / 2)), "…", ...letters.slice(-Math.ceil(kept / 2))].join("");
}

export function duration(ms) {
  const minutes = Math.floor(ms / MINUTE);
  if (minutes < 1) return `${Math.max(0, Math.floor(ms / 1000))} s`;
  if (minutes < 60) return `${minutes} min`;
  if (ms >= 3 * DAY) return `${Math.round(ms / DAY)} days`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

/** Times in one zone. A zone that the browser does not know gives way to UTC, and `name` says so. */
export class Zone {
  #format;

  constructor(name) {
    const two = "2-digit";
    const date = { weekday: "short", day: "numeric", month: "short", year: "numeric" };
    const fields = { ...date, hour: two, minute: two, second: two, hourCycle: "h23", timeZoneName: "short" };
    try {
      this.#format = new Intl.DateTimeFormat("en-GB", { ...fields, timeZone: name });
      this.name = name;
    } catch {
      this.#format = new Intl.DateTimeFormat("en-GB", { ...fields, timeZone: "UTC" });
      this.name = "UTC";
    }
  }

  #parts(time) {
    return Object.fromEntries(this.#format.formatToParts(new Date(time)).map(({ type, value }) => [type, value]));
  }

  clock(time, withSeconds = false) {
    const { hour, minute, second } = this.#parts(time);
    return `${hour}:${minute}${withSeconds ? `:${second}` : ""}`;
  }

  date(time) {
    const { weekday, day, month } = this.#parts(time);
    return `${weekday} ${day} ${month}`;
  }

  inFull(time) {
    return `${this.date(time)} ${this.#parts(time).year} ${this.clock(time)}`;
  }

  /** The clock, after the date unless that is the date of `today`. */
  moment(time, today) {
    const sameDay = today !== undefined && this.date(time) === this.date(today);
    return sameDay ? this.clock(time) : `${this.date(time)} ${this.clock(time)}`;
  }

  /** With the zone's abbreviation, which tells apart the hour that a clock change repeats. */
  span(start, end, today) {
    return `${this.moment(start, today)}–${this.clock(end)} ${this.#parts(start).timeZoneName}`;
  }

  sinceMidnight(time) {
    const { hour, minute, second } = this.#parts(time);
    return hour * HOUR + minute * MINUTE + second * 1000;
  }
}
