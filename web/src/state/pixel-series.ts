/** The picked pixel's values over the frames around the current one. */

import { computed, signal } from "@preact/signals";
import type { Block, Span } from "../worker/model";
import { type Player, timeOf } from "./player";
import type { Source } from "./source";
import { Task } from "./task";
import { type Pixel, view } from "./view";

/** A store's chunks hold whole frames, so a series costs as much as playing its frames. */
export const SERIES_BLOCKS = [1, 8, 64, 512];

export interface Series extends Span {
  pixel: Pixel;
  values: number[];
  unixNs: (bigint | undefined)[];
  /** For ph256, where one position is a different pixel on each quabo. */
  quabos: number[];
}

export class PixelSeries {
  readonly blockCount = signal(1);
  /** For a series of more than the block on show. */
  readonly longer = new Task<Series>();
  readonly series = computed(() => {
    if (this.blockCount.value > 1) return this.longer.result.value;
    const [block, pixel] = [this.player.block.value, view.pixel.value];
    return block && pixel && this.extend(empty(block.start, pixel), block);
  });

  constructor(
    private readonly source: Source,
    private readonly player: Player,
  ) {
    const { blockFrames } = source.summary.peek();
    const length = computed(() => this.blockCount.value * blockFrames);
    const first = computed(() => view.frame.value - (view.frame.value % length.value));
    this.longer.follow(source.lifetime, () => {
      const [blocks, pixel] = [player.blocks.value, view.pixel.value];
      if (this.blockCount.value === 1 || !blocks || !pixel) return undefined;
      const start = first.value;
      const end = Math.min(start + length.value, source.frames.value);
      return async ({ signal, progress }) => {
        const series = empty(start, pixel);
        while (series.end < end && !signal.aborted) {
          progress((series.end - start) / (end - start));
          this.extend(series, await blocks.visit(series.end, signal));
        }
        return series;
      };
    });
  }

  private extend(series: Series, block: Block): Series {
    const { side } = this.source.summary.peek();
    const at = series.pixel.y * side + series.pixel.x;
    for (let index = 0; index < block.end - block.start; index++) {
      series.values.push(block.values[index * side ** 2 + at] ?? Number.NaN);
      series.unixNs.push(timeOf(block, index));
    }
    series.quabos.push(...(block.quabos ?? []));
    series.end = block.end;
    return series;
  }
}

function empty(start: number, pixel: Pixel): Series {
  return { start, end: start, pixel, values: [], unixNs: [], quabos: [] };
}
