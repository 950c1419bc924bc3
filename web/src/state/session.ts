/** One open stream or store, and everything that is being shown of it. */

import { batch, computed, signal } from "@preact/signals";
import { count, decimal, isoTime, parseTime } from "../display/format";
import { automaticLimits, type Limits } from "../display/scale";
import { asProblem } from "../problem";
import { type Caller, call } from "../worker/client";
import type { Entry, PixelMap, Summary } from "../worker/model";
import { LightCurve } from "./light-curve";
import { Passes } from "./passes";
import { PixelSeries, timeOf } from "./pixel-series";
import { Player } from "./player";
import { type Resource, resource, watch } from "./resource";
import { Source } from "./source";
import { LAYER_LABELS, type Layer, view } from "./view";

export class Session {
  readonly source: Source;
  readonly player: Player;
  readonly passes: Passes;
  readonly lightCurve: LightCurve;
  readonly pixelSeries: PixelSeries;
  readonly maps: Resource<PixelMap[]>;
  readonly timeSpan: Resource<[string, string] | null>;
  /** A remark on the last thing that the user did. */
  readonly notice = signal<string>();
  private search = new AbortController();

  /** The values on the stage, row by row: the frame's, or a map's. */
  readonly image = computed(() => {
    const [shown, layer] = [this.player.shown.value, view.layer.value];
    const { side } = this.source.summary.peek();
    if (shown === undefined) return undefined;
    const { block, index } = shown;
    if (layer === "frame") return block.values.subarray(index * side ** 2, (index + 1) * side ** 2);
    const map = this.maps.result.value?.find(({ name }) => name === layer);
    return map && spread(map, block.quabos?.[index] ?? 0, side);
  });

  readonly units = computed(() =>
    view.layer.value === "frame" ? this.source.units.value : this.source.summary.peek().units.L0,
  );

  readonly limits = computed<Limits | undefined>(() => {
    const image = this.image.value;
    const isDiverging = view.colors.value === "diverging";
    return view.limits.value ?? (image && automaticLimits(image, view.scale.value, isDiverging));
  });

  constructor(entry: Entry, summary: Summary, lifetime: AbortSignal) {
    const source = new Source(entry, summary, lifetime);
    this.source = source;
    this.fitViewToSource();
    this.player = new Player(source);
    this.passes = new Passes(source);
    this.lightCurve = new LightCurve(source);
    this.pixelSeries = new PixelSeries(source, this.player);
    const showsMap = computed(() => view.layer.value !== "frame");
    this.maps = resource(lifetime, () => {
      const exists = source.hasBaseline.value || !source.isRecorded.value;
      return showsMap.value && exists ? (caller) => call(caller, "maps") : undefined;
    });
    this.timeSpan = resource(lifetime, () => {
      void source.revision.value;
      return async (caller) => summary.storedSpan ?? call(caller, "timeSpan");
    });
    watch(lifetime, () => {
      // A corrected index may have fewer frames.
      const last = source.frames.value - 1;
      if (view.frame.peek() > last) view.frame.value = Math.max(0, last);
    });
    watch(lifetime, () => {
      const problem = this.timeSpan.problem.value ?? this.pixelSeries.longer.problem.value;
      if (problem) source.asksForScan(problem);
    });
  }

  /** The frame, and the maps that this kind of product has. */
  get layers(): Layer[] {
    const { isMovie, level } = this.source.summary.peek();
    if (!isMovie) return ["frame", "baseline", "sigma"];
    return ["frame", "baseline", ...(level === "L0" ? (["sigma"] as const) : []), "block_median"];
  }

  /** Limits that were locked for other values would hide these. */
  showValues(wantsL1: boolean, layer: Layer): void {
    batch(() => {
      view.wantsL1.value = wantsL1 && this.source.isRecorded.peek();
      view.layer.value = layer;
      view.limits.value = undefined;
    });
  }

  /** Moves the picked pixel across and down the screen, or picks the middle one. */
  movePixel(right: number, down: number): void {
    const { side } = this.source.summary.peek();
    const pixel = view.pixel.peek();
    const clamp = (along: number) => Math.max(0, Math.min(side - 1, along));
    const rows = view.rowZeroAtBottom.peek() ? -down : down;
    view.pixel.value = pixel
      ? { x: clamp(pixel.x + right), y: clamp(pixel.y + rows) }
      : { x: side / 2, y: side / 2 };
  }

  toggleLock(): void {
    const limits = this.limits.peek();
    view.limits.value =
      view.limits.peek() || !limits || limits.low >= limits.high ? undefined : limits;
  }

