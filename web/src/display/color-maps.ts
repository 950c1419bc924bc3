import { rgb } from "d3-color";
import {
  interpolateCividis,
  interpolateInferno,
  interpolateRdBu,
  interpolateViridis,
} from "d3-scale-chromatic";

type Rgb = [number, number, number];

export interface ColorMap {
  /** From the lowest value to the highest. */
  steps: Rgb[];
  /** A colour that is not among the steps. */
  nan: Rgb;
}

const STEPS = 256;

function sampled(color: (position: number) => string, nan: Rgb): ColorMap {
  const step = (_: unknown, at: number): Rgb => {
    const { r, g, b } = rgb(color(at / (STEPS - 1)));
    return [r, g, b];
  };
  return { steps: Array.from({ length: STEPS }, step), nan };
}

export const COLOR_MAPS = {
  viridis: sampled(interpolateViridis, [58, 58, 58]),
  inferno: sampled(interpolateInferno, [52, 66, 72]),
  cividis: sampled(interpolateCividis, [74, 36, 44]),
  gray: sampled(
    (position) => rgb(255 * position, 255 * position, 255 * position).toString(),
    [24, 56, 104],
  ),
  diverging: sampled((position) => interpolateRdBu(1 - position), [58, 58, 58]),
};

export type ColorMapName = keyof typeof COLOR_MAPS;

export function css(color: Rgb): string {
  return `rgb(${color.join(" ")})`;
}

/** The style of what belongs to a quabo. Any other number gets the colour of a plain trace. */
export const quaboColor = (quabo: number) => ({ color: `var(--quabo-${quabo}, var(--trace))` });
