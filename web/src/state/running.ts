/** A movie's running means: the one on show, and those around it. */

import { computed, signal, untracked } from "@preact/signals";
import { clamp } from "../numbers";
import { asProblem, type Problem } from "../problem";
import { type Caller, call } from "../worker/client";
import type { Means } from "../worker/model";
import type { Source } from "./source";
import { watch } from "./task";
import { isRunningMean, view } from "./view";

/** A satellite takes about twice as many to cross a pixel. */
const USUAL_FRAMES = 256;
/** A time-lapse has at most so many pictures, which are under 7 MB, and takes so long to play. */
const LAPSE_PICTURES = 1800;
const LAPSE_SECONDS = 60;
const LEAST_PICTURES_A_SECOND = 8;
/** A store has the means of so many frames, and of 4, 16, … times as many. */
const STORED_FRAMES = 1024;
/** Up to so many frames, a time-lapse is made from the frames themselves. */
const FEW_FRAMES = 32 * STORED_FRAMES;
const HELD = 8;
const PIXELS = 1024;

/** The picture that stands for `frame`. */
export function pictureOf(means: Means, frame: number): Float32Array {
  const at = Math.floor((frame - means.start) / means.step);
  return means.values.subarray(at * PIXELS, (at + 1) * PIXELS);
}

export class RunningMeans {
  readonly isOn = computed(() => isRunningMean(view.layer.value));
  /** In each mean. A time-lapse follows the zoom, down to single frames. */
  readonly frames = computed(() => {
    if (view.meanFrames.value !== undefined) return view.meanFrames.value;
    const { start, end } = this.source.range.value;
    if (view.layer.value === "changes") {
      return clamp(2 ** Math.floor(Math.log2(this.source.frames.value / 16)), 1, USUAL_FRAMES);
    }
    let frames = end - start > FEW_FRAMES ? STORED_FRAMES : 1;
    while ((end - start) / frames > LAPSE_PICTURES) frames *= 4;
    return frames;
  });
  /** Whether they come from the store's time-lapse, so that no frame need be fetched. */
  readonly areStored = computed(() => {
    const { hasTimelapse, isArchive } = this.source.summary.value;
    const isL1 = this.source.calibrated.value && view.layer.value === "timelapse";
    const mayBe = this.isOn.value && hasTimelapse && (isArchive || !isL1);
    return mayBe && this.frames.value >= STORED_FRAMES;
  });
  /** Frames a second that suit them. */
  readonly rate = computed(() => {
    const [frames, { start, end }] = [this.frames.value, this.source.range.value];
    if (view.layer.value === "changes") return Math.max(15, 4 * frames);
    return Math.max((end - start) / LAPSE_SECONDS, LEAST_PICTURES_A_SECOND * frames);
  });
  /** It lags behind `view.frame` while that frame's mean is being made. */
  readonly shown = signal<{ frame: number; means: Means }>();
  readonly problem = signal<Problem>();

  constructor(private readonly source: Source) {
    const maker = signal<Maker>();
    watch(source.lifetime, (lifetime) => {
      void source.revision.value;
      const running = {
        frames: this.frames.value,
        lessSky: view.layer.value === "changes",
        calibrated: source.calibrated.value,
      };
      const make = (frame: number) => call({ signal: lifetime }, "means", frame, running);
      this.shown.value = undefined;
      maker.value = this.isOn.value && source.isReadable.value ? new Maker(make) : undefined;
    });
    watch(source.lifetime, (signal) => {
      const [current, frame] = [maker.value, view.frame.value];
      this.problem.value = undefined;
      if (current) void untracked(() => this.show(current, frame, { signal }));
    });
  }

  private async show(maker: Maker, frame: number, { signal }: Caller): Promise<void> {
    try {
      const means = maker.held(frame) ?? (await maker.load(frame, signal));
      if (signal.aborted) return;
      const hasMoved = this.shown.peek() !== undefined;
      this.shown.value = { frame, means };
      // A failure is reported if the user gets there.
      if (hasMoved && means.end < this.source.range.peek().end) {
        maker.load(means.end, signal).catch(() => {});
      }
    } catch (thrown) {
      if (signal.aborted) return;
      this.shown.value = undefined;
      this.problem.value = asProblem(thrown);
      this.source.asksForScan(this.problem.value);
    }
  }
}

/** Asks for one span of means at a time, and keeps the last few. */
class Maker {
  private spans: Means[] = [];
  private underway?: Promise<unknown>;

  constructor(private readonly make: (frame: number) => Promise<Means>) {}

  held(frame: number): Means | undefined {
    return this.spans.find(({ start, end }) => frame >= start && frame < end);
  }

  async load(frame: number, signal: AbortSignal): Promise<Means> {
    while (this.underway) await this.underway;
    signal.throwIfAborted();
    const held = this.held(frame);
    if (held) return held;
    const made = this.make(frame);
    this.underway = made
      .then((means) => {
        this.spans = [means, ...this.spans.slice(0, HELD - 1)];
      })
      .catch(() => {})
      .finally(() => {
        this.underway = undefined;
      });
    return made;
  }
}