  /** Goes to a frame number, a UTC date and time, or a time of day. */
  goTo(text: string): Promise<void> {
    return this.find(async (caller) => {
      const last = this.source.frames.peek() - 1;
      if (/^\d[\d,_ ]*$/.test(text.trim())) {
        const frame = Number(text.replace(/\D/g, ""));
        return frame <= last ? frame : `There is no frame ${text}: the last is ${count(last)}.`;
      }
      const span = this.timeSpan.result.peek();
      const unixNs = parseTime(text, span ?? undefined);
      if (unixNs === undefined) {
        return "Give a frame number, or a UTC time such as 2025-01-01T06:00:01.5 or 06:00:01.";
      }
      const frame = await call(caller, "findTime", unixNs);
      if (frame === undefined) return `No frame is as late as ${isoTime(unixNs)}.`;
      if (span && isoTime(unixNs) < span[0]) this.notice.value = "That is before the first frame.";
      return frame;
    });
  }

  goToEvent(forward: boolean): Promise<void> {
    return this.find(async (caller) => {
      const { threshold: level, criterion } = this.lightCurve;
      const { calibrated, curveFrames, frames } = this.source;
      const threshold = level.peek();
      if (threshold === undefined) return "Finding events needs the light curve.";
      const search = {
        from: view.frame.peek(),
        forward,
        bySum: criterion.peek() === "sum",
        threshold,
      };
      const frame = await call(caller, "findEvent", search, calibrated.peek());
      const reach = curveFrames.peek() < frames.peek() ? " among those read so far" : "";
      const side = forward ? "later" : "earlier";
      return frame ?? `No ${side} event is over ${decimal(threshold)}${reach}.`;
    });
  }

  /** The time of the frame on show, in ISO form. */
  shownTime(): string | undefined {
    const shown = this.player.shown.value;
    const unixNs = shown && timeOf(shown.block, shown.index);
    return unixNs === undefined ? undefined : isoTime(unixNs);
  }

  /** Runs a search for a frame in place of any other. Text is the reason that there is none. */
  private async find(search: (caller: Caller) => Promise<number | string>): Promise<void> {
    this.search.abort();
    this.search = new AbortController();
    const signal = AbortSignal.any([this.source.lifetime, this.search.signal]);
    const searching = "Searching…";
    this.notice.value = searching;
    this.player.playing.value = false;
    const found = await search({ signal }).catch((thrown) => {
      const problem = asProblem(thrown);
      return this.source.asksForScan(problem) ? "A file needs scanning first." : problem.message;
    });
    if (signal.aborted) return;
    batch(() => {
      if (this.notice.peek() === searching) this.notice.value = undefined;
      if (typeof found === "string") this.notice.value = found;
      else {
        this.player.seek(found);
        this.lightCurve.reveal(found);
      }
    });
  }

  /** A link may ask for what is not there. Say so, lest another frame be taken for it. */
  private fitViewToSource(): void {
    const { frames, side, level } = this.source.summary.peek();
    const [frame, pixel, layer] = [view.frame.peek(), view.pixel.peek(), view.layer.peek()];
    const within = (n: number, end: number) => Number.isInteger(n) && n >= 0 && n < end;
    const absent: string[] = [];
    if (frame !== 0 && !within(frame, frames)) {
      absent.push(`no such frame (the last is ${count(frames - 1)})`);
      view.frame.value = frame >= frames ? Math.max(0, frames - 1) : 0;
    }
    if (pixel && !(within(pixel.x, side) && within(pixel.y, side))) {
      absent.push(`no pixel at x ${pixel.x}, y ${pixel.y}`);
      view.pixel.value = undefined;
    }
    if (!this.layers.includes(layer)) {
      absent.push(`no ${LAYER_LABELS[layer]} map`);
      view.layer.value = "frame";
    }
    if (level === "L1") view.wantsL1.value = false;
    if (absent.length > 0)
      this.notice.value = `The link does not fit: there is ${absent.join(", and ")}.`;
  }
}

/** One quabo's square of a map, with each cell repeated over the pixels that it covers. */
function spread(map: PixelMap, quabo: number, side: number): Float32Array {
  const cell = (along: number) => Math.floor((along * map.side) / side);
  return Float32Array.from({ length: side ** 2 }, (_, at) => {
    const [row, column] = [cell(Math.floor(at / side)), cell(at % side)];
    return map.values[(quabo * map.side + row) * map.side + column] ?? Number.NaN;
  });
}
