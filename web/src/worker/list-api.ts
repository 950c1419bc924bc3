/** What the list of nights can ask of the worker, for runs from disk. */

import * as core from "../../pkg/pano_wasm";
import { asProblem, type ProblemKind, stopIfCancelled } from "../problem";
import type { Contents } from "./catalog";
import { byteSource, type Context } from "./directory";
import type { RunPlan } from "./model";
import { housekeepingOf, withNight } from "./nights";
import { assess, findShowers, findTransients } from "./run-api";
import { existing, shelf } from "./shelf";

const lists = new WeakMap<Contents, core.Nights>();

const ifSound = <T>(reply: Promise<T>) => reply.catch(() => undefined);

/** An index may be older than the stores, so it only tells of the runs that have left none. */
async function list(context: Context): Promise<core.Nights> {
  const contents = existing(shelf.contents);
  let nights = lists.get(contents);
  if (!nights) {
    const source = contents.indexed && byteSource(contents.indexed, context);
    const index = source && (await ifSound(core.Nights.read(source)));
    stopIfCancelled(context.signal);
    nights = index?.without_stores() ?? new core.Nights();
    lists.set(contents, nights);
  }
  return nights;
}

export const listApi = {
  /** Puts a run into the list. What cannot be read is left out, and the verdict says so. */
  async listRun(context: Context, plan: RunPlan, readsFrames: boolean): Promise<void> {
    const [nights, failures] = [await list(context), new Map<number, ProblemKind>()];
    for (const position of plan.streams) {
      const reading = readsFrames ? assess(context, position) : shelf.open(position, context);
      await reading.catch((thrown) => failures.set(position, asProblem(thrown).kind));
    }
    const isAtHand = (kind: RunPlan["showers"]) =>
      kind === "stored" || (readsFrames && kind === "computable");
    if (plan.hasHousekeeping) await ifSound(housekeepingOf(context, plan.name));
    const showers = isAtHand(plan.showers) ? await ifSound(findShowers(context, plan)) : undefined;
    const transients = isAtHand(plan.transients)
      ? await ifSound(findTransients(context, plan))
      : undefined;
    // A read that was cancelled has not failed.
    stopIfCancelled(context.signal);
    await withNight(context, plan, failures, (night) =>
      nights.add(plan.name, night, showers?.found, transients?.found),
    );
  },

  runIndex: async (context: Context) => (await list(context)).run_index(),
};
