/** The plotted series and the showers' table as CSV. They hold numbers and times only, never text from a file. */

import type { CurveTable } from "../display/curve";
import { isoTime } from "../display/format";
import type { Series } from "../state/pixel-series";
import type { ShowerRows } from "../state/run/shower-rows";
import type { Source } from "../state/source";
import type { ShowerSummary } from "../worker/model";
import { download, save } from "./download";

type Row = (string | number | bigint)[];

function asCsv(rows: Iterable<Row>): Blob {
  const lines = Array.from(rows, (row) => `${row.join(",")}\n`);
  return new Blob([lines.join("")], { type: "text/csv" });
}

export function saveLightCurve(source: Source, table: CurveTable): void {
  const isBinned = table.curve.bin_frames > 1;
  const statistics = isBinned ? table.statistics : ["time_first", "sum_max", "max_max"];
  const heading = isBinned
    ? ["first_frame", "frames", ...statistics]
    : ["frame", "unix_seconds", "sum", "max"];
  const rows = table.map((bin) => {
    const { start, end } = table.span(bin);
    const values = statistics.map((statistic) => table.value(bin, statistic));
    return isBinned ? [start, end - start, ...values] : [start, ...values];
  });
  download(source, "light_curve.csv", asCsv([heading, ...rows]));
}

export function savePixelSeries(source: Source, series: Series): void {
  const { start, pixel, values, unixNs, quabos } = series;
  const heading = ["frame", "unix_t_ns", "utc", ...(quabos.length > 0 ? ["quabo"] : []), "value"];
  const rows = values.map((value, at) => {
    const time = unixNs[at];
    const times = time === undefined ? ["", ""] : [time, isoTime(time)];
    return [start + at, ...times, ...quabos.slice(at, at + 1), value];
  });
  download(source, `x_${pixel.x}.y_${pixel.y}.csv`, asCsv([heading, ...rows]));
}

/** Every page of the table. What the CSV of `pano-native events` has too, has its names and digits. */
export function saveShowers(
  name: string,
  { streams }: ShowerSummary,
  rows: ShowerRows,
  shown: Uint32Array,
): void {
  function* lines(): Iterable<Row> {
    yield [
      "product",
      "module",
      "event",
      "utc",
      "unix_t_ns",
      "n_pixels",
      "size",
      "length",
      "width",
      "flooded",
      "coincidence",
      "good",
      "modules",
      "events",
    ];
    for (const row of shown) {
      const id = rows.idOf(row);
      const { unixNs, members, ...event } = rows.values(id);
      const { product = "", module = "" } = streams[id.stream] ?? {};
      yield [
        product,
        module,
        id.event,
        isoTime(unixNs),
        unixNs,
        event.pixels,
        ...[event.size, event.length, event.width].map(shortestFloat32),
        Number(event.isFlooded),
        event.coincidence ?? "",
        Number(event.isGood),
        members.map(({ stream }) => streams[stream]?.module).join(" "),
        members.map(({ event }) => event).join(" "),
      ];
    }
  }
  save(`${name}.showers.csv`, asCsv(lines()));
}

/** The fewest digits that tell it from every other float32. */
function shortestFloat32(value: number): number | "" {
  for (let digits = 6; digits <= 9; digits++) {
    const short = Number(Math.fround(value).toPrecision(digits));
    if (Math.fround(short) === Math.fround(value)) return short;
  }
  return "";
}
