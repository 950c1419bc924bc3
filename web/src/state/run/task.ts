/** One piece of the run page's work, whose result outlasts a visit to the frame page. */

import { signal } from "@preact/signals";
import { asProblem, type Problem } from "../../problem";
import type { Caller } from "../../worker/client";

export class Task<T> {
  readonly result = signal<T>();
  readonly problem = signal<Problem>();
  /** From 0 to 1 while it runs. */
  readonly progress = signal<number>();
  private running?: AbortSignal;

  /** Does nothing if it is done, has failed, or is running. */
  async run(signal: AbortSignal, work: (caller: Required<Caller>) => Promise<T>): Promise<void> {
    const isRunning = this.running !== undefined && !this.running.aborted;
    if (isRunning || signal.aborted || this.result.peek() !== undefined || this.problem.peek())
      return;
    this.running = signal;
    const progress = (fraction: number) => {
      this.progress.value = fraction;
    };
    progress(0);
    try {
      this.result.value = await work({ signal, progress });
    } catch (thrown) {
      if (!signal.aborted) this.problem.value = asProblem(thrown);
    }
    if (this.running === signal) this.running = this.progress.value = undefined;
  }
}
