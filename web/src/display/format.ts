/** Numbers and times as text, the same in every locale. */

const NS_PER_SECOND = 1_000_000_000n;

const counts = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
// Ties go to the even digit, as in numpy.
const decimals = new Intl.NumberFormat("en-US", {
  minimumFractionDigits: 2,
  maximumFractionDigits: 2,
  roundingMode: "halfEven",
  useGrouping: false,
});
const rounded = new Intl.NumberFormat("en-US", {
  maximumSignificantDigits: 4,
  maximumFractionDigits: 0,
  roundingPriority: "morePrecision",
});
const labels = new Intl.NumberFormat("en-US", { maximumFractionDigits: 3 });

export const count = (value: number) => counts.format(value);
export const decimal = (value: number) => decimals.format(value);
export const approximate = (value: number) => rounded.format(value);
export const axisLabel = (value: number) => labels.format(value);
export const percent = (fraction: number) => `${Math.floor(100 * fraction)}%`;

/** Numbers within names go by their values. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

export function plural(amount: number, noun: string): string {
  return `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

export function skyPlace({ ra_deg, dec_deg }: { ra_deg: number; dec_deg: number }): string {
  return `RA ${decimal(ra_deg)}°, Dec ${dec_deg < 0 ? "" : "+"}${decimal(dec_deg)}°`;
}

export function bytes(amount: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(amount, 1)) / 3));
  return `${approximate(amount / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(seconds: number): string {
  if (Math.abs(seconds) < 1e-3) return `${approximate(seconds * 1e6)} µs`;
  if (Math.abs(seconds) < 1) return `${approximate(seconds * 1e3)} ms`;
  if (seconds < 120) return `${approximate(seconds)} s`;
  const whole = Math.round(seconds);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return hours > 0 ? `${hours} h ${minutes} min` : `${minutes} min ${whole % 60} s`;
}

export function isoTime(unixNs: bigint): string {
  const second = new Date(Number(unixNs / NS_PER_SECOND) * 1000).toISOString().slice(0, 19);
  return `${second}.${String(unixNs % NS_PER_SECOND).padStart(9, "0")}Z`;
}

/** The date, or both dates, of a span of Unix seconds. */
export function days(...span: number[]): string {
  const dates = span.map((seconds) => new Date(seconds * 1000).toISOString().slice(0, 10));
  return [...new Set(dates)].join(" to ");
}

/** Cut, as all times are, so that each shows the first digits of the exact one. */
export function isoMilliseconds(unixSeconds: number): string {
  // A float of Unix seconds is good for microseconds, and may lie just under a round time.
  return new Date(Math.floor(Math.round(unixSeconds * 1e6) / 1000)).toISOString();
}

/** The time of day, to the millisecond. */
export function clockTime(unixSeconds: number): string {
  return Number.isFinite(unixSeconds)
    ? `${isoMilliseconds(unixSeconds).slice(11, 23)} UTC`
    : "no time";
}

/** From one time to another. The end has its date only if that is another. */
export function timeSpan(start: number, end: number): string {
  const length = end - start < 60 ? 23 : 19;
  const [from = "", to = ""] = [start, end].map((time) =>
    isoMilliseconds(time).slice(0, length).replace("T", " "),
  );
  return `${from} – ${days(start) === days(end) ? to.slice(11) : to}`;
}

const wholeSeconds = (iso: string) => Date.parse(`${iso.slice(0, 19)}Z`) / 1000;
const fraction = (iso: string) => Number.parseFloat(`0${iso.slice(19)}`);

/** Of the core's ISO text. */
export const unixSeconds = (iso: string) => wholeSeconds(iso) + fraction(iso);

/** Unlike a difference of Unix seconds, it keeps the nanoseconds. */
export function secondsBetween(from: string, to: string): number {
  return wholeSeconds(to) - wholeSeconds(from) + (fraction(to) - fraction(from));
}
