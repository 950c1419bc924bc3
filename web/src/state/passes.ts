/** The work that reads much of a recording. One pass runs at a time, the most needed first. */

import { batch, computed, signal, untracked } from "@preact/signals";
import { asProblem, type Problem } from "../problem";
import { type Caller, call } from "../worker/client";
import type { Mask } from "./mask";
import type { Source } from "./source";
import { watch } from "./task";
import { isBaselineMap, view } from "./view";

/** A number is a file to scan. */
type Pass = number | "baseline" | "every frame" | "every L1 frame" | "the mask";

export class Passes {
  readonly running = signal<{ label: string; fraction: number }>();
  readonly problem = signal<Problem>();
  /** Reading all of something on the web waits for the user's word. */
  private readonly allowed;

  private readonly fileToScan = computed(() => this.source.summary.value.filesToScan[0]);

  private readonly needsBaseline = computed(() => {
    const { isRecorded, hasBaseline, frames } = this.source;
    const wanted = view.wantsL1.value || isBaselineMap(view.layer.value);
    return wanted && isRecorded.value && !hasBaseline.value && frames.value > 0;
  });

  /** The pass that should come next, whether or not it may run. */
  readonly due = computed<Pass | undefined>(() => {
    const { calibrated, curveFrames, maskedFrames, frames } = this.source;
    if (this.fileToScan.value !== undefined) return this.fileToScan.value;
    if (this.needsBaseline.value) return "baseline";
    if (curveFrames.value < frames.value)
      return calibrated.value ? "every L1 frame" : "every frame";
    return (maskedFrames.value ?? frames.value) < frames.value ? "the mask" : undefined;
  });

  constructor(
    private readonly source: Source,
    mask: Mask,
  ) {
    this.allowed = signal(source.isLocal);
    const next = computed(() => {
      const mayRun = this.allowed.value || this.needsBaseline.value;
      return mayRun && this.problem.value === undefined ? this.due.value : undefined;
    });
    watch(source.lifetime, (signal) => {
      const pass = next.value;
      this.running.value = undefined;
      // Each mask has its own pass, and so have L1 and the counts.
      if (pass === "the mask" && !(source.level.value && mask.isSettled.value)) return;
      if (pass !== undefined) void untracked(() => this.run(pass, signal));
    });
  }

  start(): void {
    batch(() => {
      this.problem.value = undefined;
      this.allowed.value = true;
    });
  }

  cancel(): void {
    batch(() => {
      this.allowed.value = false;
      if (this.needsBaseline.value) {
        view.wantsL1.value = false;
        view.layer.value = "frame";
      }
    });
  }

  private async run(pass: Pass, signal: AbortSignal): Promise<void> {
    const label = this.label(pass);
    this.running.value = { label, fraction: 0 };
    const progress = (fraction: number) => {
      this.running.value = { label, fraction };
      // Lets the light curve grow.
      if (typeof pass !== "number") void this.refresh();
    };
    try {
      await request(pass, this.source.calibrated.peek(), { signal, progress });
    } catch (thrown) {
      const problem = asProblem(thrown);
      if (!signal.aborted && !this.source.asksForScan(problem)) this.problem.value = problem;
    }
    // Even a cancelled pass may have got somewhere.
    await this.refresh();
  }

  private async refresh(): Promise<void> {
    const { source } = this;
    try {
      await source.refresh();
    } catch (thrown) {
      if (!source.lifetime.aborted) this.problem.value = asProblem(thrown);
    }
  }

  private label(pass: Pass): string {
    if (pass === "baseline") return "Computing the baseline";
    if (pass === "the mask") return "Reading every frame without the masked pixels";
    if (typeof pass !== "number") return "Reading every frame";
    return `Scanning ${this.source.summary.value.provenance.files[pass]?.name}`;
  }
}

function request(pass: Pass, isL1: boolean, caller: Caller): Promise<void> {
  if (typeof pass === "number") return call(caller, "scan", pass);
  if (pass === "baseline") return call(caller, "baseline");
  return call(caller, "fullPass", isL1, pass === "the mask");
}
