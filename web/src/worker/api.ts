/** What the page can ask of the worker. The frame page asks about one recording at a time. */

import type { Recording } from "../../pkg/pano_wasm";
import { stopIfCancelled } from "../problem";
import { list, type Opened } from "./catalog";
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
import { runApi } from "./run-api";
import { planRuns } from "./runs";
import { existing, shelf } from "./shelf";

/** The position of the frame page's recording. */
let current = 0;

function ask<T>(call: (recording: Recording, opened: Opened) => Promise<T>): Promise<T> {
  const opened = shelf.at(current);
  return shelf.hold(call(opened.recording, opened));
}

function summary(): Summary {
  const { recording, storeNames: [L0, L1] = [] } = shelf.at(current);
  const storeNames = L0 && L1 ? { L0, L1 } : undefined;
  return { ...recording.summary(), revision: shelf.revision, storeNames };
}

export const api = {
  ...runApi,

  async catalog(context: Context, input: Input): Promise<Catalog> {
    const found = await list(input, context);
    stopIfCancelled(context.signal);
    shelf.restock(found);
    const runs = planRuns(found);
    const hasMore =
      found.entries.length > 1 ||
      runs.some((run) => run.hasHousekeeping || run.showers === "stored");
    return {
      runs,
      isRun: runs.length > 0 && (found.isWhole || hasMore),
      entries: found.entries.map(({ entry }) => entry),
      housekeeping: [...found.housekeeping.keys()],
      warnings: found.warnings,
    };
  },

  /** Whether `input` holds anything to open. What is open stays so. */
  hasEntries: async (context: Context, input: Input) =>
    planRuns(await list(input, context)).length > 0,

  housekeeping: (context: Context, path: string) =>
    existing(shelf.contents?.housekeeping.get(path))(context),

  async open(context: Context, position: number, afresh: boolean): Promise<Summary> {
    await shelf.open(position, context, afresh);
    stopIfCancelled(context.signal);
    current = position;
    return summary();
  },

  summary: async (_: Context) => summary(),

  scan: (context: Context, file: number) => shelf.scan(current, file, context),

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
