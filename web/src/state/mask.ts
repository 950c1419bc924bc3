/** The pixels of a movie that are left out of the picture, its limits and its light curve. */

import { computed } from "@preact/signals";
import type { Values } from "../display/scale";
import { call } from "../worker/client";
import type { Source } from "./source";
import { Task } from "./task";
import { type Pixel, view } from "./view";

const SIDE = 32;

export class Mask {
  /** Those that the findings name. */
  readonly found = new Task<Uint16Array>();
  /** By position, rising. They stay chosen while the mask is off. */
  readonly pixels = computed(() => view.maskPixels.value ?? [...(this.found.result.value ?? [])]);
  readonly applied = computed(() =>
    view.isMasked.value && this.source.summary.peek().isMovie ? this.pixels.value : [],
  );
  private readonly sending = new Task<void>();
  /** False while the mask is being found, or given to the worker. */
  readonly isSettled = computed(() =>
    [this.found, this.sending].every(({ progress }) => progress.value === undefined),
  );

  constructor(private readonly source: Source) {
    const { lifetime, revision, isLocal } = source;
    if (!source.summary.peek().isMovie) return;
    this.found.follow(lifetime, () => {
      void revision.value;
      return (caller) => call(caller, "badPixels", isLocal);
    });
    const wanted = computed(() => this.applied.value.join());
    this.sending.follow(lifetime, () => {
      void [revision.value, wanted.value];
      return async (caller) => {
        await call(caller, "setMask", Uint16Array.from(this.applied.peek()));
        await source.refresh();
      };
    });
  }

  has({ x, y }: Pixel): boolean {
    return this.pixels.value.includes(y * SIDE + x);
  }

  toggle(pixel: Pixel): void {
    const at = pixel.y * SIDE + pixel.x;
    const others = this.pixels.peek().filter((other) => other !== at);
    view.maskPixels.value = this.has(pixel) ? others : [...others, at].sort((a, b) => a - b);
    view.isMasked.value = true;
  }
}

export const pixelAt = (at: number): Pixel => ({ x: at % SIDE, y: Math.floor(at / SIDE) });

export function withoutPixels<T extends Values>(values: T, pixels: Iterable<number>): T {
  const copy = values.slice() as T;
  for (const at of pixels) copy[at] = Number.NaN;
  return copy;
}

/** As a link has them: `5.0_5.2` are the pixels (5, 0) and (5, 2). */
export function maskText(pixels: number[]): string {
  return (
    pixels
      .map(pixelAt)
      .map(({ x, y }) => `${x}.${y}`)
      .join("_") || "none"
  );
}

export function parseMask(text: string): number[] {
  const pairs = Array.from(text.matchAll(/(\d+)\.(\d+)/g), ([, x, y]) => [Number(x), Number(y)]);
  const pixels = pairs.flatMap(([x = 0, y = 0]) => (x < SIDE && y < SIDE ? y * SIDE + x : []));
  return [...new Set(pixels)].sort((a, b) => a - b);
}
