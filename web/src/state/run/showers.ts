/** A run's showers: their table, and the one that is chosen. */

import { batch, computed, signal } from "@preact/signals";
import { clamp } from "../../numbers";
import { Failure } from "../../problem";
import { call } from "../../worker/client";
import type { RunPlan, ShowerPicture, ShowerSummary, SkyChart } from "../../worker/model";
import { Task } from "../task";
import { type List, PAGE_ROWS, runView, type SortKey } from "./run-view";
import { type EventId, type Filter, ShowerRows } from "./shower-rows";

const SHOWER_PIXELS = 3;
/** More would not fit the run page's share of the network, so they wait for the table. */
const COINCIDENCES_UNASKED = 65_536;

export class Showers {
  readonly summary = new Task<ShowerSummary>();
  readonly coincidenceSeconds = new Task<Float64Array>();
  readonly rows = new Task<ShowerRows>();
  readonly skyMaps = new Task<SkyChart[]>();
  readonly tasks = [this.summary, this.coincidenceSeconds, this.rows, this.skyMaps];
  readonly pictures = new Task<ShowerPicture[]>();
  readonly crossing = new Task<SkyChart | undefined>();
  /** The page that the user has turned to; undefined for that of the chosen event. */
  readonly turned = signal<number>();
  private lifetime = AbortSignal.abort();

  readonly filter = computed<Filter>(() => {
    const { streams = [], coincidences } = this.summary.result.value ?? {};
    // What several telescopes saw is most worth a look, however faint it is.
    const list =
      runView.list.value ??
      ((coincidences?.good_count ?? coincidences?.count) ? "coincident" : "all");
    const stream = streams.findIndex(({ group }) => group === runView.group.value);
    return {
      list,
      stream: stream < 0 ? undefined : stream,
      leastSize: runView.leastSize.value,
      leastPixels: runView.leastPixels.value ?? (list === "all" ? SHOWER_PIXELS : 0),
      during: runView.zoom.value,
      listsSetAside: runView.listsSetAside.value,
    };
  });

  readonly table = computed(() => {
    const { key, isDescending } = runView.sort.value;
    return this.rows.result.value?.select(this.filter.value, key, isDescending);
  });

  /** The link's event, or else the table's first. A stream that is not there is −1. */
  readonly chosen = computed<EventId | undefined>(() => {
    const streams = this.summary.result.value?.streams;
    const name = runView.event.value;
    if (!streams || name === undefined) {
      const first = this.table.value?.shown[0];
      return first === undefined ? undefined : this.rows.result.value?.idOf(first);
    }
    const [, group, event] = /^(.*)\.(\d{1,9})$/.exec(name) ?? [];
    return { stream: streams.findIndex((stream) => stream.group === group), event: Number(event) };
  });

  /** Where in the table the chosen event or its coincidence is, or −1. */
  readonly place = computed(() => {
    const [rows, table, chosen] = [this.rows.result.value, this.table.value, this.chosen.value];
    return rows && table && chosen ? rows.placeOf(chosen, table.shown) : -1;
  });

  readonly lastPage = computed(() =>
    Math.max(0, Math.ceil((this.table.value?.shown.length ?? 0) / PAGE_ROWS) - 1),
  );

  readonly page = computed(() =>
    clamp(this.turned.value ?? Math.floor(this.place.value / PAGE_ROWS), 0, this.lastPage.value),
  );

  constructor(private readonly plan: RunPlan) {}

  /** Keeps the pictures and the axes those of the chosen event, until `lifetime` ends. */
  follow(lifetime: AbortSignal): void {
    if (this.lifetime === lifetime) return;
    this.lifetime = lifetime;
    this.pictures.follow(lifetime, () => {
      const chosen = this.chosen.value;
      if (!chosen) return undefined;
      return async (caller) => {
        if (chosen.stream >= 0) return call(caller, "showerPictures", chosen.stream, chosen.event);
        const message = `This run has no event ${runView.event.peek()}. Pick one from the table.`;
        throw new Failure("empty", message);
      };
    });
    this.crossing.follow(lifetime, () => {
      const chosen = this.chosen.value;
      if (!chosen || chosen.stream < 0) return undefined;
      return (caller) => call(caller, "crossing", chosen.stream, chosen.event);
    });
  }

  async open(withTable: boolean): Promise<void> {
    await this.summary.runOnce(this.lifetime, (caller) => call(caller, "openShowers", this.plan));
    const summary = this.summary.result.peek();
    if (!summary) return;
    if (withTable || summary.coincidences.count <= COINCIDENCES_UNASKED) {
      await this.coincidenceSeconds.runOnce(this.lifetime, (caller) =>
        call(caller, "coincidenceSeconds"),
      );
    }
    if (!withTable) return;
    await this.rows.runOnce(this.lifetime, async (caller) => {
      const columns = summary.streams.map((_, stream) => call(caller, "showerColumns", stream));
      return new ShowerRows(await Promise.all(columns), summary.coincidences.count);
    });
    await this.skyMaps.runOnce(this.lifetime, (caller) => call(caller, "skyMaps"));
  }

  /** Makes a change to which rows the table has, or to their order, and shows its top. */
  change(change: () => void): void {
    batch(() => {
      change();
      this.turned.value = 0;
    });
  }

  showList(list: List): void {
    this.change(() => {
      runView.list.value = list;
      runView.leastPixels.value = undefined;
    });
  }

  /** A second time turns the order round. */
  sortBy(key: SortKey): void {
    const old = runView.sort.peek();
    const isDescending = old.key === key ? !old.isDescending : key !== "time" && key !== "module";
    this.change(() => {
      runView.sort.value = { key, isDescending };
    });
  }

  choose({ stream, event }: EventId, scrolls = true): void {
    const chosen = this.summary.result.peek()?.streams[stream];
    batch(() => {
      runView.event.value = chosen && `${chosen.group}.${event}`;
      runView.wantsEventInView.value = scrolls;
      this.turned.value = undefined;
    });
    this.retryEvent();
  }

  retryEvent(): void {
    this.pictures.retry();
    this.crossing.retry();
  }

  async chooseCoincidence(number: number, scrolls = true): Promise<void> {
    await this.open(true);
    const largest = this.rows.result.peek()?.largestOf(number);
    if (largest) this.choose(largest, scrolls);
  }

  /** Moves the choice so many rows along the table. */
  async step(by: number): Promise<void> {
    await this.open(true);
    const [rows, shown, from] = [
      this.rows.result.peek(),
      this.table.peek()?.shown,
      this.place.peek(),
    ];
    if (!rows || !shown?.length) return;
    this.choose(rows.idOf(shown[from < 0 ? 0 : clamp(from + by, 0, shown.length - 1)] ?? 0));
  }
}
