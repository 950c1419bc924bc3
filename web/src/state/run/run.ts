/** One run, and all that has been found out about it so far. */

import { computed, signal } from "@preact/signals";
import { byName, unixSeconds } from "../../display/format";
import { clamp } from "../../numbers";
import { call } from "../../worker/client";
import type {
  Entry,
  HousekeepingOverview,
  Judged,
  Lane,
  ListedFinding,
  RunPlan,
  StreamTime,
} from "../../worker/model";
import { Task } from "../task";
import { Candidates } from "./candidates";
import { asksForTable, type Interval, runView } from "./run-view";
import { Showers } from "./showers";
import { Transients } from "./transients";

/** A lane of the timeline. A stream that should have run and left nothing has only its `time`. */
export interface TimelineRow {
  title: string;
  stream?: StreamLane;
  time?: StreamTime;
}

export interface NumberedFinding extends ListedFinding {
  /** Counted from 1. */
  number: number;
  isWarning: boolean;
  /** Absent unless a stream shows it. */
  row?: TimelineRow;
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
  readonly hasFrames = computed(() => !!this.lane.value?.frames);
  /** Whether reading its frames would tell more. */
  readonly isUnread = computed(
    () =>
      this.lane.value?.isAssessed === false && !this.problem.value && !this.reading.result.value,
  );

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
  readonly transients: Transients;
  readonly candidates: Candidates;
  readonly housekeeping = new Task<HousekeepingOverview>();
  readonly judging = new Task<void>();
  /** The last that the core has given. It stays while the next is being made. */
  readonly verdict = signal<Judged>();
  readonly showsNotes = signal(false);
  /** A remark on the last thing that the user did. */
  readonly notice = signal<string>();
  /** Reading all of something on the web waits for the user's word. */
  readonly mayRead;
  private lifetime = AbortSignal.abort();

  /** Until there is a verdict, or where it has read nothing, it is that of the lanes. */
  readonly span = computed(
    () =>
      this.verdict.value?.span ??
      union(this.streams.flatMap(({ span }) => (span.value ? [span.value] : []))),
  );

  /** Housekeeping sets the axis only if nothing else does: it may be of another time. */
  readonly whole = computed<Interval | undefined>(() => {
    const shared = this.showers.coincidenceSeconds.result.value ?? [];
    const transients = this.transients.table.result.value?.rows ?? [];
    const span =
      this.span.value ??
      union(Array.from(shared, (time) => [time, time])) ??
      union(
        transients.map(({ utc, duration_s }) => [unixSeconds(utc), unixSeconds(utc) + duration_s]),
      ) ??
      intervalOf(this.housekeeping.result.value?.timeSpan);
    if (!span) return undefined;
    const margin = Math.max(0.01 * (span[1] - span[0]), (LEAST_SECONDS - span[1] + span[0]) / 2);
    return [span[0] - margin, span[1] + margin];
  });

  readonly rows = computed<TimelineRow[]>(() => {
    const times = this.verdict.value?.streams ?? [];
    const opened = this.streams.map((stream) => {
      const time = times.find(({ position }) => position === stream.position);
      return { title: stream.entry.stream, stream, time };
    });
    const absent = times.filter(({ position }) => position === undefined);
    const rows = [...opened, ...absent.map((time) => ({ title: time.label, time }))];
    return rows.sort((a, b) => byName(a.title, b.title));
  });

  readonly findings = computed<NumberedFinding[]>(() =>
    (this.verdict.value?.findings ?? []).map((told, at) => ({
      ...told,
      number: at + 1,
      isWarning: told.finding.severity === "warning",
      row: this.rows.value.find(({ time }) => time && time.label === told.stream),
    })),
  );

  /** The findings that are not folded away, which the lanes mark. */
  readonly marked = computed(() =>
    this.findings.value.filter(({ isWarning }) => isWarning || this.showsNotes.value),
  );

  /** Whether the stored showers were counted over another good time than the verdict's. */
  readonly hasOutdatedShowers = computed(
    () => !this.isBusy.value && !!this.verdict.value?.hasOutdatedShowers,
  );

  /** Whether a stream has yet to give its lane or its problem. */
  readonly isOpening = computed(() =>
    this.streams.some(({ lane, problem }) => !lane.value && !problem.value),
  );

