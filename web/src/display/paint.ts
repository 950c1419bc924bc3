/** Values in the colours, scale and orientation of the view. */

import { greatest, least } from "../numbers";
import { screenRow, view } from "../state/view";
import { COLOR_MAPS } from "./color-maps";
import { approximate } from "./format";
import { type Limits, makeScale, type Values } from "./scale";

/** One screen pixel for each value. */
export function paint(values: Values, side: number, limits?: Limits): ImageData {
  const { steps, nan } = COLOR_MAPS[view.colors.value];
  const scale = limits && makeScale(view.scale.value, limits);
  const image = new ImageData(side, side);
  image.data.fill(255);
  values.forEach((value, at) => {
    const step = Math.round((scale?.position(value) ?? 0) * (steps.length - 1));
    const row = screenRow(Math.floor(at / side), side);
    const color = Number.isNaN(value) ? nan : (steps[step] ?? nan);
    image.data.set(color, 4 * (row * side + (at % side)));
  });
  return image;
}

/** The range of what can be drawn; for a diverging map, widened so that zero is in the middle. */
export function automaticLimits(values: Values): Limits | undefined {
  const isLog = view.scale.value === "log";
  const drawn = [...values].filter((value) => Number.isFinite(value) && (!isLog || value > 0));
  if (drawn.length === 0) return undefined;
  const [low, high] = [least(drawn), greatest(drawn)];
  const reach = Math.max(-low, high);
  return view.colors.value === "diverging" && !isLog ? { low: -reach, high: reach } : { low, high };
}

/** For pictures in σ. Noise keeps the darkest colours, and does not fill the scale. */
export function sigmaLimits(pictures: Values[], isDimming = false): Limits {
  const sign = isDimming ? -1 : 1;
  const peak = (values: Values) => greatest([...values].map((value) => sign * value || 0));
  const reach = Math.max(isDimming ? 4 : 8, ...pictures.map(peak));
  if (view.colors.value === "diverging") return { low: -reach, high: reach };
  return isDimming ? { low: -reach, high: 3 } : { low: -3, high: reach };
}

/** A colour bar's labels, evenly spaced from its top to its bottom. */
export function colorLabels(limits?: Limits): string[] {
  const scale = limits && makeScale(view.scale.value, limits);
  return scale ? [1, 0.75, 0.5, 0.25, 0].map((share) => approximate(scale.value(share))) : [];
}
