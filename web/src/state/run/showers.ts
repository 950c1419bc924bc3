/** A run's showers: their table, and the one that is chosen. */

import { batch, computed, signal } from "@preact/signals";
import { clamp } from "../../numbers";
import { Failure } from "../../problem";
import { call } from "../../worker/client";
import type { ShowerPicture, ShowerSummary } from "../../worker/model";
import { Task } from "../task";
import { view } from "../view";
import { type EventId, type Filter, ShowerRows, type SortKey } from "./shower-rows";

export const PAGE_ROWS = 10;
const SHOWER_PIXELS = 3;
/** More would not fit the run page's share of the network, so they wait for the table. */
const COINCIDENCES_UNASKED = 65_536;

export class Showers {
  readonly summary = new Task<ShowerSummary>();
  readonly coincidenceSeconds = new Task<Float64Array>();
  readonly rows = new Task<ShowerRows>();
  readonly tasks = [this.summary, this.coincidenceSeconds, this.rows];
  readonly filter = signal<Filter>({ kind: "all", leastSize: 0, leastPixels: SHOWER_PIXELS });
  readonly sort = signal({ key: "size" as SortKey, isDescending: true });
  readonly page = signal(0);
  readonly pictures = new Task<ShowerPicture[]>();
  private lifetime = AbortSignal.abort();

  readonly shown = computed(() => {
    const { key, isDescending } = this.sort.value;
    return this.rows.result.value?.select(this.filter.value, key, isDescending);
  });

  /** The link's event, or else the table's first. A stream that is not there is −1. */
  readonly chosen = computed<EventId | undefined>(() => {
    const streams = this.summary.result.value?.streams;
    const name = view.event.value;
    if (!streams || name === undefined) {
      const first = this.shown.value?.[0];
      return first === undefined ? undefined : this.rows.result.value?.idOf(first);
    }
    const [, group, event] = /^(.*)\.(\d{1,9})$/.exec(name) ?? [];
    return { stream: streams.findIndex((stream) => stream.group === group), event: Number(event) };
  });

  constructor(private readonly run: string) {}

  /** Keeps the pictures those of the chosen event, until `lifetime` ends. */
  follow(lifetime: AbortSignal): void {
    if (this.lifetime === lifetime) return;
    this.lifetime = lifetime;
    this.pictures.follow(lifetime, () => {
      const chosen = this.chosen.value;
      if (!chosen) return undefined;
      return async (caller) => {
        if (chosen.stream >= 0) return call(caller, "showerPictures", chosen.stream, chosen.event);
        const message = `This run has no event ${view.event.peek()}. Pick one from the table.`;
        throw new Failure("empty", message);
      };
    });
  }

  async open(withTable: boolean): Promise<void> {
    await this.summary.runOnce(this.lifetime, async (caller) => {
      const summary = await call(caller, "openShowers", this.run);
      // What several telescopes saw is most worth a look, however faint it is.
      if (summary.coincidences.count > 0) this.showKind("coincident");
      return summary;
    });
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
  }

  change(filter: Partial<Filter>): void {
    batch(() => {
      this.filter.value = { ...this.filter.peek(), ...filter };
      this.page.value = 0;
    });
  }

  showKind(kind: Filter["kind"]): void {
    this.change({ kind, leastPixels: kind === "all" ? SHOWER_PIXELS : 0 });
  }

  /** A second time turns the order round. */
  sortBy(key: SortKey): void {
    const old = this.sort.peek();
    const isDescending = old.key === key ? !old.isDescending : key !== "time" && key !== "module";
    batch(() => {
      this.sort.value = { key, isDescending };
      this.page.value = 0;
    });
  }

  choose({ stream, event }: EventId): void {
    const chosen = this.summary.result.peek()?.streams[stream];
    view.event.value = chosen && `${chosen.group}.${event}`;
  }

  async chooseCoincidence(number: number): Promise<void> {
    await this.open(true);
    const member = this.rows.result.peek()?.memberOf(number);
    if (member) this.choose(member);
  }

  /** Moves the choice so many rows along the table. */
  async step(by: number): Promise<void> {
    await this.open(true);
    const [rows, shown, chosen] = [this.rows.result.peek(), this.shown.peek(), this.chosen.peek()];
    if (!rows || !shown?.length) return;
    const from = chosen ? shown.indexOf(rows.rowOf(chosen)) : -1;
    const to = from < 0 ? 0 : clamp(from + by, 0, shown.length - 1);
    batch(() => {
      this.choose(rows.idOf(shown[to] ?? 0));
      this.page.value = Math.floor(to / PAGE_ROWS);
    });
  }
}
