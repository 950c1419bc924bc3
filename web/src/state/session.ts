/** One open stream or store, and everything that is being shown of it. */

import { batch, signal } from "@preact/signals";
import { count, decimal, duration, isoTime } from "../display/format";
import { clamp, typedNumber } from "../numbers";
import { asProblem } from "../problem";
import { type Caller, call } from "../worker/client";
import type { Criterion, Entry, Moment, Span, Summary, TimeSpan } from "../worker/model";
import { fitViewTo } from "./fit-view";
import { Layers } from "./layers";
import { LightCurve } from "./light-curve";
import { Mask } from "./mask";
import { Passes } from "./passes";
import { PixelSeries } from "./pixel-series";
import { Player } from "./player";
import { Source } from "./source";
import { Task, watch } from "./task";
import { isRangeMap, isRunningMean, type Layer, view } from "./view";

/** After a change of stream, a frame further than this from the time that was kept gets a word. */
const NEAR_SECONDS = 0.001;

export class Session {
  readonly source: Source;
  readonly player: Player;
  readonly mask: Mask;
  readonly passes: Passes;
  readonly lightCurve: LightCurve;
  readonly pixelSeries: PixelSeries;
  readonly layers: Layers;
  readonly timeSpan = new Task<TimeSpan | undefined>();
  /** A remark on the last thing that the user did. */
  readonly notice = signal<string>();
  private search = new AbortController();
  /** The frame at which a change of stream arrived, with the time that it was looking for. */
  private arrival?: Moment;

  constructor(entry: Entry, summary: Summary, lifetime: AbortSignal) {
    const source = new Source(entry, summary, lifetime);
    this.source = source;
    this.notice.value = fitViewTo(source);
    this.player = new Player(source);
    this.mask = new Mask(source);
    this.passes = new Passes(source, this.mask);
    this.lightCurve = new LightCurve(source, this.mask);
    this.pixelSeries = new PixelSeries(source, this.player);
    this.layers = new Layers(source, this.player, this.mask);
    this.timeSpan.follow(lifetime, () => {
      void source.revision.value;
      return (caller) => call(caller, "timeSpan");
    });
    watch(lifetime, () => {
      // A corrected index may have fewer frames.
      const last = source.frames.value - 1;
      if (view.frame.peek() > last) view.frame.value = Math.max(0, last);
    });
    for (const { problem } of [this.timeSpan, this.pixelSeries.longer, this.layers.rangeMaps]) {
      watch(lifetime, () => problem.value && source.asksForScan(problem.value));
    }
  }

  /** Notes that the view is at the frame that is `nearest` to a time kept from another stream. */
  arrive(unixNs: bigint, nearest?: Moment): void {
    this.arrival = { frame: view.frame.peek(), unix_ns: unixNs };
    if (!nearest) {
      this.notice.value = `No frame was found near ${isoTime(unixNs)}, so this is the first.`;
      return;
    }
    const seconds = Number(nearest.unix_ns - unixNs) / 1e9;
    if (Math.abs(seconds) <= NEAR_SECONDS) return;
    const offset = `${duration(Math.abs(seconds))} ${seconds < 0 ? "before" : "after"}`;
    this.notice.value = `This stream's nearest frame is ${offset} ${isoTime(unixNs)}.`;
  }

  /** The time to take to another stream. Passing through one that has none near does not lose it. */
  timeToKeep(): bigint | undefined {
    if (this.arrival?.frame === view.frame.peek()) return this.arrival.unix_ns;
    return this.player.unixNs.peek();
  }

  /** Limits that were locked for other values would hide these. */
  showValues(wantsL1: boolean, layer: Layer): void {
    batch(() => {
      const isL1 = wantsL1 || layer === "unthresholded";
      view.wantsL1.value = isL1 && this.source.isRecorded.peek();
      if (layer !== view.layer.peek()) view.meanFrames.value = undefined;
      view.layer.value = layer;
      view.limits.value = undefined;
    });
  }

