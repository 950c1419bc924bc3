/** What the page can ask of the worker. The frame page asks about one recording at a time. */

import { type ByteSource, Recording } from "../../pkg/pano_wasm";
import { Failure, stopIfCancelled } from "../problem";
import { type Contents, list, planRuns } from "./catalog";
import { byteSource, type Context } from "./directory";
import { listApi } from "./list-api";
import type { Catalog, Input, Summary } from "./model";
import { runApi } from "./run-api";
import { existing, shelf } from "./shelf";

/** The position of the frame page's recording. */
let current = 0;

/** A method of that recording, as a call that the page can make. */
function asking<Rest extends unknown[], T>(
  method: (source: ByteSource, ...rest: Rest) => Promise<T>,
  through: "directory" | "uncached" = "directory",
) {
  return (context: Context, ...rest: Rest) => {
    const opened = shelf.at(current);
    return shelf.hold(method.call(opened.recording, byteSource(opened[through], context), ...rest));
  };
}

async function checkHasFrames(context: Context, { open }: Contents["entries"][number]) {
  const { recording, uncached } = await open(context);
  try {
    // Frames may lie behind a damaged start.
    if (recording.summary().frames === 0) await recording.assess(byteSource(uncached, context));
    if (recording.summary().frames === 0) throw new Failure("empty", "There are no frames.");
  } finally {
    recording.free();
  }
}

const summary = () => shelf.at(current).recording.summary();

export const api = {
  ...runApi,
  ...listApi,

  async catalog(context: Context, input: Input): Promise<Catalog> {
    const found = await list(input, context);
    stopIfCancelled(context.signal);
    shelf.restock(found);
    const runs = planRuns(found);
    const hasMore =
      found.entries.length > 1 || found.runStores.length > 0 || runs[0]?.hasHousekeeping === true;
    const isLocal = input === "sample" || "files" in input;
    return {
      runs,
      isList: !!found.hosted || (isLocal && runs.filter(({ name }) => name !== "").length > 1),
      hosted: found.hosted,
      isRun: runs.length > 0 && (found.isWhole || hasMore),
      entries: found.entries.map(({ entry }) => entry),
      housekeeping: [...found.housekeeping.keys()],
      warnings: found.warnings,
    };
  },

  /** Fails unless `input` holds something to show. What is open stays so. */
  async check(context: Context, input: Input): Promise<void> {
    const { entries, runStores } = await list(input, context);
    if (runStores.length > 0) return;
    const failures: unknown[] = [];
    for (const entry of entries) {
      try {
        return await checkHasFrames(context, entry);
      } catch (thrown) {
        failures.push(thrown);
      }
    }
    throw failures[0] ?? new Failure("empty", "There are no frames or stores.");
  },

  housekeeping: (context: Context, path: string) =>
    existing(shelf.contents?.housekeeping.get(path))(context),

  async open(context: Context, position: number, afresh: boolean): Promise<Summary> {
    await shelf.open(position, context, afresh);
    stopIfCancelled(context.signal);
    current = position;
    return summary();
  },

  summary: async (_: Context) => summary(),

  scan(context: Context, file: number): Promise<void> {
    const { recording, uncached } = shelf.at(current);
    const size = summary().provenance.files[file]?.size ?? 0;
    const source = byteSource(uncached, context, (_, end) => context.progress(end / size));
    return shelf.hold(recording.scan(source, file));
  },

  baseline: asking(Recording.prototype.compute_baseline, "uncached"),
  fullPass: asking(Recording.prototype.full_pass, "uncached"),
  block: asking(Recording.prototype.block),
  curve: asking(Recording.prototype.curve),
  means: asking(Recording.prototype.means),
  badPixels: asking(Recording.prototype.bad_pixels, "uncached"),
  setMask: async (_: Context, pixels: Uint16Array) => shelf.at(current).recording.set_mask(pixels),
  maps: asking(Recording.prototype.maps),
  rangeMaps: asking(Recording.prototype.range_maps),
  timeSpan: asking(Recording.prototype.time_span),
  typedTime: asking(Recording.prototype.typed_time),
  findTime: asking(Recording.prototype.find_time),
  nearestFrame: asking(Recording.prototype.nearest_frame),
  findPeak: asking(Recording.prototype.find_peak),
  findBright: asking(Recording.prototype.find_bright),
};

export type Api = typeof api;
