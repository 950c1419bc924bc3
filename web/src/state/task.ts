/** Work that takes a while, as signals that the page can show. */

import { batch, effect, signal, untracked } from "@preact/signals";
import { asProblem, type Problem } from "../problem";
import type { Context } from "../worker/directory";

type Work<T> = (context: Context) => Promise<T>;

/** An effect that ends with `lifetime`. Its `signal` is aborted before each further run. */
export function watch(lifetime: AbortSignal, run: (signal: AbortSignal) => void): void {
  const dispose = effect(() => {
    const controller = new AbortController();
    run(controller.signal);
    return () => controller.abort();
  });
  lifetime.addEventListener("abort", dispose);
}

export class Task<T> {
  /** Undefined while it runs, so that it never belongs to an earlier run. */
  readonly result = signal<T>();
  readonly problem = signal<Problem>();
  /** From 0 to 1 while it runs. */
  readonly progress = signal<number>();
  private latest?: { signal: AbortSignal; work: Work<T> };
  private ending?: Promise<void>;

  /** Takes the place of any earlier run. One that is aborted leaves nothing behind. */
  run(signal: AbortSignal, work: Work<T>): Promise<void> {
    const attempt = { signal, work };
    this.latest = attempt;
    this.show({ progress: 0 });
    const end = (outcome: { result?: T; problem?: Problem }) => {
      if (this.latest === attempt) this.show(signal.aborted ? {} : outcome);
    };
    this.ending = work({ signal, progress: (progress) => this.show({ progress }) }).then(
      (result) => end({ result }),
      (thrown) => end({ problem: asProblem(thrown) }),
    );
    return this.ending;
  }

  /** Runs unless it is done. If it is running already, this waits for that. */
  async runOnce(signal: AbortSignal, work: Work<T>): Promise<void> {
    const isRunning = this.progress.peek() !== undefined && !this.latest?.signal.aborted;
    if (isRunning) await this.ending;
    else if (this.result.peek() === undefined && !signal.aborted) await this.run(signal, work);
  }

  /** Runs again, if it has failed. */
  retry(): void {
    if (this.latest && this.problem.peek()) void this.run(this.latest.signal, this.latest.work);
  }

  /** Runs whenever a signal that `request` reads changes. That returns the work, if there is any. */
  follow(lifetime: AbortSignal, request: () => Work<T> | undefined): void {
    watch(lifetime, (signal) => {
      const work = request();
      if (work) void untracked(() => this.run(signal, work));
      else this.forget();
    });
  }

  /** Drops all that is known, and leaves `problem` in its place. */
  forget(problem?: Problem): void {
    this.latest = undefined;
    this.show({ problem });
  }

  private show(state: { result?: T; problem?: Problem; progress?: number }): void {
    batch(() => {
      this.result.value = state.result;
      this.problem.value = state.problem;
      this.progress.value = state.progress;
    });
  }
}
