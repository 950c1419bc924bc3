/** The light curve over the whole run or a part of it, and what counts as bright. */

import { computed, signal } from "@preact/signals";
import { clamp } from "../numbers";
import { call } from "../worker/client";
import type { Curve, Span } from "../worker/model";
import type { Mask } from "./mask";
import type { Source } from "./source";
import { Task, watch } from "./task";
import { view } from "./view";

const FEWEST_FRAMES = 16;

export class LightCurve {
  /** The last curve to arrive. It stays up while a finer or a longer one is fetched. */
  readonly curve = signal<Curve>();
  readonly threshold = computed(() => {
    const suggested = this.whole.result.value?.[`${view.criterion.value}_threshold`];
    return view.threshold.value ?? suggested ?? undefined;
  });
  readonly current = computed(() => (view.zoom.value ? this.zoomed : this.whole));
  private readonly whole = new Task<Curve>();
  private readonly zoomed = new Task<Curve>();

  constructor(
    private readonly source: Source,
    private readonly mask: Mask,
  ) {
    const { lifetime, revision, calibrated } = source;
    const all = computed(() => ({ start: 0, end: source.frames.value }));
    this.keepFetched(this.whole, () => all.value);
    this.keepFetched(this.zoomed, () => view.zoom.value);
    watch(lifetime, () => {
      void [revision.value, calibrated.value];
      this.curve.value = undefined;
    });
    // A threshold that was chosen for other values means nothing for these.
    const values = computed(() => `${calibrated.value} ${view.criterion.value}`);
    let chosenFor = values.peek();
    watch(lifetime, () => {
      if (values.value !== chosenFor) view.threshold.value = undefined;
      chosenFor = values.value;
    });
    watch(lifetime, () => {
      if ((view.zoom.value?.end ?? 0) > source.frames.value) view.zoom.value = undefined;
    });
    watch(lifetime, () => {
      const { result, problem } = this.current.value;
      if (result.value || problem.value) this.curve.value = result.value;
    });
  }

  zoomTo(from: number, to: number): void {
    const total = this.source.frames.peek();
    const length = Math.max(FEWEST_FRAMES, Math.round(to - from));
    const start = clamp(Math.round((from + to - length) / 2), 0, total - length);
    view.zoom.value = length < total ? { start, end: start + length } : undefined;
  }

  showAll(): void {
    view.zoom.value = undefined;
  }

  /** Multiplies the span's length, keeping `frame` where it is, or bringing it into view. */
  zoomBy(factor: number, frame: number): void {
    const { start, end } = this.source.range.peek();
    const before = frame >= start && frame < end ? frame - start : (end - start) / 2;
    const from = frame - before * factor;
    this.zoomTo(from, from + (end - start) * factor);
  }

  /** Moves a zoomed span so that it holds `frame`. */
  reveal(frame: number): void {
    const { start, end } = this.source.range.peek();
    if (frame < start || frame >= end) this.zoomBy(1, frame);
  }

  private keepFetched(task: Task<Curve>, wanted: () => Span | undefined): void {
    const { lifetime, revision, calibrated, curveFrames, isCurveMasked } = this.source;
    const reach = computed(() => Math.min(curveFrames.value, wanted()?.end ?? 0));
    task.follow(lifetime, () => {
      const [span, isL1] = [wanted(), calibrated.value, revision.value, isCurveMasked.value];
      return span && reach.value > 0 && this.mask.isSettled.value
        ? (caller) => call(caller, "curve", span, isL1)
        : undefined;
    });
  }
}
