/** Decoded frames of one kind of values: a bounded cache, and the requests that fill it. */

import { LRUCache } from "lru-cache";
import { asProblem } from "../problem";
import { call } from "../worker/client";
import type { Block, Span } from "../worker/model";
import type { Source } from "./source";

const CACHE_BYTES = 192 << 20;
/** Tiny blocks cost more than their pixels. */
const CACHE_BLOCKS = 4096;

export class Blocks {
  private readonly cache = new LRUCache<number, Block>({
    max: CACHE_BLOCKS,
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ values, unthresholded, headers }) =>
      values.byteLength + (unthresholded?.byteLength ?? 0) + (headers?.byteLength ?? 0),
  });
  private readonly requests = new Map<number, { block: Promise<Block>; cancel(): void }>();
  /** Blocks that are not worth fetching ahead of time again. */
  private readonly failed = new Set<number>();
  private readonly size: number;

  constructor(
    private readonly source: Source,
    private readonly calibrated: boolean,
    private readonly withHeaders: boolean,
    private readonly lifetime: AbortSignal,
  ) {
    this.size = source.summary.peek().blockFrames;
  }

  held(frame: number): Block | undefined {
    return this.cache.get(this.startOf(frame));
  }

  /** Cancels every request but those for `frame` and for the `ahead` blocks after it. */
  focus(frame: number, ahead: number): void {
    const wanted = this.startsFrom(frame, ahead);
    for (const [start, { cancel }] of this.requests) if (!wanted.includes(start)) cancel();
  }

  /** Fetches the nearest of the `ahead` blocks that is lacking. They lie behind if negative. */
  prefetch(frame: number, ahead: number): void {
    const start = this.startsFrom(frame, ahead).find((start) => !this.cache.has(start));
    if (start === undefined || this.failed.has(start) || this.requests.has(start)) return;
    // A failure is reported if the user gets there.
    this.fetch(start).catch(() => {});
  }

  /** The block that holds `frame`; next to damage that is not yet indexed, that frame alone. */
  async load(frame: number, signal: AbortSignal): Promise<Block> {
    try {
      return await this.fetch(this.startOf(frame));
    } catch (thrown) {
      if (!this.source.asksForScan(asProblem(thrown))) throw thrown;
      return this.read({ start: frame, end: frame + 1 }, signal);
    }
  }

  /** The block that holds `frame`, without pushing any other out of the cache. */
  async visit(frame: number, signal: AbortSignal): Promise<Block> {
    return this.cache.peek(this.startOf(frame)) ?? this.read(this.spanOf(frame), signal);
  }

  private fetch(start: number): Promise<Block> {
    const underway = this.requests.get(start);
    if (underway) return underway.block;
    const controller = new AbortController();
    const signal = AbortSignal.any([this.lifetime, controller.signal]);
    const block = this.read(this.spanOf(start), signal);
    const cancel = () => {
      this.requests.delete(start);
      controller.abort();
    };
    this.requests.set(start, { block, cancel });
    block
      .then(
        (block) => this.cache.set(start, block),
        () => signal.aborted || this.failed.add(start),
      )
      .then(() => signal.aborted || this.requests.delete(start));
    return block;
  }

  private read(span: Span, signal: AbortSignal): Promise<Block> {
    return call({ signal }, "block", span, this.calibrated, this.withHeaders);
  }

  private startOf(frame: number): number {
    return frame - (frame % this.size);
  }

  private spanOf(frame: number): Span {
    const start = this.startOf(frame);
    return { start, end: Math.min(start + this.size, this.source.frames.peek()) };
  }

  private startsFrom(frame: number, ahead: number): number[] {
    const start = (_: unknown, n: number) => this.startOf(frame) + Math.sign(ahead) * n * this.size;
    const starts = Array.from({ length: Math.abs(ahead) + 1 }, start);
    return starts.filter((start) => start >= 0 && start < this.source.frames.peek());
  }
}
