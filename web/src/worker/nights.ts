/** Handing the core all that has been read of a run, for its verdict. */

import * as core from "../../pkg/pano_wasm";
import { asProblem, type ProblemKind, stopIfCancelled } from "../problem";
import { type Contents, storeOf } from "./catalog";
import { byteSource, type Context } from "./directory";
import type { Judged, RunPlan } from "./model";
import { existing, shelf } from "./shelf";

/** What is read once for a run. */
interface Known {
  /** A night with nothing but the run's expected streams, and why its record could not be read. */
  expected?: { night: core.RunAssessment; problem?: string };
  housekeeping?: core.RunHousekeeping;
}

const knownRuns = new WeakMap<Contents, Map<string, Known>>();

function knownOf(contents: Contents, run: string): Known {
  const runs = knownRuns.get(contents) ?? new Map<string, Known>();
  const known = runs.get(run) ?? {};
  knownRuns.set(contents, runs.set(run, known));
  return known;
}

export async function housekeepingOf(context: Context, run: string) {
  const contents = existing(shelf.contents);
  const known = knownOf(contents, run);
  known.housekeeping ??=
    (await storeOf(contents, run, "housekeeping")?.open(context))?.housekeeping() ??
    (await existing(contents.overviews.get(run))(context));
  return known.housekeeping;
}

/** The run's expected streams and, if it has been read, its housekeeping. The caller frees it. */
export async function nightWithoutStreams(
  context: Context,
  plan: RunPlan,
): Promise<core.RunAssessment> {
  const known = knownOf(existing(shelf.contents), plan.name);
  known.expected ??= await readExpectedStreams(context, plan);
  const night = known.expected.night.copy();
  if (known.housekeeping) night.add_housekeeping(known.housekeeping);
  else if (plan.hasHousekeeping) night.add_unread("the housekeeping");
  return night;
}

/**
 * The run with its streams, and the position of each. `failures` are by position, of the streams
 * that could not be opened or read. The night is freed when `use` has returned.
 */
export async function withNight<T>(
  context: Context,
  plan: RunPlan,
  failures: Map<number, ProblemKind>,
  use: (night: core.RunAssessment, positionOf: (stream: core.StreamId) => number | undefined) => T,
): Promise<T> {
  const contents = existing(shelf.contents);
  const night = await nightWithoutStreams(context, plan);
  try {
    const positions = new Map<string, number>();
    const key = ({ product, module }: core.StreamId) => `${product} ${module}`;
    for (const position of plan.streams) {
      const { holds, stream } = existing(contents.entries[position]).entry;
      const failure = failures.get(position);
      // Stores that people have named may hold one stream twice, and only one can be judged.
      if (!holds || positions.has(key(holds))) {
        night.add_unread(stream);
        continue;
      }
      positions.set(key(holds), position);
      if (failure) night.add_failed_stream(holds, failure === "not-pff");
      else {
        const { recording, directory } = shelf.at(position);
        await shelf.hold(night.add_stream(byteSource(directory, context), recording));
      }
    }
    return use(night, (stream) => positions.get(key(stream)));
  } finally {
    night.free();
  }
}

export function verdict(
  context: Context,
  plan: RunPlan,
  failures: Map<number, ProblemKind>,
  showers?: core.Showers,
) {
  return withNight(context, plan, failures, (night, positionOf): Judged => {
    const { streams, ...rest } = showers ? night.judge_with(showers) : night.judge();
    return {
      ...rest,
      streams: streams.map((time) => ({ ...time, position: positionOf(time) })),
      problem: knownOf(existing(shelf.contents), plan.name).expected?.problem,
    };
  });
}

/** The record beside the stores has the settings that they were made with, so it comes first. */
async function readExpectedStreams(
  context: Context,
  plan: RunPlan,
): Promise<Required<Known>["expected"]> {
  const contents = existing(shelf.contents);
  const places = plan.streams.flatMap((at) => contents.entries[at]?.beside ?? []);
  const directories = new Map(places.map((directory) => [directory.locate(""), directory]));
  let problem: string | undefined;
  try {
    for (const directory of plan.name ? directories.values() : []) {
      const night = await core.RunAssessment.from_record(byteSource(directory, context), plan.name);
      if (night) return { night };
    }
  } catch (thrown) {
    stopIfCancelled(context.signal);
    problem = asProblem(thrown).message;
  }
  const night = (await contents.pffRuns.get(plan.name)?.(context)) ?? fromStoredConfigs(plan);
  if (problem) night.add_unread("its verdict.json");
  return { night, problem };
}

function fromStoredConfigs({ streams }: RunPlan): core.RunAssessment {
  const opened = streams.find((position) => shelf.has(position));
  if (opened === undefined) return new core.RunAssessment();
  return core.RunAssessment.from_configs(shelf.at(opened).recording);
}
