/** The list of nights: a host's, or one that fills in as runs from disk are read. */

import { computed, signal } from "@preact/signals";
import { type Caller, call } from "../worker/client";
import type { Catalog, RunEntry, RunPlan } from "../worker/model";
import { choiceAmong, type NightChoice } from "./night-choice";
import { Task } from "./task";

/** A thousand runs are not drawn again for each. */
const REDRAW_MS = 300;

export class Nights {
  readonly entries = signal<RunEntry[]>([]);
  readonly choice: NightChoice;
  readonly shown = computed(() => this.choice.apply(this.entries.value));
  /** A remark on the last thing that the user did. */
  readonly notice = signal<string>();
  readonly reading = new Task<true>();
  /** The runs from disk that have yet to be looked at, and those whose frames are yet to be read. */
  readonly unopened;
  readonly unread;

  constructor(readonly catalog: Catalog) {
    this.entries.value = catalog.hosted?.runIndex.runs ?? [];
    this.choice = choiceAmong([
      ...this.entries.value.map(({ run }) => run),
      ...catalog.runs.map(({ name }) => name),
    ]);
    this.unopened = signal(catalog.runs);
    this.unread = signal(catalog.runs);
  }

  /** Goes on with whatever is not known yet, until `lifetime` ends. */
  work(lifetime: AbortSignal): Promise<void> {
    return this.reading.runOnce(lifetime, async ({ signal }) => {
      await this.list({ signal }, this.unopened, false);
      await this.list({ signal }, this.unread, true);
      return true;
    });
  }

  canOpen({ run }: RunEntry): boolean {
    const { hosted, runs } = this.catalog;
    return hosted ? hosted.manifests.has(run) : runs.some(({ name }) => name === run);
  }

  /** The newest first. */
  private async list(caller: Caller, queue: Nights["unread"], readsFrames: boolean) {
    const plans = new Map<string, RunPlan>(queue.value.map((plan) => [plan.name, plan]));
    const ordered = this.entries.value.flatMap(({ run }) => plans.get(run) ?? []);
    let drawn = 0;
    for (const plan of readsFrames ? ordered : queue.value) {
      await call(caller, "listRun", plan, readsFrames);
      const left = queue.value.filter((other) => other !== plan);
      if (left.length === 0 || performance.now() - drawn > REDRAW_MS) {
        this.entries.value = (await call(caller, "runIndex")).runs;
        drawn = performance.now();
      }
      queue.value = left;
    }
  }
}
