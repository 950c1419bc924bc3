/** What the user has chosen to look at, and how. A link holds all of this. */

import { signal } from "@preact/signals";
import type { ColorMapName } from "../display/color-maps";
import type { Limits, ScaleName } from "../display/scale";
import type { MapName } from "../worker/model";

export interface Pixel {
  x: number;
  y: number;
}

export type Layer = "frame" | MapName;

export const LAYER_LABELS: Record<Layer, string> = {
  frame: "Frame",
  baseline: "Baseline",
  sigma: "σ",
  block_median: "Block median",
};

export const view = {
  frame: signal(0),
  pixel: signal<Pixel>(),
  /** Whether recorded values are to be shown as L1. */
  wantsL1: signal(false),
  layer: signal<Layer>("frame"),
  colors: signal<ColorMapName>("viridis"),
  scale: signal<ScaleName>("linear"),
  /** Undefined while the limits follow each frame. */
  limits: signal<Limits>(),
  rowZeroAtBottom: signal(false),
};

/** Forgets what only made sense for the previous recording. */
export function resetView(): void {
  view.frame.value = 0;
  view.pixel.value = undefined;
  view.wantsL1.value = false;
  view.layer.value = "frame";
  view.limits.value = undefined;
}
