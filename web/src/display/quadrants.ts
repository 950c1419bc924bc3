/** Where each quabo is in the picture. */

import type { Session } from "../state/session";
import type { Pixel } from "../state/view";

export interface Quadrant {
  /** Its first column and row. */
  corner: Pixel;
  size: number;
  isMissing: boolean;
  label: string;
}

export function quadrants({ source, layers }: Session): Quadrant[] {
  const { side, quaboCorners } = source.summary.peek();
  const quadrant = (quabo: number, corner: Pixel, size: number) => {
    const isMissing = layers.missing.value.includes(quabo);
    return { corner, size, isMissing, label: `Q${quabo}${isMissing ? " missing" : ""}` };
  };
  const single = layers.quabo.value;
  if (single !== undefined) return [quadrant(single, { x: 0, y: 0 }, side)];
  return quaboCorners.map(([y, x], quabo) => quadrant(quabo, { x, y }, side / 2));
}

export function holds({ corner, size }: Quadrant, { x, y }: Pixel): boolean {
  return [x - corner.x, y - corner.y].every((offset) => offset >= 0 && offset < size);
}

/** The rows or columns that get a label. */
export function pixelTicks(side: number): number[] {
  return [0, side / 4, side / 2, (3 * side) / 4, side - 1];
}
