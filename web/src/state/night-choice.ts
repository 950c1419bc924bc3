/** Which nights the list and its plots show, and in what order. */

import { signal } from "@preact/signals";
import { sum } from "../numbers";
import type { Grade, RunEntry } from "../worker/model";
import type { Interval } from "./run/run-view";

/** The greatest comes first. The index has the newest first already. */
export const ORDERS = {
  newest: () => 0,
  duration: ({ seconds }) => seconds,
  "good time": ({ telescopes }) => sum(telescopes.map(({ good_s }) => good_s ?? 0)),
  coincidences: ({ coincidences }) => coincidences,
  transients: ({ transients }) => transients,
} satisfies Record<string, (entry: RunEntry) => number | null>;

export class NightChoice {
  readonly zoom = signal<Interval>();
  readonly grade = signal<Grade>();
  /** A part of a run's name or of its target. */
  readonly text = signal("");
  readonly order = signal<keyof typeof ORDERS>("newest");

  apply(entries: RunEntry[]): RunEntry[] {
    const [zoom, grade, text] = [this.zoom.value, this.grade.value, this.text.value.toLowerCase()];
    const passes = ({ run, target, verdict, start }: RunEntry) =>
      (!zoom || (start !== null && zoom[0] <= start && start <= zoom[1])) &&
      (!grade || verdict === grade) &&
      `${run} ${target}`.toLowerCase().includes(text.trim());
    const key = (entry: RunEntry) => ORDERS[this.order.value](entry) ?? -1;
    return entries.filter(passes).sort((a, b) => key(b) - key(a));
  }
}

let last: { runs: string; choice: NightChoice } | undefined;

/** A hosted list is read anew on the way back from one of its runs, and is then as it was left. */
export function choiceAmong(names: string[]): NightChoice {
  const runs = names.join();
  if (last?.runs !== runs) last = { runs, choice: new NightChoice() };
  return last.choice;
}
