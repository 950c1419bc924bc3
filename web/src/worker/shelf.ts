/** What the worker holds: one catalog, and those of its recordings that have been opened. */

import { Failure, stopIfCancelled } from "../problem";
import type { Contents, Opened } from "./catalog";
import { byteSource, type Context } from "./directory";

export function existing<T>(value: T | undefined): T {
  if (value === undefined) throw new Failure("crash", "Nothing is open. Reload the page.");
  return value;
}

/** The run page and the frame page share each recording, so a stream is read only once. */
class Shelf {
  contents?: Contents;
  /** Counts the recordings that have taken another's place. */
  revision = 0;
  private readonly opened = new Map<number, Opened>();
  private readonly pending = new Set<Promise<unknown>>();

  restock(contents: Contents): void {
    for (const { recording } of this.opened.values()) this.discard(recording);
    this.opened.clear();
    this.contents = contents;
  }

  has(position: number): boolean {
    return this.opened.has(position);
  }

  at(position: number): Opened {
    return existing(this.opened.get(position));
  }

  async open(position: number, context: Context, afresh = false): Promise<void> {
    if (this.opened.has(position) && !afresh) return;
    const { open } = existing(this.contents?.entries[position]);
    this.put(position, await open(context, afresh), context);
  }

  /** Replaces a recording by one with the true index of one file. */
  async scan(position: number, file: number, context: Context): Promise<void> {
    const old = this.at(position);
    const size = old.recording.summary().provenance.files[file]?.size ?? 0;
    const source = byteSource(old.uncached, context, (_, end) => context.progress(end / size));
    const recording = await this.hold(old.recording.rescanned(source, file));
    this.put(position, { ...old, recording }, context);
  }

  /** Nothing is freed while `reply` is on its way. */
  hold<T>(reply: Promise<T>): Promise<T> {
    this.pending.add(reply);
    return reply.finally(() => this.pending.delete(reply));
  }

  discard(held: { free(): void } | undefined): void {
    void Promise.allSettled(this.pending).then(() => held?.free());
  }

  private put(position: number, next: Opened, { signal }: Context): void {
    if (signal.aborted) next.recording.free();
    stopIfCancelled(signal);
    this.discard(this.opened.get(position)?.recording);
    this.opened.set(position, next);
    this.revision++;
  }
}

export const shelf = new Shelf();
