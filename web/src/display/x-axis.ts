/** Where frames lie along a plot: by their numbers, or by their times. */

import { clamp, greatest, least } from "../numbers";
import type { Span } from "../worker/model";
import { axisLabel, days } from "./format";

/** The frames behind one plotted value, with their first and last Unix seconds or NaN. */
export interface Place extends Span {
  first: number;
  last: number;
}

export interface XAxis {
  title: string;
  low: number;
  high: number;
  /** In rising order, each with its place's index. One without breaks the line. */
  points: { x: number; place?: number }[];
  /** At most about `most` round positions, with their labels. */
  ticks(most: number): { x: number; label: string }[];
  /** The frames from one position to another; if there are none, the nearest. */
  framesBetween(from: number, to: number): Span;
  positionOf(frame: number, unixNs?: bigint): number | undefined;
}

const DAY = 86_400;
export const midnightBefore = (seconds: number) => Math.floor(seconds / DAY) * DAY;
const decades = (from: number, amount: number) =>
  Array.from({ length: amount }, (_, n) => [1, 2, 5].map((m) => m * 10 ** (from + n))).flat();
const FRAME_STEPS = decades(0, 14);
const SECOND_STEPS = [
  ...decades(-6, 7),
  ...[10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200],
  ...decades(0, 6).map((amount) => amount * DAY),
];
/** Keeps the first and last values off the edges. */
const MARGIN = 0.01;
const LEAST_MARGIN_SECONDS = 1e-6;
/** A step this many times the usual one is a gap. */
const GAP_STEPS = 3;

export function frameAxis(places: Place[], { start, end }: Span): XAxis {
  const [low, high] = [start - 0.5, end - 0.5];
  return {
    title: "Frame number",
    low,
    high,
    points: places.map((place, at) => ({ x: (place.start + place.end - 1) / 2, place: at })),
    ticks: (most) =>
      multiples(low, high, most, FRAME_STEPS).at.map((x) => ({ x, label: axisLabel(x) })),
    framesBetween(from, to) {
      const nearest = Math.round((from + to) / 2);
      const [first, last] = [Math.min(nearest, Math.ceil(from)), Math.max(nearest, Math.floor(to))];
      return { start: clamp(first, start, end - 1), end: clamp(last, start, end - 1) + 1 };
    },
    positionOf: (frame) => frame,
  };
}

/** Positions are seconds since the first day's midnight. With no times, there is no such axis. */
export function timeAxis(places: Place[], span: Span, isMovie: boolean): XAxis | undefined {
  const timed = places
    .map(({ start, end, first, last }, place) => ({
      place,
      start: Math.max(start, span.start),
      end: Math.min(end, span.end),
      from: Math.min(first, last),
      to: Math.max(first, last),
    }))
    .filter(({ start, end, from }) => start < end && Number.isFinite(from))
    .sort((a, b) => a.from - b.from + (a.to - b.to));
  if (timed.length === 0) return undefined;
  const earliest = least(timed.map(({ from }) => from));
  const latest = greatest(timed.map(({ to }) => to));
  const midnight = midnightBefore(earliest);
  const margin = Math.max(MARGIN * (latest - earliest), LEAST_MARGIN_SECONDS);
  const [low, high] = [earliest - midnight - margin, latest - midnight + margin];
  const points = timed.map(({ place, from, to }) => ({ x: (from + to) / 2 - midnight, place }));
  return {
    title: `UTC, ${days(earliest, latest)}`,
    low,
    high,
    points: withBreaks(points, isMovie),
    ticks: (most) => timeTicks(midnight, low, high, most),
    framesBetween(left, right) {
      const distances = timed.map(({ from, to }) =>
        Math.max(0, from - midnight - right, left - (to - midnight)),
      );
      const nearest = least(distances);
      const found = timed.filter((_, at) => distances[at] === nearest);
      return {
        start: least(found.map(({ start }) => start)),
        end: greatest(found.map(({ end }) => end)),
      };
    },
    positionOf: (_, unixNs) =>
      unixNs === undefined ? undefined : Number(unixNs - BigInt(midnight) * 10n ** 9n) / 1e9,
  };
}

/** Round times from `low` to `high`, which are seconds since `midnight`, as the positions are. */
export function timeTicks(midnight: number, low: number, high: number, most: number) {
  const { at, step } = multiples(low, high, most, SECOND_STEPS);
  return at.map((x) => ({ x, label: timeLabel(midnight, x, step) }));
}

/** A few round numbers between two. */
export function valueTicks(low: number, high: number, most: number): number[] {
  return multiples(low, high, most, decades(-3, 12)).at;
}

/** A line across a gap would show values that nobody recorded. */
function withBreaks(points: XAxis["points"], isMovie: boolean): XAxis["points"] {
  const steps = points.map(({ x }, at) => x - (points[at - 1]?.x ?? x));
  const cadence = steps.toSorted((a, b) => a - b)[steps.length >> 1] ?? 0;
  return points.flatMap((point, at) => {
    const step = steps[at] ?? 0;
    // Triggers have no cadence. A bin that holds a gap lengthens the steps on both its sides.
    const usual = isMovie ? cadence : Math.max(steps[at - 2] ?? step, steps[at + 2] ?? step);
    return step > GAP_STEPS * usual ? [{ x: point.x - step / 2 }, point] : [point];
  });
}

function multiples(low: number, high: number, most: number, steps: number[]) {
  const step = steps.find((step) => (high - low) / step <= most) ?? high - low;
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  // Adding 0 turns -0 into 0.
  return { step, at: Array.from({ length }, (_, n) => (first + n) * step + 0) };
}

function timeLabel(midnight: number, seconds: number, step: number): string {
  const microseconds = Math.round(seconds * 1e6);
  const whole = Math.floor(microseconds / 1e6);
  const text = new Date((midnight + whole) * 1000).toISOString();
  if (step >= DAY) return text.slice(0, 10);
  if (step >= 1) return text.slice(11, step >= 60 ? 16 : 19);
  const fraction = String(microseconds - whole * 1e6).padStart(6, "0");
  return `${text.slice(11, 19)}.${fraction.slice(0, Math.ceil(-Math.log10(step) - 1e-9))}`;
}
