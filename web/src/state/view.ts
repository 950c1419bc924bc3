/** What the user has chosen to look at, and how. A link holds all of this. */

import { type Signal, signal } from "@preact/signals";
import type { ColorMapName } from "../display/color-maps";
import type { Limits, ScaleName } from "../display/scale";
import type { Criterion, Span } from "../worker/model";

export interface Pixel {
  x: number;
  y: number;
}

export const QUABOS = [0, 1, 2, 3];

export type Layer = keyof typeof LAYER_LABELS;

export const LAYER_LABELS = {
  changes: "Changes",
  timelapse: "Time-lapse",
  frame: "Frame",
  unthresholded: "No threshold",
  mean: "Mean",
  brightest: "Brightest",
  baseline: "Baseline",
  sigma: "σ",
  block_median: "Block median",
};

export const STATISTIC_LABELS: Record<Criterion, string> = {
  sum: "Sum of pixels",
  max: "Brightest pixel",
};

export const AXIS_LABELS = { frame: "frame number", utc: "UTC" };

export const isOneFrame = (layer: Layer) => layer === "frame" || layer === "unthresholded";
export const isRangeMap = (layer: Layer) => layer === "mean" || layer === "brightest";
export const isRunningMean = (layer: Layer) => layer === "changes" || layer === "timelapse";
export const isBaselineMap = (layer: Layer) =>
  !isOneFrame(layer) && !isRangeMap(layer) && !isRunningMean(layer);

/** What makes sense only for one recording. */
const place = {
  frame: signal(0),
  pixel: signal<Pixel>(),
  /** Whether recorded values are to be shown as L1. */
  wantsL1: signal(false),
  layer: signal<Layer>("frame"),
  /** In a running mean. Undefined for as many as suit the layer. */
  meanFrames: signal<number>(),
  isMasked: signal(true),
  /** By position. Undefined for those that the findings name. */
  maskPixels: signal<number[]>(),
  /** For the maps of ph256. Undefined for the current frame's quabo, or the range's busiest. */
  quabo: signal<number>(),
  /** The frames of the light curve and of the range maps. Undefined for the whole run. */
  zoom: signal<Span>(),
  /** What makes a frame a bright event. */
  criterion: signal<Criterion>("max"),
  /** Undefined while the suggested one holds. */
  threshold: signal<number>(),
  /** Undefined while the limits follow each frame. */
  limits: signal<Limits>(),
};
const placeDefaults = new Map(Object.values<Signal<unknown>>(place).map((it) => [it, it.peek()]));

export const view = {
  ...place,
  axis: signal<keyof typeof AXIS_LABELS>("frame"),
  colors: signal<ColorMapName>("viridis"),
  scale: signal<ScaleName>("linear"),
  rowZeroAtBottom: signal(false),
};

/** The topmost row on the screen of `size` rows from `y`. For one row, it is its own inverse. */
export function screenRow(y: number, side: number, size = 1): number {
  return view.rowZeroAtBottom.value ? side - y - size : y;
}

/** Forgets what only made sense for the previous recording. */
export function resetView(): void {
  for (const [setting, usual] of placeDefaults) setting.value = usual;
}
