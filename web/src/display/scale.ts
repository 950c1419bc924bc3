/** From values to positions along a colour map, and back. */

import { clamp } from "../numbers";

export type Values = Float32Array | Float64Array;

export interface Limits {
  low: number;
  high: number;
}

export interface Scale {
  /** From 0 to 1. */
  position(value: number): number;
  value(position: number): number;
}

type Stretch = (limits: Limits) => {
  low: number;
  forward(value: number): number;
  inverse(stretched: number): number;
};

/** Where the lower limit is not positive, a log scale spans this ratio. */
const LOG_RANGE = 1000;
/** An asinh scale is linear up to this fraction of its largest magnitude. */
const ASINH_KNEE = 1 / 30;

export const SCALES = {
  linear: ({ low }) => ({ low, forward: (value) => value, inverse: (value) => value }),
  log: ({ low, high }) => {
    const least = low > 0 ? low : Math.max(high, 0) / LOG_RANGE;
    return { low: least, forward: (value) => Math.log(Math.max(value, least)), inverse: Math.exp };
  },
  asinh: ({ low, high }) => {
    const knee = Math.max(Math.abs(low), Math.abs(high)) * ASINH_KNEE || 1;
    return {
      low,
      forward: (value) => Math.asinh(value / knee),
      inverse: (stretched) => Math.sinh(stretched) * knee,
    };
  },
} satisfies Record<string, Stretch>;

export type ScaleName = keyof typeof SCALES;

export function makeScale(name: ScaleName, limits: Limits): Scale {
  const { low, forward, inverse } = SCALES[name](limits);
  const [from, to] = [forward(low), forward(limits.high)];
  if (!(to > from)) {
    // All values are alike, or a log scale has nothing positive to show.
    return { position: () => (name === "log" ? 0 : 0.5), value: () => limits.high };
  }
  return {
    position: (value) => clamp((forward(value) - from) / (to - from), 0, 1),
    value: (position) => inverse(from + position * (to - from)),
  };
}
