import type { Curve, Span } from "../worker/model";
import type { Place } from "./x-axis";

/** A light curve's bins by the names of their statistics. */
export class CurveTable {
  readonly length: number;

  constructor(
    readonly curve: Curve,
    readonly statistics: string[],
    /** Where the last bin ends. */
    private readonly frames: number,
  ) {
    this.length = curve.bins.length / statistics.length;
  }

  value(bin: number, statistic: string): number {
    const at = bin * this.statistics.length + this.statistics.indexOf(statistic);
    return this.curve.bins[at] ?? Number.NaN;
  }

  span(bin: number): Span {
    const start = this.curve.first_frame + bin * this.curve.bin_frames;
    return { start, end: Math.min(start + this.curve.bin_frames, this.frames) };
  }

  place(bin: number): Place {
    const [first, last] = [this.value(bin, "time_first"), this.value(bin, "time_last")];
    return { ...this.span(bin), first, last };
  }

  binOf(frame: number): number | undefined {
    const bin = Math.floor((frame - this.curve.first_frame) / this.curve.bin_frames);
    return bin >= 0 && bin < this.length ? bin : undefined;
  }

  map<T>(each: (bin: number) => T): T[] {
    return Array.from({ length: this.length }, (_, bin) => each(bin));
  }
}
