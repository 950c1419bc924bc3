/** The plotted series as CSV. They hold numbers and times only, never text from a file. */

import type { CurveTable } from "../display/curve";
import { isoTime } from "../display/format";
import type { Series } from "../state/pixel-series";
import type { Source } from "../state/source";
import { download } from "./download";

type Row = (string | number | bigint)[];

function save(source: Source, name: string, rows: Row[]): void {
  const lines = rows.map((row) => `${row.join(",")}\n`);
  download(source, `${name}.csv`, new Blob(lines, { type: "text/csv" }));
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
  save(source, "light_curve", [heading, ...rows]);
}

export function savePixelSeries(source: Source, series: Series): void {
  const { start, pixel, values, unixNs, quabos } = series;
  const heading = ["frame", "unix_t_ns", "utc", ...(quabos.length > 0 ? ["quabo"] : []), "value"];
  const rows = values.map((value, at) => {
    const time = unixNs[at];
    const times = time === undefined ? ["", ""] : [time, isoTime(time)];
    return [start + at, ...times, ...quabos.slice(at, at + 1), value];
  });
  save(source, `x_${pixel.x}.y_${pixel.y}`, [heading, ...rows]);
}
