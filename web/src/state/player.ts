/** Moving through the frames, and the frame that is on show. */

import { batch, computed, signal, untracked } from "@preact/signals";
import { clamp } from "../numbers";
import { asProblem, type Problem } from "../problem";
import type { Block, Span } from "../worker/model";
import { Blocks } from "./blocks";
import { RunningMeans } from "./running";
import type { Source } from "./source";
import { watch } from "./task";
import { view } from "./view";

export const RATES = [1, 5, 15, 30, 60, 250, 1000, 5000];
/** After a pause longer than this, such as in a hidden tab, playback goes on where it was. */
const LONGEST_TICK_MS = 250;

export interface Shown {
  frame: number;
  block: Block;
  /** The frame's position in the block. */
  index: number;
}

export function timeOf(block: Block, index: number): bigint | undefined {
  return block.time_sources[index] ? block.unix_ns[index] : undefined;
}

export class Player {
  /** It lags behind `view.frame` while that frame is being fetched. */
  readonly shown = signal<Shown>();
  readonly block = computed(() => this.shown.value?.block);
  /** The time of the frame on show. */
  readonly unixNs = computed(() => {
    const [shown, mean] = [this.shown.value, this.means.shown.value];
    if (shown || !mean) return shown && timeOf(shown.block, shown.index);
    const seconds =
      mean.means.seconds[Math.floor((mean.frame - mean.means.start) / mean.means.step)];
    return seconds ? BigInt(Math.round(seconds * 1000)) * 1_000_000n : undefined;
  });
  readonly means: RunningMeans;
  /** The frame that the picture on show stands for. */
  readonly frame = computed(
    () => (this.means.isOn.value ? this.means.shown : this.shown).value?.frame,
  );
  readonly hasArrived = computed(() => this.frame.value === view.frame.value);
  readonly problem = signal<Problem>();
  readonly blocks = signal<Blocks>();
  readonly playing = signal(false);
  /** Frames a second. */
  readonly rate = signal(60);
  /** That of a running mean; undefined for what suits it. */
  readonly meanRate = signal<number>();
  readonly speed = computed(() =>
    this.means.isOn.value ? (this.meanRate.value ?? this.means.rate.value) : this.rate.value,
  );
  /** In a store on the web, headers cost a request for each field of each quabo. */
  readonly withHeaders;
  /** Blocks to fetch ahead; none until the user has moved. */
  private ahead = 0;

  constructor(private readonly source: Source) {
    const { lifetime, revision, calibrated, isReadable } = source;
    this.withHeaders = signal(source.isLocal);
    this.means = new RunningMeans(source);
    watch(lifetime, () => {
      void [revision.value, calibrated.value, this.means.areStored.value];
      this.shown.value = undefined;
    });
    watch(lifetime, (signal) => {
      void revision.value;
      const blocks = new Blocks(source, calibrated.value, this.withHeaders.value, signal);
      this.blocks.value = isReadable.value && !this.means.areStored.value ? blocks : undefined;
    });
    watch(lifetime, (signal) => {
      const [blocks, frame] = [this.blocks.value, view.frame.value];
      this.problem.value = undefined;
      if (blocks && frame < source.frames.value)
        void untracked(() => this.show(blocks, frame, signal));
    });
    watch(lifetime, (signal) => {
      if (this.playing.value) this.play(signal);
    });
  }

  seek(frame: number): void {
    const target = clamp(Math.round(frame), 0, this.source.frames.peek() - 1);
    if (target === view.frame.peek()) return;
    this.ahead = this.playing.peek() ? 2 : Math.sign(target - view.frame.peek());
    view.frame.value = target;
  }

  step(frames: number): void {
    this.playing.value = false;
    this.seek(view.frame.peek() + frames);
  }

  toggle(): void {
    if (!this.playing.peek() && this.isAtEnd()) this.seek(this.span().start);
    this.playing.value = !this.playing.peek();
  }

  /** A running mean plays the zoom, if it is in that. */
  private span(): Span {
    const [zoom, frame] = [view.zoom.peek(), view.frame.peek()];
    const playsZoom = zoom && this.means.isOn.peek() && frame >= zoom.start && frame < zoom.end;
    return playsZoom ? zoom : { start: 0, end: this.source.frames.peek() };
  }

  private isAtEnd(): boolean {
    return view.frame.peek() >= this.span().end - 1;
  }

  private async show(blocks: Blocks, frame: number, signal: AbortSignal): Promise<void> {
    blocks.focus(frame, this.ahead);
    try {
      const block = blocks.held(frame) ?? (await blocks.load(frame, signal));
      if (signal.aborted) return;
      this.shown.value = { frame, block, index: frame - block.start };
      blocks.prefetch(frame, this.ahead);
    } catch (thrown) {
      if (signal.aborted) return;
      batch(() => {
        this.shown.value = undefined;
        this.problem.value = asProblem(thrown);
        this.playing.value = false;
      });
    }
  }

  private play(signal: AbortSignal): void {
    let before: number | undefined;
    // Half a frame in hand keeps the jitter of the screen's clock from doubling and dropping frames.
    let owed = 0.5;
    const tick = (now: number) => {
      if (signal.aborted) return;
      requestAnimationFrame(tick);
      const elapsed = Math.min(now - (before ?? now), LONGEST_TICK_MS);
      before = now;
      if (this.means.problem.peek()) this.playing.value = false;
      if (!this.hasArrived.peek()) return;
      if (this.isAtEnd()) this.playing.value = false;
      owed += (elapsed / 1000) * this.speed.peek();
      this.seek(Math.min(view.frame.peek() + Math.floor(owed), this.span().end - 1));
      owed %= 1;
    };
    requestAnimationFrame(tick);
  }
}
