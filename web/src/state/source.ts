/** An open recording's summary, cut into signals that change only when their own value does. */

import { computed, signal } from "@preact/signals";
import type { Problem } from "../problem";
import { call } from "../worker/client";
import type { Entry, Level, Summary } from "../worker/model";
import { view } from "./view";

export class Source {
  readonly summary;
  readonly revision = computed(() => this.summary.value.revision);
  readonly frames = computed(() => this.summary.value.frames);
  /** The frames of the light curve and of the range maps. */
  readonly range = computed(() => view.zoom.value ?? { start: 0, end: this.frames.value });
  readonly hasBaseline = computed(() => this.summary.value.hasBaseline);
  readonly isRecorded = computed(() => this.summary.value.level === "L0");
  /** Whether the values on show are an L1 that is computed here. */
  readonly calibrated = computed(() => this.isRecorded.value && view.wantsL1.value);
  readonly level = computed<Level>(() => (this.calibrated.value ? "L1" : this.summary.value.level));
  readonly units = computed(() => this.summary.value.units[this.level.value]);
  readonly isReadable = computed(
    () => this.frames.value > 0 && (!this.calibrated.value || this.hasBaseline.value),
  );
  readonly curveFrames = computed(
    () => this.summary.value.curveFrames[this.calibrated.value ? "computed" : "stored"],
  );

  /** The same without the masked pixels, if there are any. */
  readonly maskedFrames = computed(
    () => this.summary.value.maskedFrames?.[this.calibrated.value ? "computed" : "stored"],
  );
  /** Until all of that can be had, the light curve has every pixel. */
  readonly isCurveMasked = computed(() => this.maskedFrames.value === this.frames.value);

  constructor(
    readonly entry: Entry,
    summary: Summary,
    readonly lifetime: AbortSignal,
  ) {
    this.summary = signal(summary);
  }

  get isLocal(): boolean {
    return this.entry.address === undefined;
  }

  get isSingleQuabo(): boolean {
    return this.summary.peek().quaboCorners.length === 0;
  }

  async refresh(): Promise<void> {
    this.summary.value = await call({ signal: this.lifetime }, "summary");
  }

  /** Whether `problem` is one that a scan will cure. The next summary then asks for that scan. */
  asksForScan({ kind }: Problem): boolean {
    if (kind !== "mismatch") return false;
    // This fails only once the recording is closed, or the worker has stopped and said so.
    this.refresh().catch(() => {});
    return true;
  }
}
