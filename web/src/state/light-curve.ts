/** The light curve over the whole run or a part of it, and what counts as bright. */

import { computed, signal } from "@preact/signals";
import { call } from "../worker/client";
import type { Curve, Span } from "../worker/model";
import { type Resource, resource, watch } from "./resource";
import type { Source } from "./source";
import { view } from "./view";

const FEWEST_FRAMES = 16;

export class LightCurve {
  readonly span = computed(() => view.zoom.value ?? { start: 0, end: this.source.frames.value });
  /** The last curve to arrive. It stays up while a finer or a longer one is fetched. */
  readonly curve = signal<Curve>();
  readonly threshold = computed(() => {
    const suggested = this.whole.result.value?.[`${view.criterion.value}_threshold`];
    return view.threshold.value ?? suggested ?? undefined;
  });
  readonly current = computed(() => (view.zoom.value ? this.zoomed : this.whole));
  private readonly whole: Resource<Curve>;
  private readonly zoomed: Resource<Curve>;

  constructor(private readonly source: Source) {
    const { lifetime, revision, calibrated } = source;
    const all = computed(() => ({ start: 0, end: source.frames.value }));
    this.whole = this.fetched(() => all.value);
    this.zoomed = this.fetched(() => view.zoom.value);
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
    const start = Math.max(0, Math.min(Math.round((from + to - length) / 2), total - length));
    view.zoom.value = length < total ? { start, end: start + length } : undefined;
  }

  /** Multiplies the span's length, keeping `frame` where it is, or bringing it into view. */
  zoomBy(factor: number, frame: number): void {
    const { start, end } = this.span.peek();
    const before = frame >= start && frame < end ? frame - start : (end - start) / 2;
    const from = frame - before * factor;
    this.zoomTo(from, from + (end - start) * factor);
  }

  /** Moves a zoomed span so that it holds `frame`. */
  reveal(frame: number): void {
    const { start, end } = this.span.peek();
    if (frame < start || frame >= end) this.zoomBy(1, frame);
  }

  private fetched(wanted: () => Span | undefined): Resource<Curve> {
    const { lifetime, revision, calibrated, curveFrames } = this.source;
    const reach = computed(() => Math.min(curveFrames.value, wanted()?.end ?? 0));
    return resource(lifetime, () => {
      const [span, isL1] = [wanted(), calibrated.value, revision.value];
      return span && reach.value > 0 ? (caller) => call(caller, "curve", span, isL1) : undefined;
    });
  }
}
