/** What the worker holds: one catalog, and those of its recordings that have been opened. */

import { Failure, stopIfCancelled } from "../problem";
import type { Contents, Opened } from "./catalog";
import type { Context } from "./directory";

export function existing<T>(value: T | undefined): T {
  if (value === undefined) throw new Failure("crash", "Nothing is open. Reload the page.");
  return value;
}

/** The run page and the frame page share each recording, so a stream is read only once. */
class Shelf {
  contents?: Contents;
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
    const next = await open(context, afresh);
    if (context.signal.aborted) next.recording.free();
    stopIfCancelled(context.signal);
    this.discard(this.opened.get(position)?.recording);
    this.opened.set(position, next);
  }

  /** Nothing is freed while `reply` is on its way. */
  hold<T>(reply: Promise<T>): Promise<T> {
    this.pending.add(reply);
    return reply.finally(() => this.pending.delete(reply));
  }

  discard(held: { free(): void } | undefined): void {
    void Promise.allSettled(this.pending).then(() => held?.free());
  }
}

export const shelf = new Shelf();
