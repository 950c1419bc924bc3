/** What has been handed to the page, and which of its streams or stores is open. */

import { batch, computed, signal } from "@preact/signals";
import { Failure, type Problem, stopIfCancelled } from "../problem";
import { type Caller, call } from "../worker/client";
import type { Catalog, Input, LocalFile, Moment } from "../worker/model";
import { Nights } from "./nights";
import { Run } from "./run/run";
import { resetRunView } from "./run/run-view";
import { Session } from "./session";
import { Task } from "./task";
import { resetView, view } from "./view";

/** A store by its name or its position, or a run. */
export type Choice = string | number | { run: string };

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
  /** The entry on the frame page; undefined on the run page. */
  readonly position = signal<number>();
  /** It is kept while its frames are looked at. */
  readonly run = signal<Run>();
  readonly showsRun = computed(
    () => this.position.value === undefined && this.run.value !== undefined,
  );
  /** It is kept while its runs from disk are looked at. */
  readonly nights = signal<Nights>();
  readonly showsNights = computed(
    () => this.position.value === undefined && !this.run.value && !!this.nights.value,
  );
  /** Of the run or the stream that is on show. */
  readonly runName = computed(
    () => this.catalog.value?.entries[this.position.value ?? -1]?.run ?? this.run.value?.plan.name,
  );
  readonly session = signal<Session>();
  /** The link to the run page that has led to this store, which its manifest does not list. */
  readonly runLink = signal<string>();
  readonly opening = new Task<void>();
  private lifetime = new AbortController();
  /** The time to keep while the stream changes. */
  private keptTime?: bigint;
  /** Whether the next stream opens with no word on what to show. */
  isUnlinked = false;

  /** Opens something new, from its start. */
  open(input: Input): Promise<void> {
    this.stop();
    resetView();
    resetRunView();
    this.isUnlinked = true;
    return this.load(input);
  }

  /** Opens `input` as `pick` does, and leaves the view as it is. */
  load(input: Input, choice?: Choice): Promise<void> {
    this.keptTime = undefined;
    const isStore = choice !== undefined && typeof choice !== "object";
    batch(() => {
      this.input.value = input;
      this.catalog.value = this.run.value = this.nights.value = undefined;
      this.runLink.value = undefined;
      this.storeName.value = typeof choice === "string" ? choice : undefined;
      this.position.value = isStore ? Number(choice) || 0 : undefined;
    });
    return this.attempt(async (caller) => {
      this.catalog.value = await call(caller, "catalog", input);
      await this.startChoice(caller, choice);
    });
  }

  /** With no choice, it shows the list of nights or the run, if there is one. */
  pick(choice?: Choice): Promise<void> {
    return this.attempt((caller) => this.startChoice(caller, choice));
  }

  /** Shows the run of this name, or the one that was last looked at. */
  showRun(name?: string): Promise<void> {
    return this.attempt(async (caller) => this.startRun(caller, name));
  }

  /** Opens a stream at the frame nearest to a time, or else where the view says. */
  openAt(position: number, unixNs?: bigint): Promise<void> {
    return this.attempt((caller) => this.start(caller, position, unixNs));
  }

  /** Opens another stream, at the frame that is nearest in time to the one on show. */
  choose(position: number): Promise<void> {
    const session = this.session.peek();
    if (session) this.keptTime = session.timeToKeep();
    else if (this.showsRun.peek()) this.keptTime = undefined;
    this.stop();
    const [old, next] = [session?.source.entry, this.catalog.peek()?.entries[position]];
    const mask = [view.maskPixels.peek(), view.isMasked.peek()] as const;
    resetView();
    // Another level of the same movie has the same bad pixels.
    if (old && old.run === next?.run && old.stream === next.stream) {
      [view.maskPixels.value, view.isMasked.value] = mask;
    }
    this.isUnlinked = true;
    return this.attempt((caller) => this.start(caller, position, this.keptTime));
  }

  /** Opens the same thing afresh, at the same place. */
  retry(): Promise<void> | undefined {
    const [input, position] = [this.input.value, this.position.value];
    if (!this.catalog.value || position === undefined)
      return input && this.load(input, this.storeName.value);
    return this.attempt((caller) => this.start(caller, position, undefined, true));
  }

  /** Ends the work on what is open, so that the view can be set for what comes next. */
  stop(): void {
    this.lifetime.abort();
  }

  /** Back to the empty page, with the reason if there is one. */
  close(problem?: Problem): void {
    this.stop();
    batch(() => {
      this.input.value = this.catalog.value = this.session.value = this.run.value = undefined;
      this.nights.value = this.runLink.value = undefined;
      this.opening.forget(problem);
    });
  }

  private async startChoice(caller: Caller, choice?: Choice): Promise<void> {
    const catalog = this.catalog.value;
    const { entries = [], isRun } = catalog ?? {};
    if (typeof choice === "object") return this.startRun(caller, choice.run);
    if (choice === undefined && catalog?.isList) return this.startNights(caller, catalog);
    if (choice === undefined && isRun) return this.startRun(caller);
    const position =
      typeof choice === "string" ? entries.findIndex(({ name }) => name === choice) : (choice ?? 0);
    this.position.value = position;
    if (position < 0) {
      throw new Failure("empty", `${this.url.value} lists no store ${choice}. Pick another.`);
    }
    await this.start(caller, position);
  }

  private startNights({ signal }: Caller, catalog: Catalog): void {
    const nights = this.nights.peek() ?? new Nights(catalog);
    batch(() => {
      resetRunView();
      this.position.value = this.storeName.value = this.run.value = undefined;
      this.nights.value = nights;
    });
    void nights.work(signal);
  }

  private startRun({ signal }: Caller, name?: string): void {
    const { entries = [], runs = [] } = this.catalog.value ?? {};
    this.isUnlinked = false;
    const wanted = name ?? entries[this.position.peek() ?? -1]?.run ?? this.run.peek()?.plan.name;
    const plan = runs.find((run) => run.name === wanted) ?? runs[0];
    if (!plan) return;
    const old = this.run.peek();
    const run = old?.plan === plan ? old : new Run(plan, entries, !this.webInput.peek());
    batch(() => {
      if (old && old !== run) resetRunView();
      this.position.value = this.storeName.value = undefined;
      this.run.value = run;
    });
    void run.work(signal);
  }

  private async start(
    caller: Caller,
    position: number,
    time?: bigint,
    afresh = false,
  ): Promise<void> {
    const entries = this.catalog.value?.entries ?? [];
    const entry = entries[position];
    if (entry === undefined) {
      throw new Failure("empty", whyEmpty(this.input.value));
    }
    this.position.value = position;
    this.storeName.value = entries.length > 1 ? entry.name : undefined;
    const summary = await call(caller, "open", position, afresh);
    let nearest: Moment | undefined;
    if (time !== undefined) {
      // The session says that the time was not kept, and meets any fault for itself.
      nearest = await call(caller, "nearestFrame", time).catch(() => undefined);
      stopIfCancelled(caller.signal);
      view.frame.value = nearest?.frame ?? 0;
    }
    // A link says what to show. Otherwise a movie opens with the picture that shows the most.
    if (this.isUnlinked && summary.isMovie && summary.baselineRule) view.layer.value = "changes";
    this.isUnlinked = false;
    const session = new Session(entry, summary, caller.signal);
    if (time !== undefined) session.arrive(time, nearest);
    this.session.value = session;
  }

  private attempt(work: (caller: Caller) => Promise<void>): Promise<void> {
    this.stop();
    this.lifetime = new AbortController();
    this.session.value = undefined;
    return this.opening.run(this.lifetime.signal, work);
  }
}

export function nameOf([first, ...others]: LocalFile[]): string {
  return first && others.length === 0 ? first.path : "those files";
}

function whyEmpty(input: Input = "sample"): string {
  if (typeof input === "object" && "url" in input) {
    return `${input.url} holds no frames or stores. Give the address of a store, of a manifest or of a .pff file with frames.`;
  }
  const files = input === "sample" ? [] : input.files;
  const isFolder = files.length === 0 || files.some(({ path }) => path.includes("/"));
  const links = " Browsers leave symbolic links out of a folder, so pick those as files.";
  return `There are no frames or stores in ${nameOf(files)}. Pick a run's .pff files, its folder, or a store.${isFolder ? links : ""}`;
}

export const library = new Library();
