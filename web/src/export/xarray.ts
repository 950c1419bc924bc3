import type { Session } from "../state/session";
import { view } from "../state/view";

/** Python that loads what is on show. Names appear only inside string literals. */
export function xarrayLines({ source, player, pixelSeries }: Session): string {
  const { entry } = source;
  const { imagesPath, storeNames, provenance } = source.summary.value;
  const [level, series] = [source.level.value, pixelSeries.series.value];
  const lines = ["import xarray as xr", ""];
  if (storeNames) lines.push("# First: pano-native convert RUN L0 L1");
  else if (source.calibrated.value) {
    lines.push("# This store is L0. For the values on show: pano-native baseline L0.zarr L1.zarr");
  }
  const location = storeNames ? `${level}/${storeNames[level]}` : (entry.address ?? entry.name);
  // A JSON string is also a Python string.
  const parameters = [JSON.stringify(location), "chunks=None"];
  if (location.startsWith("s3://")) parameters.push('storage_options={"anon": True}');
  if (provenance.writer === "panoseti_zarr") parameters.push("consolidated=False");
  lines.push(`ds = xr.open_zarr(\n${parameters.map((text) => `    ${text},\n`).join("")})`);
  const images = `ds[${JSON.stringify(imagesPath ?? "images")}]`;
  lines.push(`frame = ${images}[${player.shown.value?.frame ?? view.frame.value}]`);
  if (series) {
    const { start, end, pixel } = series;
    lines.push(`series = ${images}[${start}:${end}, ${pixel.y}, ${pixel.x}]`);
  }
  return `${lines.join("\n")}\n`;
}
