/** Numbers and times as text, the same in every locale. */

const NS_PER_SECOND = 1_000_000_000n;
const NS_PER_DAY = 86_400n * NS_PER_SECOND;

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

export function plural(amount: number, noun: string): string {
  return `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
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

/** The time of day, to the millisecond. */
export function clockTime(unixSeconds: number): string {
  const time = new Date(Math.round(unixSeconds * 1000));
  return Number.isNaN(time.getTime()) ? "no time" : `${time.toISOString().slice(11, 23)} UTC`;
}

/** Reads UTC as nanoseconds. A time of day is taken on the day that puts it nearest to `span`. */
export function parseTime(text: string, span?: [string, string]): bigint | undefined {
  const parts =
    /^(?:(\d{4}-\d\d-\d\d)[T ])?(\d\d?:\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)? ?(?:Z|UTC|\+00:00)?$/i;
  const [, date, minute, second = "00", fraction = ""] = parts.exec(text.trim()) ?? [];
  const whole = `${date ?? span?.[0].slice(0, 10)}T${minute?.padStart(5, "0")}:${second}.000Z`;
  const milliseconds = Date.parse(whole);
  // Date rolls 30 February over into March.
  if (Number.isNaN(milliseconds) || new Date(milliseconds).toISOString() !== whole)
    return undefined;
  const unixNs = BigInt(milliseconds) * 1_000_000n + BigInt(fraction.padEnd(9, "0"));
  if (BigInt.asIntN(64, unixNs) !== unixNs) return undefined;
  if (date !== undefined || span === undefined) return unixNs;
  const middle = (Date.parse(span[0]) + Date.parse(span[1])) / 2;
  return middle - milliseconds > 43_200_000 ? unixNs + NS_PER_DAY : unixNs;
}

/** Of ISO text with any number of decimals. */
export function unixSeconds(iso: string): number {
  return Date.parse(`${iso.slice(0, 19)}Z`) / 1000 + Number.parseFloat(`0${iso.slice(19)}`);
}
