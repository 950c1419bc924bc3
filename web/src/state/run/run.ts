/** One run, and all that has been found out about it so far. */

import { computed, signal } from "@preact/signals";
import { unixSeconds } from "../../display/format";
import { clamp } from "../../numbers";
import { call } from "../../worker/client";
import type { Entry, HousekeepingOverview, Lane, RankedFinding, RunPlan } from "../../worker/model";
import { Task } from "../task";
import { Showers } from "./showers";

export type Interval = [start: number, end: number];

export interface NumberedFinding {
  finding: RankedFinding;
  /** Counted from 1. */
  number: number;
  /** Absent for housekeeping. */
  stream?: StreamLane;
}

/** A stream that ran for an instant still gets an axis. */
const LEAST_SECONDS = 1;

export class StreamLane {
  readonly opening = new Task<true>();
  readonly reading = new Task<true>();
  readonly lane = signal<Lane>();
  readonly problem = computed(() => this.opening.problem.value ?? this.reading.problem.value);
  readonly span = computed<Interval | undefined>(() => {
    const { timeSpan, stretches = [] } = this.lane.value ?? {};
    return intervalOf(timeSpan) ?? union(stretches.map(({ start, end }) => [start, end]));
  });

  constructor(
    readonly entry: Entry,
    readonly position: number,
  ) {}

  open(signal: AbortSignal): Promise<void> {
    return this.opening.runOnce(signal, () => this.refresh(signal));
  }

  /** Reads every frame, unless a store holds all that this would give. */
  async read(signal: AbortSignal): Promise<void> {
    if (this.opening.problem.peek()) return;
    await this.reading.runOnce(signal, async (caller) => {
      const progress = (fraction: number) => {
        caller.progress(fraction);
        // If this fails, so does the pass.
        this.refresh(signal).catch(() => {});
      };
      await call({ signal, progress }, "assess", this.position);
      return this.refresh(signal);
    });
  }

  private async refresh(signal: AbortSignal): Promise<true> {
    this.lane.value = await call({ signal }, "lane", this.position);
    return true;
  }
}

export class Run {
  readonly streams: StreamLane[];
  readonly showers: Showers;
  readonly housekeeping = new Task<HousekeepingOverview>();
  /** Undefined for the whole run. */
  readonly zoom = signal<Interval>();
  /** A remark on the last thing that the user did. */
  readonly notice = signal<string>();
  /** Reading all of something on the web waits for the user's word. */
  readonly mayRead;
  private lifetime = AbortSignal.abort();

  /** Housekeeping sets the axis only if nothing else does: it may be of another time. */
  readonly whole = computed<Interval | undefined>(() => {
    const ofStreams = union(this.streams.flatMap(({ span }) => (span.value ? [span.value] : [])));
    const shared = this.showers.coincidenceSeconds.result.value ?? [];
    const span =
      ofStreams ??
      union(Array.from(shared, (time) => [time, time])) ??
      intervalOf(this.housekeeping.result.value?.timeSpan);
    if (!span) return undefined;
    const margin = Math.max(0.01 * (span[1] - span[0]), (LEAST_SECONDS - span[1] + span[0]) / 2);
    return [span[0] - margin, span[1] + margin];
  });

  readonly findings = computed<NumberedFinding[]>(() => {
    const ofStreams = this.streams.flatMap((stream) =>
      (stream.lane.value?.findings ?? []).map((finding) => ({ finding, stream })),
    );
    const others = (this.housekeeping.result.value?.findings ?? []).map((finding) => ({ finding }));
    return [...ofStreams, ...others]
      .sort((a, b) => a.finding.rank - b.finding.rank)
      .map((found, at) => ({ ...found, number: at + 1 }));
  });

  /** Whether there are streams, and the findings of each are from every frame. */
  readonly isAssessed = computed(
    () => this.streams.length > 0 && this.streams.every(({ lane }) => lane.value?.isAssessed),
  );

  readonly isBusy = computed(() => {
    const ofStreams = this.streams.flatMap(({ opening, reading }) => [opening, reading]);
    const tasks = [this.housekeeping, ...this.showers.tasks, ...ofStreams];
    return tasks.some(({ progress }) => progress.value !== undefined);
  });

  constructor(
    readonly plan: RunPlan,
    entries: Entry[],
    private readonly isLocal: boolean,
  ) {
    this.streams = plan.streams.flatMap((at) =>
      entries[at] ? new StreamLane(entries[at], at) : [],
    );
    this.showers = new Showers(plan.name);
    this.mayRead = signal(isLocal);
  }

  /** Goes on with whatever is not known yet, until `lifetime` ends. */
  async work(lifetime: AbortSignal = this.lifetime): Promise<void> {
    this.lifetime = lifetime;
    const { plan, streams, showers } = this;
    showers.follow(lifetime);
    const housekeeping = () =>
      this.housekeeping.runOnce(lifetime, (caller) =>
        call(caller, "housekeepingOverview", plan.name),
      );
    await Promise.all([
      ...streams.map((stream) => stream.open(lifetime)),
      plan.hasHousekeeping && housekeeping(),
      plan.showers === "stored" && showers.open(this.isLocal),
    ]);
    if (!this.mayRead.peek()) return;
    // Pulse heights are small and have the showers, so a long movie does not hold them up.
    const isMovie = (stream: StreamLane) => stream.lane.peek()?.isMovie;
    for (const stream of streams.filter((stream) => !isMovie(stream))) await stream.read(lifetime);
    if (plan.showers === "computable" && !lifetime.aborted) await showers.open(true);
    for (const stream of streams.filter(isMovie)) await stream.read(lifetime);
  }

  readEverything(): void {
    this.mayRead.value = true;
    void this.work();
  }

  /** The stream that is best for looking at a board's time: one of its own module. */
  streamFor(module: number | null): StreamLane | undefined {
    const own = this.streams.find(({ lane }) => module !== null && lane.peek()?.module === module);
    return own ?? this.streams[0];
  }

  showAll(): void {
    this.zoom.value = undefined;
  }

  zoomTo(start: number, end: number): void {
    const [least, most] = this.whole.peek() ?? [start, end];
    const length = Math.min(Math.max(end - start, LEAST_SECONDS / 10), most - least);
    const from = clamp((start + end - length) / 2, least, most - length);
    this.zoom.value = length < most - least ? [from, from + length] : undefined;
  }
}

function intervalOf(span?: [string, string] | null): Interval | undefined {
  return span ? [unixSeconds(span[0]), unixSeconds(span[1])] : undefined;
}

function union(intervals: Interval[]): Interval | undefined {
  const join = (a: Interval, b: Interval): Interval => [Math.min(a[0], b[0]), Math.max(a[1], b[1])];
  return intervals.length > 0 ? intervals.reduce(join) : undefined;
}
