/** All events as one table, in typed arrays, so that a million rows sort and filter at once. */

import type { ShowerColumns } from "../../worker/model";
import type { Interval, List, SortKey } from "./run-view";

export interface Filter {
  list: List;
  /** A stream's position, or undefined for all. */
  stream?: number;
  leastSize: number;
  leastPixels: number;
  during?: Interval;
  listsSetAside: boolean;
}

export interface EventId {
  stream: number;
  event: number;
}

export interface Selection {
  /** In order. A coincidence is there once, as the largest of its events that pass. */
  shown: Uint32Array;
  /** How many rows pass but are not good, whether they are shown or not. */
  setAside: number;
}

const NONE = -1;

export class ShowerRows {
  readonly count: number;
  /** The first row of each stream. */
  private readonly starts: number[] = [];
  /** By coincidence and then by stream: its event, or `NONE`. */
  private readonly members: Int32Array;
  /** By coincidence. */
  private readonly telescopes: Uint8Array;
  private readonly orders = new Map<SortKey, Uint32Array>();

  constructor(
    private readonly streams: ShowerColumns[],
    coincidences: number,
  ) {
    this.members = new Int32Array(coincidences * streams.length).fill(NONE);
    this.telescopes = new Uint8Array(coincidences);
    let count = 0;
    streams.forEach(({ coincidence }, stream) => {
      this.starts.push(count);
      count += coincidence.length;
      coincidence.forEach((number, event) => {
        if (number === NONE) return;
        this.members[number * streams.length + stream] = event;
        this.telescopes[number] = (this.telescopes[number] ?? 0) + 1;
      });
    });
    this.count = count;
  }

  idOf(row: number): EventId {
    const stream = this.starts.findLastIndex((start) => start <= row);
    return { stream, event: row - (this.starts[stream] ?? 0) };
  }

  values(id: EventId) {
    const at = (column: keyof ShowerColumns) =>
      this.streams[id.stream]?.[column][id.event] ?? Number.NaN;
    const [coincidence, nanoseconds] = [at("coincidence"), at("nanoseconds")];
    const second = Math.round(at("seconds") - nanoseconds / 1e9);
    return {
      unixNs: BigInt(second) * 1_000_000_000n + BigInt(nanoseconds),
      size: at("size"),
      pixels: at("pixels"),
      length: at("length"),
      width: at("width"),
      isFlooded: at("flooded") === 1,
      isGood: at("good") === 1,
      coincidence: coincidence >= 0 ? coincidence : undefined,
      /** The event itself, and any that other telescopes saw of it. */
      members: coincidence >= 0 ? this.membersOf(coincidence) : [id],
    };
  }

  largestOf(coincidence: number): EventId | undefined {
    const size = (id: EventId) => this.values(id).size;
    return this.membersOf(coincidence).sort((a, b) => size(b) - size(a))[0];
  }

  /** Where among `shown` the row of an event or of its coincidence is, or −1. */
  placeOf(id: EventId, shown: Uint32Array): number {
    if (this.streams[id.stream]?.size[id.event] === undefined) return -1;
    const { members } = this.values(id);
    return Math.max(...members.map((member) => shown.indexOf(this.rowOf(member))));
  }

  select(filter: Filter, key: SortKey, isDescending: boolean): Selection {
    const isShown = new Uint8Array(this.count);
    let setAside = 0;
    const add = (stream: number, event: number) => {
      const isGood = this.streams[stream]?.good[event] === 1;
      if (!isGood) setAside++;
      if (isGood || filter.listsSetAside) isShown[this.rowOf({ stream, event })] = 1;
    };
    const largest = new Map<number, EventId & { size: number }>();
    this.streams.forEach((columns, stream) => {
      if ((filter.stream ?? stream) !== stream) return;
      columns.coincidence.forEach((number, event) => {
        if (!passes(filter, columns, event)) return;
        const size = columns.size[event] ?? 0;
        if (number === NONE) add(stream, event);
        else if (size > (largest.get(number)?.size ?? -Infinity)) {
          largest.set(number, { stream, event, size });
        }
      });
    });
    for (const { stream, event } of largest.values()) add(stream, event);
    const shown = this.order(key).filter((row) => isShown[row] === 1);
    return { shown: isDescending ? shown.reverse() : shown, setAside };
  }

  private rowOf({ stream, event }: EventId): number {
    return (this.starts[stream] ?? Number.NaN) + event;
  }

  private membersOf(coincidence: number): EventId[] {
    return this.streams.flatMap((_, stream) => {
      const event = this.members[coincidence * this.streams.length + stream] ?? NONE;
      return event === NONE ? [] : [{ stream, event }];
    });
  }

  /** Rising, and by time among equals. */
  private order(key: SortKey): Uint32Array {
    const order = this.orders.get(key) ?? (key === "time" ? this.byTime() : this.by(key));
    this.orders.set(key, order);
    return order;
  }

  /** Each stream is in order already, which this sort makes use of. */
  private byTime(): Uint32Array {
    const seconds = this.column(new Float64Array(this.count), (c, event) => c.seconds[event] ?? 0);
    const rows = Array.from(seconds.keys());
    return Uint32Array.from(rows.sort((a, b) => (seconds[a] ?? 0) - (seconds[b] ?? 0)));
  }

  /** Typed arrays sort fast only by their own values, so a key and a place are packed in one. */
  private by(key: Exclude<SortKey, "time">): Uint32Array {
    const keys = this.column(new Float32Array(this.count), (columns, event, stream) => {
      if (key === "module") return stream;
      if (key === "telescopes") return this.telescopes[columns.coincidence[event] ?? -1] ?? 1;
      return columns[key][event] ?? 0;
    });
    // The bits of floats that are not negative order as their values do.
    const [bits, byTime] = [new Uint32Array(keys.buffer), this.order("time")];
    const packed = new BigUint64Array(this.count);
    const halves = new Uint32Array(packed.buffer);
    byTime.forEach((row, place) => {
      halves[2 * place] = place;
      halves[2 * place + 1] = bits[row] ?? 0;
    });
    packed.sort();
    return byTime.map((_, at) => byTime[halves[2 * at] ?? 0] ?? 0);
  }

  private column<T extends Float32Array | Float64Array>(
    into: T,
    value: (columns: ShowerColumns, event: number, stream: number) => number,
  ): T {
    this.streams.forEach((columns, stream) => {
      const start = this.starts[stream] ?? 0;
      for (let event = 0; event < columns.size.length; event++) {
        into[start + event] = value(columns, event, stream);
      }
    });
    return into;
  }
}

function passes(filter: Filter, columns: ShowerColumns, event: number): boolean {
  const { list, during, leastSize, leastPixels } = filter;
  const seconds = columns.seconds[event] ?? 0;
  const isListed =
    list === "coincident"
      ? columns.coincidence[event] !== NONE
      : (columns.flooded[event] === 1) === (list === "flooded");
  return (
    isListed &&
    (columns.size[event] ?? 0) >= leastSize &&
    (columns.pixels[event] ?? 0) >= leastPixels &&
    (!during || (seconds >= during[0] && seconds <= during[1]))
  );
}
