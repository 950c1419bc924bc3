/** What the run page can ask of the worker. */

import * as core from "../../pkg/pano_wasm";
import { type ProblemKind, stopIfCancelled } from "../problem";
import { storeOf } from "./catalog";
import { byteSource, type Context, type Directory } from "./directory";
import type { RunPlan } from "./model";
import { housekeepingOf, nightWithoutStreams, verdict } from "./nights";
import { existing, shelf } from "./shelf";

let showers: { found: core.Showers; directories: Directory[] } | undefined;

let transients: { found: core.Transients; directory: Directory } | undefined;

/** A method of those showers, as a call that the page can make. */
function asking<Rest extends unknown[], T>(
  method: (sources: core.ByteSource[], ...rest: Rest) => Promise<T>,
) {
  return (context: Context, ...rest: Rest) => {
    const { found, directories } = existing(showers);
    const sources = directories.map((directory) => byteSource(directory, context));
    return shelf.hold(method.call(found, sources, ...rest));
  };
}

/** Reads all that a stream's findings need, and corrects its frame index on the way. */
export async function assess(context: Context, position: number): Promise<void> {
  await shelf.open(position, context);
  const { recording, uncached } = shelf.at(position);
  return shelf.hold(recording.assess(byteSource(uncached, context)));
}

/** Has the core `find` something in the streams at `positions`. */
async function compute<T>(
  context: Context,
  plan: RunPlan,
  positions: number[],
  find: (sources: core.ByteSource[], inputs: core.Inputs, night: core.RunAssessment) => Promise<T>,
) {
  for (const position of positions) await assess(context, position);
  // If it cannot be read, the verdict says so.
  if (plan.hasHousekeeping) await housekeepingOf(context, plan.name).catch(() => {});
  const night = await nightWithoutStreams(context, plan);
  const inputs = new core.Inputs();
  for (const position of positions) inputs.add(shelf.at(position).recording);
  const directories = positions.map((position) => shelf.at(position).uncached);
  const sources = directories.map((directory) => byteSource(directory, context));
  return { found: await find(sources, inputs, night), directories };
}

/** In their store, or else in the frames. */
export async function findShowers(context: Context, plan: RunPlan) {
  const contents = existing(shelf.contents);
  const store = storeOf(contents, plan.name, "events");
  if (!store) return compute(context, plan, plan.pulses, core.Showers.compute);
  // An archive's events leave their pictures to it.
  const archives = plan.pulses.flatMap((at) => contents.entries[at]?.store ?? []);
  return {
    found: (await store.open(context)).showers(),
    directories: [store.directory, ...archives],
  };
}

/** Likewise. */
export async function findTransients(context: Context, plan: RunPlan) {
  const store = storeOf(existing(shelf.contents), plan.name, "transients");
  return store
    ? { found: (await store.open(context)).transients(), directories: [store.directory] }
    : compute(context, plan, plan.movies, core.Transients.find);
}

export const runApi = {
  assess,

  /** `hasShowers` says whether the showers that are open are this run's. */
  verdict: (
    context: Context,
    plan: RunPlan,
    failures: Map<number, ProblemKind>,
    hasShowers: boolean,
  ) => shelf.hold(verdict(context, plan, failures, hasShowers ? showers?.found : undefined)),

  async lane(context: Context, position: number) {
    await shelf.open(position, context);
    const { recording, directory } = shelf.at(position);
    return shelf.hold(recording.lane(byteSource(directory, context)));
  },

  housekeepingOverview: async (context: Context, run: string) =>
    (await housekeepingOf(context, run)).overview(),

  async openShowers(context: Context, plan: RunPlan) {
    const next = await findShowers(context, plan);
    if (context.signal.aborted) next.found.free();
    stopIfCancelled(context.signal);
    shelf.discard(showers?.found);
    showers = next;
    return next.found.summary();
  },

  async openTransients(context: Context, plan: RunPlan) {
    const { found, directories } = await findTransients(context, plan);
    if (context.signal.aborted) found.free();
    stopIfCancelled(context.signal);
    shelf.discard(transients?.found);
    transients = { found, directory: existing(directories[0]) };
    return shelf.hold(found.table(byteSource(transients.directory, context)));
  },

  transientCurve(context: Context, row: number) {
    const { found, directory } = existing(transients);
    return shelf.hold(found.light_curve(byteSource(directory, context), row));
  },

  async meansOf(context: Context, position: number, frame: number, running: core.Running) {
    await shelf.open(position, context);
    const { recording, directory } = shelf.at(position);
    return shelf.hold(recording.means(byteSource(directory, context), frame, running));
  },

  coincidenceSeconds: asking(core.Showers.prototype.coincidence_seconds),
  showerColumns: asking(core.Showers.prototype.columns),
  showerPictures: asking(core.Showers.prototype.pictures),
  coincidencePictures: asking(core.Showers.prototype.coincidence_pictures),
  skyMaps: asking(core.Showers.prototype.sky_maps),
  crossing: asking(core.Showers.prototype.crossing),
};
