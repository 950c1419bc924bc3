/** All events as one table, in typed arrays, so that a million rows sort and filter at once. */

import type { ShowerColumns } from "../../worker/model";

export type SortKey = "time" | "module" | "size" | "pixels" | "telescopes";

export interface Filter {
  /** A stream's position, or undefined for all. */
  stream?: number;
  leastSize: number;
  leastPixels: number;
  /** Flooded frames are no showers, so they are shown only by themselves. */
  kind: "all" | "coincident" | "flooded";
}

export interface EventId {
  stream: number;
  event: number;
}

export class ShowerRows {
  readonly count: number;
  /** The first row of each stream. */
  private readonly starts: number[] = [];
  /** By coincidence. */
  private readonly telescopes: Uint8Array;
  private readonly orders = new Map<SortKey, Uint32Array>();

  constructor(
    private readonly streams: ShowerColumns[],
    coincidences: number,
  ) {
    this.telescopes = new Uint8Array(coincidences);
    let count = 0;
    for (const { coincidence } of streams) {
      this.starts.push(count);
      count += coincidence.length;
      for (const number of coincidence) {
        if (number >= 0) this.telescopes[number] = (this.telescopes[number] ?? 0) + 1;
      }
    }
    this.count = count;
  }

  idOf(row: number): EventId {
    const stream = this.starts.findLastIndex((start) => start <= row);
    return { stream, event: row - (this.starts[stream] ?? 0) };
  }

  rowOf({ stream, event }: EventId): number {
    return (this.starts[stream] ?? Number.NaN) + event;
  }

  values({ stream, event }: EventId) {
    const at = (column: keyof ShowerColumns) => this.streams[stream]?.[column][event] ?? Number.NaN;
    const telescopes = this.telescopes[at("coincidence")] ?? 1;
    const [seconds, size, pixels] = [at("seconds"), at("size"), at("pixels")];
    return { seconds, size, pixels, length: at("length"), width: at("width"), telescopes };
  }

  /** The earliest module's event of a coincidence. */
  memberOf(coincidence: number): EventId | undefined {
    const events = this.streams.map((columns) => columns.coincidence.indexOf(coincidence));
    const stream = events.findIndex((event) => event >= 0);
    return stream < 0 ? undefined : { stream, event: events[stream] ?? 0 };
  }

  /** The rows that pass `filter`, in order. */
  select(filter: Filter, key: SortKey, isDescending: boolean): Uint32Array {
    const passes = this.column(new Uint8Array(this.count), (columns, event, stream) => {
      const seenBy = this.telescopes[columns.coincidence[event] ?? -1] ?? 1;
      return Number(
        (filter.stream ?? stream) === stream &&
          (columns.flooded[event] === 1) === (filter.kind === "flooded") &&
          (columns.size[event] ?? 0) >= filter.leastSize &&
          (columns.pixels[event] ?? 0) >= filter.leastPixels &&
          (filter.kind !== "coincident" || seenBy > 1),
      );
    });
    const rows = this.order(key).filter((row) => passes[row] === 1);
    return isDescending ? rows.reverse() : rows;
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

  private column<T extends Uint8Array | Float32Array | Float64Array>(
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
