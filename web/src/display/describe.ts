/** What the picture on the stage is, in words. */

import type { Session } from "../state/session";
import type { Source } from "../state/source";
import { isRangeMap, view } from "../state/view";
import { count, plural } from "./format";

const MAP_MEANINGS = {
  baseline: "Each pixel's median",
  sigma: "Each pixel's standard deviation",
  block_median: "Each block's median",
};

/** Nothing for a plain frame, which its number and time describe. */
export function describeLayer({ source, layers, player }: Session): string | undefined {
  const [layer, quabo] = [view.layer.value, layers.quabo.value];
  if (layer === "frame") return undefined;
  if (layer === "unthresholded") return "Each pixel less its median, with no threshold.";
  if (layer === "changes" || layer === "timelapse") {
    const frames = player.means.shown.value?.means.frames ?? player.means.frames.value;
    const mean = frames === 1 ? "Each frame" : `The running mean of ${count(frames)} frames`;
    return layer === "changes"
      ? `${mean}, less the running sky, in σ of its photon noise.`
      : `${mean}.`;
  }
  const ofQuabo = quabo === undefined ? "" : ` of quabo ${quabo}`;
  if (!isRangeMap(layer)) return `${MAP_MEANINGS[layer]}${sample(source, ofQuabo)}.`;

  const frames = layers.rangeMaps.result.value?.frames[quabo ?? 0];
  if (frames === undefined) return undefined;
  const { start, end } = source.range.value;
  const range = `${plural(frames, "frame")}${ofQuabo}, from frame ${count(start)} to ${count(end - 1)}`;
  const isThresholded = source.level.value === "L1" && !source.summary.value.isMovie;
  const caveat = isThresholded ? ` Only values over ${thresholdName(source)} count.` : "";
  if (layer === "mean") return `Each pixel's mean over ${range}.${caveat}`;
  return `How often each pixel is the brightest in ${range}.${caveat}`;
}

export function thresholdName({ summary }: Source): string {
  const sigmas = summary.value.baselineRule?.sigmas ?? undefined;
  return sigmas === undefined ? "the threshold" : `${sigmas}σ`;
}

function sample({ summary }: Source, ofQuabo: string): string {
  const { baselineRule, frames } = summary.value;
  if (!baselineRule) return "";
  const { step, window, pooled } = baselineRule;
  if (step > 1) {
    return ` over a sample of ${plural(Math.ceil(frames / step), "frame")}, one in ${count(step)}`;
  }
  const whose = pooled ? "" : ofQuabo;
  if (window !== null && window < frames)
    return ` over the first ${plural(window, "frame")}${whose}`;
  return whose ? ` over every frame${whose}` : ` over all ${plural(frames, "frame")}`;
}
