/** What has been handed to the page, and which of its streams or stores is open. */

import { batch, signal } from "@preact/signals";
import { asProblem, Failure, type Problem } from "../problem";
import { type Caller, call } from "../worker/client";
import type { Catalog, Input } from "../worker/model";
import { Session } from "./session";
import { resetView } from "./view";

/** The longest and most eventful of the sample's streams. */
const SAMPLE_STREAM = "img16";

class Library {
  readonly url = signal<string>();
  /** The chosen store, when the URL is that of a manifest with several. */
  readonly storeName = signal<string>();
  readonly catalog = signal<Catalog>();
  readonly position = signal(0);
  readonly session = signal<Session>();
  readonly problem = signal<Problem>();
  /** From 0 to 1 while something is being opened. */
  readonly opening = signal<number>();
  private lifetime = new AbortController();
  private input?: Input;

  /** Opens something new, from its start. */
  open(input: Input): Promise<void> {
    this.lifetime.abort();
    resetView();
    return this.load(input);
  }

  /** Opens `input` and leaves the view as it is. */
  load(input: Input, storeName?: string): Promise<void> {
    this.input = input;
    this.catalog.value = undefined;
    this.url.value = input !== "sample" && "url" in input ? input.url : undefined;
    this.storeName.value = storeName;
    return this.attempt(async (caller) => {
      const catalog = await call(caller, "catalog", input);
      this.catalog.value = catalog;
      const position = catalog.entries.findIndex(({ name, label }) =>
        input === "sample" ? label.startsWith(SAMPLE_STREAM) : name === (storeName ?? name),
      );
      this.position.value = position;
      if (position < 0 && storeName !== undefined) {
        throw new Failure("empty", `${this.url.value} lists no store ${storeName}. Pick another.`);
      }
      await this.start(caller, position);
    });
  }

  choose(position: number): Promise<void> {
    this.lifetime.abort();
    resetView();
    return this.attempt((caller) => this.start(caller, position));
  }

  /** Opens the same thing afresh, at the same place. */
  retry(): Promise<void> | undefined {
    if (this.catalog.value)
      return this.attempt((caller) => this.start(caller, this.position.value));
    return this.input && this.load(this.input, this.storeName.value);
  }

  /** Back to the empty page, with the reason if there is one. */
  close(problem?: Problem): void {
    this.lifetime.abort();
    this.input = undefined;
    batch(() => {
      this.url.value = this.catalog.value = this.session.value = this.opening.value = undefined;
      this.problem.value = problem;
    });
  }

  private async start(caller: Caller, position: number): Promise<void> {
    const entries = this.catalog.value?.entries ?? [];
    const entry = entries[position];
    if (entry === undefined) {
      const found = this.url.value
        ? `${this.url.value} lists no such store. Convert the run, then try again.`
        : "No frames or stores were found. Pick a run's .pff files, its folder, or a .zarr folder. " +
          "Browsers leave symbolic links out of a folder, so pick those as files.";
      throw new Failure("empty", found);
    }
    this.position.value = position;
    this.storeName.value = entries.length > 1 ? entry.name : undefined;
    this.session.value = new Session(entry, await call(caller, "open", position), caller.signal);
  }

  private async attempt(work: (caller: Caller) => Promise<void>): Promise<void> {
    this.lifetime.abort();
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
