/** What the page can ask of the worker, which holds one catalog and one open recording. */

import type { Recording } from "../../pkg/pano_wasm";
import { Failure, stopIfCancelled } from "../problem";
import { type Contents, list, type Opened } from "./catalog";
import { byteSource, type Context } from "./directory";
import type {
  Block,
  Catalog,
  Curve,
  EventSearch,
  Input,
  Moment,
  PixelMap,
  RangeMaps,
  Span,
  Summary,
} from "./model";

let contents: Contents | undefined;
let opened: Opened | undefined;
let revision = 0;
const pending = new Set<Promise<unknown>>();

function existing<T>(value: T | undefined): T {
  if (value === undefined) throw new Failure("crash", "Nothing is open. Reload the page.");
  return value;
}

/** Runs one call on the open recording, which is not freed meanwhile. */
function ask<T>(call: (recording: Recording, opened: Opened) => Promise<T>): Promise<T> {
  const reply = call(existing(opened).recording, existing(opened));
  pending.add(reply);
  return reply.finally(() => pending.delete(reply));
}

function replace(next: Opened, { signal }: Context): void {
  if (signal.aborted) next.recording.free();
  stopIfCancelled(signal);
  const old = opened?.recording;
  void Promise.allSettled(pending).then(() => old?.free());
  opened = next;
  revision++;
}

function summary(): Summary {
  const { recording, storeNames: [L0, L1] = [] } = existing(opened);
  return { ...recording.summary(), revision, storeNames: L0 && L1 ? { L0, L1 } : undefined };
}

export const api = {
  async catalog(context: Context, input: Input): Promise<Catalog> {
    const found = await list(input, context);
    stopIfCancelled(context.signal);
    contents = found;
    return {
      entries: found.entries.map(({ entry }) => entry),
      housekeeping: [...found.housekeeping.keys()],
      warnings: found.warnings,
    };
  },

  /** Whether `input` holds anything to open. What is open stays so. */
  hasEntries: async (context: Context, input: Input) =>
    (await list(input, context)).entries.length > 0,

  housekeeping: (context: Context, path: string) =>
    existing(contents?.housekeeping.get(path))(context),

  async open(context: Context, position: number): Promise<Summary> {
    replace(await existing(contents?.entries[position]).open(context), context);
    return summary();
  },

  summary: async (_: Context) => summary(),

  async scan(context: Context, file: number): Promise<void> {
    const size = summary().provenance.files[file]?.size ?? 0;
    const corrected = await ask(async (recording, old) => {
      const source = byteSource(old.uncached, context, (_, end) => context.progress(end / size));
      return { ...old, recording: await recording.rescanned(source, file) };
    });
    replace(corrected, context);
  },

  baseline: (context: Context) =>
    ask((recording, { uncached }) => recording.computeBaseline(byteSource(uncached, context))),

  fullPass: (context: Context, calibrated: boolean) =>
    ask((recording, { uncached }) => recording.fullPass(byteSource(uncached, context), calibrated)),

  block: (context: Context, { start, end }: Span, calibrated: boolean, withHeaders: boolean) =>
    ask<Block>((recording, { directory }) =>
      recording.block(byteSource(directory, context), start, end, calibrated, withHeaders),
    ),

  curve: (context: Context, { start, end }: Span, calibrated: boolean) =>
    ask<Curve>((recording, { directory }) =>
      recording.curve(byteSource(directory, context), start, end, calibrated),
    ),

  maps: (context: Context) =>
    ask<PixelMap[]>((recording, { directory }) => recording.maps(byteSource(directory, context))),

  rangeMaps: (context: Context, { start, end }: Span, calibrated: boolean) =>
    ask<RangeMaps>((recording, { directory }) =>
      recording.rangeMaps(byteSource(directory, context), start, end, calibrated),
    ),

  timeSpan: (context: Context) =>
    ask<[string, string] | null>((recording, { directory }) =>
      recording.timeSpan(byteSource(directory, context)),
    ),

  findTime: (context: Context, unixNs: bigint) =>
    ask((recording, { directory }) => recording.findTime(byteSource(directory, context), unixNs)),

  nearestFrame: (context: Context, unixNs: bigint) =>
    ask<Moment | undefined>((recording, { directory }) =>
      recording.nearestFrame(byteSource(directory, context), unixNs),
    ),

  findPeak: (context: Context, { start, end }: Span, bySum: boolean, calibrated: boolean) =>
    ask((recording, { directory }) =>
      recording.findPeak(byteSource(directory, context), start, end, bySum, calibrated),
    ),

  findEvent: (context: Context, search: EventSearch, calibrated: boolean) =>
    ask((recording, { directory }) => {
      const { from, forward, bySum, threshold } = search;
      const source = byteSource(directory, context);
      return recording.findEvent(source, from, forward, bySum, threshold, calibrated);
    }),
};

export type Api = typeof api;
