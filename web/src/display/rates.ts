/** Trigger rates for drawing: smooth enough to read, with bursts at their true height. */

import { clamp, sum } from "../numbers";
import type { Interval } from "../state/run/run-view";
import type { Lane } from "../worker/model";
import { unixSeconds } from "./format";

/** A value that holds from one time to another, in Unix seconds. */
export interface Step {
  start: number;
  end: number;
  value: number;
}

interface RateSteps {
  /** The seconds in each step. */
  width: number;
  /** In Hz, by quabo and last for triggers whose quabo is not known; absent if there are none. */
  series: (Step[] | undefined)[];
  /** Short times far over the rate around them, which `series` leave out. */
  peaks: Step[];
}

interface Bin {
  start: number;
  end: number;
  counts: number[];
}

/** A step is widened until it holds about this many triggers, but only to this share of the view. */
const TRIGGERS_IN_A_STEP = 120;
const WIDEST_STEP = 1 / 40;
const PEAK_TIMES_STEP = 4;
const LEAST_PEAK_TRIGGERS = 30;

function binsOf({ triggerCounts: counted, stretches }: Lane): Bin[] {
  if (!counted) return stretches.map((part) => ({ ...part, counts: [0, 0, 0, 0, part.frames] }));
  const [origin, width] = [unixSeconds(counted.start), counted.bin_seconds];
  return counted.bins.map((bin, at) => ({
    start: origin + bin * width,
    end: origin + (bin + 1) * width,
    counts: counted.counts.map((counts) => counts[at] ?? 0),
  }));
}

/** For the part of `span`, when the stream ran, that is in a `view` of at most `columns` steps. */
export function rateSteps(lane: Lane, span: Interval, view: Interval, columns: number): RateSteps {
  const { usual_hz, bin_seconds = 0 } = lane.triggerCounts ?? {};
  const length = view[1] - view[0];
  const [from, to] = [Math.max(span[0], view[0]), Math.min(span[1], view[1])];
  if (!(from < to)) return { width: 0, series: [], peaks: [] };
  const usual = usual_hz ?? lane.frames / (span[1] - span[0]);
  const wanted = Math.max(
    length / columns,
    bin_seconds,
    Math.min(TRIGGERS_IN_A_STEP / usual, WIDEST_STEP * length),
  );
  const steps = Math.max(1, Math.floor((to - from) / wanted));
  const width = (to - from) / steps;
  // A bin's triggers came while the stream ran.
  const bins = binsOf(lane)
    .map((bin) => ({
      ...bin,
      start: Math.max(bin.start, span[0]),
      end: Math.min(bin.end, span[1]),
    }))
    .filter(({ start, end }) => end >= from && start <= to);
  const edge = (step: number) => from + step * width;
  const stepOf = (time: number) => clamp(Math.floor((time - from) / width), 0, steps - 1);
  const ratesOf = (bins: Bin[]) => {
    const rates = [0, 1, 2, 3, 4].map(() => new Array<number>(steps).fill(0));
    for (const { start, end, counts } of bins) {
      for (let step = stepOf(start); step <= stepOf(end); step++) {
        const overlap = Math.min(end, edge(step + 1)) - Math.max(start, edge(step));
        const share = end > start ? Math.max(0, overlap) / (end - start) : 1;
        rates.forEach((series, quabo) => {
          series[step] = (series[step] ?? 0) + (share * (counts[quabo] ?? 0)) / width;
        });
      }
    }
    return rates;
  };
  const withPeaks = ratesOf(bins);
  const rateIn = ({ start, end, counts }: Bin) =>
    sum(counts) / Math.max(end - start, bin_seconds, 1e-6);
  const isPeak = (bin: Bin) =>
    sum(bin.counts) >= LEAST_PEAK_TRIGGERS &&
    rateIn(bin) > PEAK_TIMES_STEP * sum(withPeaks.map((series) => series[stepOf(bin.start)] ?? 0));
  // Left in, half a second's burst would look like a high rate for the whole of its step.
  const rates = ratesOf(bins.filter((bin) => !isPeak(bin)));
  const stepAt = (value: number, at: number) => ({ start: edge(at), end: edge(at + 1), value });
  return {
    width,
    series: rates.map((hz) => (hz.some((rate) => rate > 0) ? hz.map(stepAt) : undefined)),
    peaks: bins.filter(isPeak).map((bin) => ({ ...bin, value: rateIn(bin) })),
  };
}
