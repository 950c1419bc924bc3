/** Values that are fetched again whenever the signals behind them change. */

import { batch, effect, type ReadonlySignal, signal, untracked } from "@preact/signals";
import { asProblem, type Problem } from "../problem";
import type { Caller } from "../worker/client";

export interface Resource<T> {
  /** Undefined while it is being fetched, so that it never belongs to an earlier request. */
  result: ReadonlySignal<T | undefined>;
  problem: ReadonlySignal<Problem | undefined>;
  /** From 0 to 1 while it is being fetched. */
  progress: ReadonlySignal<number | undefined>;
}

/** An effect that ends with `lifetime`. Its `signal` is aborted before each further run. */
export function watch(lifetime: AbortSignal, run: (signal: AbortSignal) => void): void {
  const dispose = effect(() => {
    const controller = new AbortController();
    run(controller.signal);
    return () => controller.abort();
  });
  lifetime.addEventListener("abort", dispose);
}

/** `request` reads signals, and returns how to fetch the value if there is one to fetch. */
export function resource<T>(
  lifetime: AbortSignal,
  request: () => ((caller: Required<Caller>) => Promise<T>) | undefined,
): Resource<T> {
  const result = signal<T>();
  const problem = signal<Problem>();
  const progress = signal<number>();
  const set = (value?: T, failure?: Problem, fraction?: number) =>
    batch(() => {
      result.value = value;
      problem.value = failure;
      progress.value = fraction;
    });
  watch(lifetime, (signal) => {
    const fetch = request();
    set(undefined, undefined, fetch && 0);
    const report = (fraction: number) => set(undefined, undefined, fraction);
    untracked(() => fetch?.({ signal, progress: report }))?.then(
      (value) => signal.aborted || set(value),
      (thrown) => signal.aborted || set(undefined, asProblem(thrown)),
    );
  });
  return { result, problem, progress };
}