  /** Raw or L1. Of the layers, only a range's maps and the running means exist for both. */
  showLevel(wantsL1: boolean): void {
    const layer = view.layer.peek();
    this.showValues(wantsL1, isRangeMap(layer) || isRunningMean(layer) ? layer : "frame");
  }

  /** Moves the picked pixel across and down the screen, or picks the middle one. */
  movePixel(right: number, down: number): void {
    const { side } = this.source.summary.peek();
    const pixel = view.pixel.peek();
    const rows = view.rowZeroAtBottom.peek() ? -down : down;
    view.pixel.value = pixel
      ? { x: clamp(pixel.x + right, 0, side - 1), y: clamp(pixel.y + rows, 0, side - 1) }
      : { x: side / 2, y: side / 2 };
  }

  toggleLock(): void {
    const limits = this.layers.limits.peek();
    view.limits.value =
      view.limits.peek() || !limits || limits.low >= limits.high ? undefined : limits;
  }

  /** Goes to a frame number, a UTC date and time, or a time of day. */
  goTo(text: string): Promise<void> {
    return this.find(async (caller) => {
      const last = this.source.frames.peek() - 1;
      const frame = typedNumber(text);
      if (Number.isInteger(frame) && frame >= 0) {
        return frame <= last ? frame : `There is no frame ${text}: the last is ${count(last)}.`;
      }
      const span = this.timeSpan.result.peek();
      const unixNs = await call(caller, "typedTime", text);
      if (unixNs === undefined) {
        return "Give a frame number, or a UTC time such as 2025-01-01T06:00:01.5 or 06:00:01.";
      }
      const found = await call(caller, "findTime", unixNs);
      if (found === undefined) return `No frame is as late as ${isoTime(unixNs)}.`;
      if (span && isoTime(unixNs) < span[0]) this.notice.value = "That is before the first frame.";
      return found;
    });
  }

  goToEvent(forward: boolean): Promise<void> {
    return this.find(async (caller) => {
      const { calibrated, curveFrames, frames } = this.source;
      const threshold = this.lightCurve.threshold.peek();
      if (threshold === undefined) return "Finding events needs the light curve.";
      const criterion = view.criterion.peek();
      const search = { criterion, threshold, forward, calibrated: calibrated.peek() };
      const frame = await call(caller, "findBright", view.frame.peek(), search);
      const reach = curveFrames.peek() < frames.peek() ? " among those read so far" : "";
      const side = forward ? "later" : "earlier";
      return frame ?? `No ${side} event is over ${decimal(threshold)}${reach}.`;
    });
  }

  /** Goes to the brightest of `frames`, or to `otherwise` if none has a value. */
  goToPeak(frames: Span, criterion: Criterion, otherwise: number): Promise<void> {
    return this.find(async (caller) => {
      const isL1 = this.source.calibrated.peek();
      return (await call(caller, "findPeak", frames, criterion, isL1)) ?? otherwise;
    }, "quietly");
  }

  /** The time of the frame on show, in ISO form. */
  shownTime(): string | undefined {
    const unixNs = this.player.unixNs.value;
    const time = unixNs === undefined ? undefined : isoTime(unixNs);
    // The middle of a stored mean is known no better.
    return this.player.means.areStored.value ? time?.replace(/\d{6}Z$/, "Z") : time;
  }

  /** Runs a search for a frame in place of any other. Text is the reason that there is none. */
  private async find(
    search: (caller: Caller) => Promise<number | string>,
    manner?: "quietly",
  ): Promise<void> {
    this.search.abort();
    this.search = new AbortController();
    const signal = AbortSignal.any([this.source.lifetime, this.search.signal]);
    const searching = "Searching…";
    // A notice moves the plots, which must not happen under a click on one.
    if (manner !== "quietly") this.notice.value = searching;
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
}
