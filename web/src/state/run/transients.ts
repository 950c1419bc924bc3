/** A run's transients: their table, and the loop of the one that is chosen. */

import { computed, signal } from "@preact/signals";
import { unixSeconds } from "../../display/format";
import { clamp } from "../../numbers";
import { Failure } from "../../problem";
import { type Caller, call } from "../../worker/client";
import type { Entry, RunPlan, Span, TransientRow, TransientTable } from "../../worker/model";
import { withoutPixels } from "../mask";
import { pictureOf } from "../running";
import { Task } from "../task";
import { PAGE_ROWS, runView } from "./run-view";

/** A loop shows at least so many frames before and after, and has at most so many pictures. */
const LEAST_MARGIN = 8;
const MOST_PICTURES = 300;

/** One telescope's view of a transient. */
export interface Loop extends Span {
  row: TransientRow;
  lightCurve: Float64Array;
  /** In each picture. */
  meanFrames: number;
  /** Evenly spread from `start` to `end`, in σ. There are none if its movie is not at hand. */
  pictures: Float32Array[];
  position?: number;
}

export class Transients {
  readonly table = new Task<TransientTable>();
  readonly loops = new Task<Loop[]>();
  /** The page that the user has turned to; undefined for that of the chosen row. */
  readonly turned = signal<number>();
  /** The numbers of the rows in the zoom: what several telescopes saw, and then the strongest. */
  readonly shown = computed(() => {
    const [from, to] = runView.zoom.value ?? [-Infinity, Infinity];
    const rows = (this.table.result.value?.rows ?? []).map((row, number) => ({ ...row, number }));
    return rows
      .filter((row) => unixSeconds(row.utc) <= to && unixSeconds(row.utc) + row.duration_s >= from)
      .sort((a, b) => b.modules - a.modules || Math.abs(b.significance) - Math.abs(a.significance))
      .map(({ number }) => number);
  });
  readonly lastPage = computed(() =>
    Math.max(0, Math.ceil(this.shown.value.length / PAGE_ROWS) - 1),
  );
  readonly page = computed(() => {
    const place = this.shown.value.indexOf(runView.transient.value ?? -1);
    return clamp(this.turned.value ?? Math.floor(place / PAGE_ROWS), 0, this.lastPage.value);
  });
  private lifetime = AbortSignal.abort();

  constructor(
    private readonly plan: RunPlan,
    private readonly entries: Entry[],
  ) {}

  /** Keeps the loops those of the chosen row, until `lifetime` ends. */
  follow(lifetime: AbortSignal): void {
    if (this.lifetime === lifetime) return;
    this.lifetime = lifetime;
    this.loops.follow(lifetime, () => {
      const [table, number] = [this.table.result.value, runView.transient.value];
      if (!table || number === undefined) return undefined;
      return (caller) => this.loopsOf(caller, number);
    });
  }

  /** That of the row, and those of the other telescopes that bear it out. */
  async loopsOf(caller: Caller, number: number): Promise<Loop[]> {
    const loops = [await this.loop(caller, number)];
    for (const other of loops[0]?.row.others ?? []) loops.push(await this.loop(caller, other));
    return loops;
  }

  open(): Promise<void> {
    return this.table.runOnce(this.lifetime, (caller) => call(caller, "openTransients", this.plan));
  }

  choose(number: number): void {
    runView.transient.value = number;
    runView.wantsTransientInView.value = true;
    this.turned.value = undefined;
    this.loops.retry();
  }

  private async loop(caller: Caller, number: number): Promise<Loop> {
    const table = this.table.result.peek();
    const row = table?.rows[number];
    if (!table || !row) {
      throw new Failure("empty", `This run has no transient ${number}. Pick one from the table.`);
    }
    const isIts = (it?: { product: string; module: number | null } | null) =>
      it?.product === row.product && it.module === row.module;
    const position = this.plan.streams.find((at) => isIts(this.entries[at]?.holds));
    const movie = table.movies.find(isIts);
    // A track is clearest over about half the time that it takes to cross a pixel.
    const crossed = Math.hypot(row.vx, row.vy) * row.duration_s;
    const meanFrames = Math.ceil(row.frames / Math.max(1, 2 * crossed));
    const margin = Math.max(LEAST_MARGIN, 1.5 * meanFrames);
    const start = Math.max(0, Math.floor(row.first_frame - margin));
    const end = Math.min(movie?.frames ?? 0, Math.ceil(row.first_frame + row.frames + margin));
    const lightCurve = await call(caller, "transientCurve", number);
    const loop: Loop = { row, lightCurve, meanFrames, start, end, position, pictures: [] };
    if (position === undefined) return loop;

    const leftOut = (movie?.findings ?? []).flatMap(({ pixels = [] }) =>
      pixels.map(([x, y]) => 32 * y + x),
    );
    const running = { frames: meanFrames, lessSky: true, calibrated: false };
    const count = Math.min(end - start, MOST_PICTURES);
    let means = await call(caller, "meansOf", position, start, running);
    for (let at = 0; at < count; at++) {
      const frame = start + Math.floor((at * (end - start)) / count);
      if (frame >= means.end) means = await call(caller, "meansOf", position, frame, running);
      loop.pictures.push(withoutPixels(pictureOf(means, frame), leftOut));
      caller.progress?.(at / count);
    }
    return loop;
  }
}
