/** What has been handed to the page, and which of its streams or stores is open. */

import { batch, computed, signal } from "@preact/signals";
import { asProblem, Failure, type Problem, stopIfCancelled } from "../problem";
import { type Caller, call } from "../worker/client";
import type { Catalog, Input, Moment } from "../worker/model";
import { Session } from "./session";
import { resetView, view } from "./view";

/** The longest and most eventful of the sample's streams. */
const SAMPLE_STREAM = "img16";

class Library {
  readonly input = signal<Input>();
  readonly webInput = computed(() => {
    const input = this.input.value;
    return typeof input === "object" && "url" in input ? input : undefined;
  });
  readonly url = computed(() => this.webInput.value?.url);
  /** The chosen store, when the URL is that of a manifest with several. */
  readonly storeName = signal<string>();
  readonly catalog = signal<Catalog>();
  readonly position = signal(0);
  readonly session = signal<Session>();
  readonly problem = signal<Problem>();
  /** From 0 to 1 while something is being opened. */
  readonly opening = signal<number>();
  private lifetime = new AbortController();
  /** The time to keep while the stream changes. */
  private keptTime?: bigint;

  /** Opens something new, from its start. */
  open(input: Input): Promise<void> {
    this.stop();
    resetView();
    return this.load(input);
  }

  /** Opens `input` at the store of this name or at this position, and leaves the view as it is. */
  load(input: Input, choice?: string | number): Promise<void> {
    this.keptTime = undefined;
    batch(() => {
      this.input.value = input;
      this.catalog.value = undefined;
      this.storeName.value = typeof choice === "string" ? choice : undefined;
      this.position.value = typeof choice === "number" ? choice : 0;
    });
    return this.attempt(async (caller) => {
      const catalog = await call(caller, "catalog", input);
      this.catalog.value = catalog;
      const position = catalog.entries.findIndex(({ name, label }, at) => {
        if (choice !== undefined) return choice === name || choice === at;
        return input !== "sample" || label.startsWith(SAMPLE_STREAM);
      });
      this.position.value = position;
      if (position < 0 && typeof choice === "string") {
        throw new Failure("empty", `${this.url.value} lists no store ${choice}. Pick another.`);
      }
      await this.start(caller, position);
    });
  }

  /** Opens another stream, at the frame that is nearest in time to the one on show. */
  choose(position: number): Promise<void> {
    const session = this.session.peek();
    if (session) this.keptTime = session.timeToKeep();
    this.stop();
    resetView();
    return this.attempt((caller) => this.start(caller, position, this.keptTime));
  }

  /** Opens a stream afresh, and leaves the view as it is. */
  reopen(position: number): Promise<void> {
    return this.attempt((caller) => this.start(caller, position));
  }

  /** Opens the same thing afresh, at the same place. */
  retry(): Promise<void> | undefined {
    if (this.catalog.value) return this.reopen(this.position.value);
    return this.input.value && this.load(this.input.value, this.storeName.value);
  }

  /** Ends the work on what is open, so that the view can be set for what comes next. */
  stop(): void {
    this.lifetime.abort();
  }

  /** Back to the empty page, with the reason if there is one. */
  close(problem?: Problem): void {
    this.stop();
    batch(() => {
      this.input.value = this.catalog.value = this.session.value = this.opening.value = undefined;
      this.problem.value = problem;
    });
  }

  private async start(caller: Caller, position: number, time?: bigint): Promise<void> {
    const entries = this.catalog.value?.entries ?? [];
    const entry = entries[position];
    if (entry === undefined) {
      const found = this.url.value
        ? `${this.url.value} holds no frames or stores. Give the address of a store, of a manifest or of a .pff file with frames.`
        : "No frames or stores were found. Pick a run's .pff files, its folder, or a .zarr folder. " +
          "Browsers leave symbolic links out of a folder, so pick those as files.";
      throw new Failure("empty", found);
    }
    this.position.value = position;
    this.storeName.value = entries.length > 1 ? entry.name : undefined;
    const summary = await call(caller, "open", position);
    let nearest: Moment | undefined;
    if (time !== undefined) {
      // The session says that the time was not kept, and meets any fault for itself.
      nearest = await call(caller, "nearestFrame", time).catch(() => undefined);
      stopIfCancelled(caller.signal);
      view.frame.value = nearest?.frame ?? 0;
    }
    const session = new Session(entry, summary, caller.signal);
    if (time !== undefined) session.arrive(time, nearest);
    this.session.value = session;
  }

  private async attempt(work: (caller: Caller) => Promise<void>): Promise<void> {
    this.stop();
    this.lifetime = new AbortController();
    const { signal } = this.lifetime;
    const progress = (fraction: number) => {
      this.opening.value = fraction;
    };
    batch(() => {
      this.session.value = this.problem.value = undefined;
      progress(0);
    });
    try {
      await work({ signal, progress });
    } catch (thrown) {
      if (!signal.aborted) this.problem.value = asProblem(thrown);
    }
    if (!signal.aborted) this.opening.value = undefined;
  }
}

export const library = new Library();
