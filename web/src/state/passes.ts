/** The work that reads much of a recording. One pass runs at a time, the most needed first. */

import { batch, computed, signal, untracked } from "@preact/signals";
import { asProblem, type Problem } from "../problem";
import { type Caller, call } from "../worker/client";
import { watch } from "./resource";
import type { Source } from "./source";
import { view } from "./view";

/** A number is a file to scan. */
type Pass = number | "baseline" | "survey" | "survey of L1";

export class Passes {
  readonly running = signal<{ label: string; fraction: number }>();
  readonly problem = signal<Problem>();
  /** Reading all of something on the web waits for the user's word. */
  private readonly allowed;

  private readonly fileToScan = computed(() => {
    const { mismatched, summary, scanned } = this.source;
    const files = [...mismatched.value, ...summary.value.doubtfulFiles];
    return files.find((file) => !scanned.value.includes(file));
  });

  private readonly needsBaseline = computed(() => {
    const { isRecorded, hasBaseline, frames } = this.source;
    const wanted = view.wantsL1.value || view.layer.value !== "frame";
    return wanted && isRecorded.value && !hasBaseline.value && frames.value > 0;
  });

  /** The pass that should come next, whether or not it may run. */
  readonly due = computed<Pass | undefined>(() => {
    const { calibrated, curveFrames, frames } = this.source;
    if (this.fileToScan.value !== undefined) return this.fileToScan.value;
    if (this.needsBaseline.value) return "baseline";
    if (curveFrames.value < frames.value) return calibrated.value ? "survey of L1" : "survey";
    return undefined;
  });

  constructor(private readonly source: Source) {
    this.allowed = signal(source.isLocal);
    const next = computed(() => {
      const mayRun = this.allowed.value || this.needsBaseline.value;
      return mayRun && this.problem.value === undefined ? this.due.value : undefined;
    });
    watch(source.lifetime, (signal) => {
      const pass = next.value;
      this.running.value = undefined;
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
    let scanned: number | undefined;
    try {
      await request(pass, { signal, progress });
      if (typeof pass === "number") scanned = pass;
    } catch (thrown) {
      const problem = asProblem(thrown);
      if (!signal.aborted && !this.source.asksForScan(problem)) this.problem.value = problem;
    }
    // Even a cancelled pass may have got somewhere.
    await this.refresh(scanned);
  }

  private async refresh(scannedFile?: number): Promise<void> {
    const { source } = this;
    try {
      const summary = await source.latestSummary();
      batch(() => {
        source.summary.value = summary;
        if (scannedFile !== undefined)
          source.scanned.value = [...source.scanned.value, scannedFile];
      });
    } catch (thrown) {
      if (!source.lifetime.aborted) this.problem.value = asProblem(thrown);
    }
  }

  private label(pass: Pass): string {
    if (pass === "baseline") return "Computing the baseline";
    if (typeof pass !== "number") return "Reading every frame";
    return `Scanning ${this.source.summary.value.provenance.files[pass]?.name}`;
  }
}

function request(pass: Pass, caller: Caller): Promise<void> {
  if (typeof pass === "number") return call(caller, "scan", pass);
  if (pass === "baseline") return call(caller, "baseline");
  return call(caller, "survey", pass === "survey of L1");
}