  readonly isBusy = computed(() => {
    const ofStreams = this.streams.flatMap(({ opening, reading }) => [opening, reading]);
    const tasks = [
      this.housekeeping,
      this.judging,
      this.transients.table,
      ...this.showers.tasks,
      ...ofStreams,
    ];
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
    this.showers = new Showers(plan);
    this.transients = new Transients(plan, entries);
    this.candidates = new Candidates(this.showers, this.transients);
    this.mayRead = signal(isLocal);
  }

  /** Goes on with whatever is not known yet, until `lifetime` ends. */
  async work(lifetime: AbortSignal = this.lifetime): Promise<void> {
    if (this.lifetime !== lifetime) {
      this.keepJudging(lifetime);
      this.candidates.follow(lifetime);
    }
    this.lifetime = lifetime;
    const { plan, streams, showers, transients } = this;
    showers.follow(lifetime);
    transients.follow(lifetime);
    const housekeeping = () =>
      this.housekeeping.runOnce(lifetime, (caller) =>
        call(caller, "housekeepingOverview", plan.name),
      );
    await Promise.all([
      ...streams.map((stream) => stream.open(lifetime)),
      plan.hasHousekeeping && housekeeping(),
      plan.showers === "stored" && showers.open(this.isLocal || asksForTable()),
      plan.transients === "stored" && transients.open(),
    ]);
    if (!this.mayRead.peek()) return;
    // Pulse heights are small and have the showers, so a long movie does not hold them up.
    const isMovie = (stream: StreamLane) => stream.lane.peek()?.isMovie;
    for (const stream of streams.filter((stream) => !isMovie(stream))) await stream.read(lifetime);
    if (plan.showers === "computable" && !lifetime.aborted) await showers.open(true);
    for (const stream of streams.filter(isMovie)) await stream.read(lifetime);
    if (plan.transients === "computable" && !lifetime.aborted) await transients.open();
  }

  readEverything(): void {
    this.mayRead.value = true;
    void this.work();
  }

  /** The stream that is best for looking at a board's time: one of its own module. */
  streamFor(module: number | null): StreamLane | undefined {
    const streams = this.streams.filter(({ hasFrames }) => hasFrames.value);
    return (
      streams.find(({ entry }) => module !== null && entry.holds?.module === module) ?? streams[0]
    );
  }

  showAll(): void {
    this.setZoom(undefined);
  }

  zoomTo(start: number, end: number): void {
    const [least, most] = this.whole.peek() ?? [start, end];
    const length = Math.min(Math.max(end - start, LEAST_SECONDS / 10), most - least);
    const from = clamp((start + end - length) / 2, least, most - length);
    // A link holds milliseconds.
    const round = (seconds: number) => Math.round(seconds * 1000) / 1000;
    this.setZoom(length < most - least ? [round(from), round(from + length)] : undefined);
  }

  /** With as much again around it, to compare with. */
  zoomAround(start: number, end: number): void {
    const margin = Math.max(end - start, LEAST_SECONDS) / 2;
    this.zoomTo(start - margin, end + margin);
  }

  private setZoom(zoom: Interval | undefined): void {
    this.showers.change(() => {
      runView.zoom.value = zoom;
      this.transients.turned.value = 0;
    });
  }

  /** Asks for the verdict anew whenever more has been read, or has failed. */
  private keepJudging(lifetime: AbortSignal): void {
    const hasShowers = computed(() => !!this.showers.summary.result.value);
    const known = computed(() => {
      if (this.isOpening.value) return undefined;
      const streams = this.streams.map(({ isUnread, problem }) => [isUnread.value, !problem.value]);
      return JSON.stringify([streams, !this.housekeeping.result.value, hasShowers.value]);
    });
    this.judging.follow(lifetime, () => {
      if (known.value === undefined) return undefined;
      return async (caller) => {
        const failures = this.streams.flatMap(({ position, problem: { value } }) =>
          value ? [[position, value.kind] as const] : [],
        );
        try {
          this.verdict.value = await call(
            caller,
            "verdict",
            this.plan,
            new Map(failures),
            hasShowers.peek(),
          );
        } catch (thrown) {
          if (!caller.signal.aborted) this.verdict.value = undefined;
          throw thrown;
        }
      };
    });
  }
}

function intervalOf(span?: [string, string] | null): Interval | undefined {
  return span ? [unixSeconds(span[0]), unixSeconds(span[1])] : undefined;
}

function union(intervals: Interval[]): Interval | undefined {
  const join = (a: Interval, b: Interval): Interval => [Math.min(a[0], b[0]), Math.max(a[1], b[1])];
  return intervals.length > 0 ? intervals.reduce(join) : undefined;
}
