/** The values on the stage: a frame, a map behind L1, or a map of the chosen range. */

import { computed } from "@preact/signals";
import { automaticLimits, sigmaLimits } from "../display/paint";
import type { Limits, Values } from "../display/scale";
import { call } from "../worker/client";
import type { PixelMap, RangeMaps } from "../worker/model";
import { type Mask, withoutPixels } from "./mask";
import type { Player } from "./player";
import { pictureOf } from "./running";
import type { Source } from "./source";
import { Task } from "./task";
import {
  isBaselineMap,
  isOneFrame,
  isRangeMap,
  isRunningMean,
  type Layer,
  QUABOS,
  view,
} from "./view";

export class Layers {
  readonly baselineMaps = new Task<PixelMap[]>();
  readonly rangeMaps = new Task<RangeMaps>();

  /** For ph256, the quabo whose pixels are on show. */
  readonly quabo = computed(() => {
    const [shown, layer] = [this.player.shown.value, view.layer.value];
    const ofFrame = shown?.block.quabos?.[shown.index];
    if (isOneFrame(layer) || !this.source.isSingleQuabo) return ofFrame;
    const frames = this.rangeMaps.result.value?.frames;
    const busiest = frames?.indexOf(Math.max(...frames));
    return view.quabo.value ?? (isRangeMap(layer) ? busiest : ofFrame);
  });

  /** Row by row, with NaN for the masked pixels. */
  readonly image = computed(() => {
    const [values, masked] = [this.unmasked.value, this.mask.applied.value];
    return values && masked.length > 0 ? withoutPixels(values, masked) : values;
  });
  readonly unmasked = computed((): Values | undefined => {
    const [shown, layer] = [this.player.shown.value, view.layer.value];
    const { side } = this.source.summary.peek();
    const square = (values: Values | null | undefined, at: number) =>
      values?.subarray(at * side ** 2, (at + 1) * side ** 2);
    if (isRangeMap(layer))
      return square(this.rangeMaps.result.value?.[layer], this.quabo.value ?? 0);
    const mean = this.player.means.shown.value;
    if (isRunningMean(layer)) return mean && pictureOf(mean.means, mean.frame);
    if (shown === undefined) return undefined;
    if (layer === "frame") return square(shown.block.values, shown.index);
    if (layer === "unthresholded") return square(shown.block.unthresholded, shown.index);
    const map = this.baselineMaps.result.value?.find(({ name }) => name === layer);
    return map && spread(map, this.quabo.value ?? 0, side);
  });

  /** The quabos that the frame on show lacks. */
  readonly missing = computed(() => {
    const shown = isOneFrame(view.layer.value) ? this.player.shown.value : undefined;
    const bits = shown?.block.missing?.[shown.index] ?? 0;
    return QUABOS.filter((quabo) => (bits >> quabo) & 1);
  });

  /** Whether L1's threshold has left nothing of the frame on show. */
  readonly isAllUnderThreshold = computed(() => {
    const { isMovie } = this.source.summary.peek();
    if (isMovie || this.source.level.value !== "L1" || view.layer.value !== "frame") return false;
    const hasQuabos = this.missing.value.length < (this.source.isSingleQuabo ? 1 : 4);
    return hasQuabos && (this.image.value?.every(Number.isNaN) ?? false);
  });

  readonly units = computed(() => {
    const layer = view.layer.value;
    if (layer === "brightest") return "frames";
    if (layer === "changes") return "σ over the sky";
    return isBaselineMap(layer) ? this.source.summary.peek().units.L0 : this.source.units.value;
  });

  readonly limits = computed<Limits | undefined>(() => {
    const image = this.image.value;
    const isInSigmas = view.layer.value === "changes" && view.scale.value !== "log";
    return (
      view.limits.value ?? (image && (isInSigmas ? sigmaLimits([image]) : automaticLimits(image)))
    );
  });

  constructor(
    private readonly source: Source,
    private readonly player: Player,
    private readonly mask: Mask,
  ) {
    const showsBaseline = computed(() => isBaselineMap(view.layer.value));
    this.baselineMaps.follow(source.lifetime, () => {
      const exists = source.hasBaseline.value || !source.isRecorded.value;
      return showsBaseline.value && exists ? (caller) => call(caller, "maps") : undefined;
    });
    const showsRange = computed(() => isRangeMap(view.layer.value));
    this.rangeMaps.follow(source.lifetime, () => {
      if (!showsRange.value || !source.isReadable.value || !mask.isSettled.value) return undefined;
      const [span, isL1] = [source.range.value, source.calibrated.value, source.revision.value];
      const masked = Uint16Array.from(mask.applied.value);
      return (caller) => call(caller, "rangeMaps", span, isL1, masked);
    });
  }
}

/** The layers that this kind of recording has. */
export function layersOf({ summary }: Source): Layer[] {
  const { isMovie, level, baselineRule, isArchive } = summary.peek();
  // The noise follows from the counts, which another program's L1 does not give.
  const changes: Layer[] = baselineRule ? ["changes"] : [];
  const ofL0 = (layer: Layer) => (level === "L0" ? [layer] : []);
  return isMovie
    ? [
        ...changes,
        "timelapse",
        "frame",
        "mean",
        "brightest",
        "baseline",
        ...(isArchive ? [] : ofL0("sigma")),
        "block_median",
      ]
    : ["frame", ...ofL0("unthresholded"), "mean", "brightest", "baseline", "sigma"];
}

/** One quabo's square of a map, with each cell repeated over the pixels that it covers. */
function spread(map: PixelMap, quabo: number, side: number): Float32Array {
  const cell = (along: number) => Math.floor((along * map.side) / side);
  return Float32Array.from({ length: side ** 2 }, (_, at) => {
    const [row, column] = [cell(Math.floor(at / side)), cell(at % side)];
    return map.values[(quabo * map.side + row) * map.side + column] ?? Number.NaN;
  });
}
