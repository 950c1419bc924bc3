/** Python that loads what is on show. Names appear only inside string literals. */

import { pixelAt } from "../state/mask";
import type { Session } from "../state/session";
import type { Source } from "../state/source";
import { isRangeMap, isRunningMean, view } from "../state/view";
import type { Level } from "../worker/model";

/** A JSON string is also a Python string. */
const literal = JSON.stringify;

/** Lines that work on `ds`, and what they need of it. */
interface Recipe {
  level: Level;
  lines: string[];
  /** Whether they use numpy, and arrays in the store's groups. */
  computes?: boolean;
}

export function xarrayLines(session: Session): string {
  const { level, lines, computes } = recipe(session);
  const imports = [...(computes ? ["import numpy as np"] : []), "import xarray as xr", ""];
  return `${[...imports, ...opening(session.source, level, computes), ...lines].join("\n")}\n`;
}

function opening({ entry, summary }: Source, level: Level, withGroups?: boolean): string[] {
  const { provenance, level: storedLevel } = summary.value;
  const lines: string[] = [];
  let location = entry.inZip?.location ?? entry.address ?? entry.name;
  let zipFolder = entry.inZip?.folder;
  const parameters = [...(withGroups ? ['engine="zarr"'] : []), "chunks=None"];
  if (entry.storeNames) {
    lines.push("# First: pano-native convert RUN L0 L1");
    location = `${level}/${entry.storeNames[level === "L0" ? 0 : 1]}`;
  } else if (level !== storedLevel) {
    lines.push("# First: pano-native baseline THIS_STORE L1.zarr");
    location = "L1.zarr";
    zipFolder = undefined;
  } else if (provenance.writer === "panoseti_zarr") parameters.push("consolidated=False");
  if (location.startsWith("s3://")) {
    const { region, endpoint } = entry.bucket ?? {};
    const options = ['"anon": True'];
    if (endpoint) options.push(`"endpoint_url": ${literal(endpoint)}`);
    if (region) options.push(`"client_kwargs": {"region_name": ${literal(region)}}`);
    const forS3 = `{${options.join(", ")}}`;
    parameters.push(`storage_options=${zipFolder === undefined ? forS3 : `{"s3": ${forS3}}`}`);
  }
  if (zipFolder !== undefined) location = `zip://${zipFolder}::${location}`;
  const listed = [literal(location), ...parameters].map((text) => `    ${text},\n`).join("");
  return [...lines, `ds = xr.${withGroups ? "open_datatree" : "open_zarr"}(\n${listed})`];
}

function recipe(session: Session): Recipe {
  const { source, player, layers } = session;
  const { isMovie, baselineRule } = source.summary.value;
  const [layer, level, quabo] = [view.layer.value, source.level.value, layers.quabo.value];
  const frame = player.frame.value ?? view.frame.value;
  if (layer === "frame") return { level, lines: frameLines(session, frame) };
  if (isRunningMean(layer)) {
    const { frames = 1, step = 1 } = player.means.shown.value?.means ?? {};
    const end = frame - (frame % step) + Math.floor((step + frames) / 2);
    const lines = framesLines(session, level, `${Math.max(0, end - frames)}:${end}`);
    lines.push(...maskLines(session));
    const sky = layer === "changes" ? ["# The picture is this less the sky, over its noise."] : [];
    return {
      level,
      lines: [...lines, "mean = np.nanmean(frames, axis=0)", ...sky],
      computes: true,
    };
  }
  if (isRangeMap(layer)) {
    const { start, end } = source.range.value;
    const lines = [...framesLines(session, level, `${start}:${end}`), ...maskLines(session)];
    if (layer === "mean") lines.push("mean = np.nanmean(frames, axis=0)");
    else {
      lines.push(
        "is_top = frames == np.nanmax(frames, axis=(1, 2), keepdims=True)",
        "brightest = (is_top / is_top.sum(axis=(1, 2), keepdims=True).clip(1)).sum(axis=0)",
      );
    }
    return { level, lines, computes: true };
  }
  // No store holds these two.
  if (layer === "unthresholded") {
    const recorded = `${images(source, "L0")}[${frame}].values`;
    const lines = [`frame = ${recorded} - np.nanmedian(frames, axis=0)`, ...missingNote(session)];
    return { level: "L0", lines: [...framesLines(session, "L0", ":"), ...lines], computes: true };
  }
  if (layer === "sigma" && isMovie) {
    const lines = framesLines(session, "L0", `::${baselineRule?.step}`);
    return { level: "L0", lines: [...lines, "sigma = np.nanstd(frames, axis=0)"], computes: true };
  }
  const square = quabo === undefined ? "" : `[${quabo}]`;
  return { level: "L1", lines: [`${layer} = ds[${literal(layer)}]${square}`] };
}

function images({ summary }: Source, level: Level): string {
  const { imagesPath, level: storedLevel } = summary.value;
  return `ds[${literal((level === storedLevel && imagesPath) || "images")}]`;
}

function frameLines(session: Session, frame: number): string[] {
  const { source, pixelSeries } = session;
  const [level, series] = [source.level.value, pixelSeries.series.value];
  const lines = [`frame = ${images(source, level)}[${frame}]`];
  if (level === "L0") lines.push(...missingNote(session));
  if (series) {
    const { start, end, pixel } = series;
    lines.push(`series = ${images(source, level)}[${start}:${end}, ${pixel.y}, ${pixel.x}]`);
  }
  return lines;
}

function missingNote({ layers }: Session): string[] {
  const missing = layers.missing.value.map((quabo) => `Q${quabo}`);
  return missing.length > 0 ? [`# Missing here, and zeros in L0: ${missing.join(", ")}`] : [];
}

function maskLines({ mask }: Session): string[] {
  const pixels = mask.applied.value.map(pixelAt);
  const along = (axis: "x" | "y") => `[${pixels.map((pixel) => pixel[axis]).join(", ")}]`;
  const blank = `frames[:, ${along("y")}, ${along("x")}] = np.nan`;
  return pixels.length > 0 ? ["# Masked pixels take no part.", blank] : [];
}

/** Sets `frames` to a slice of the images: those of the quabo on show, with missing ones as NaN. */
function framesLines({ source, layers }: Session, level: Level, slice: string): string[] {
  const { headerPaths, quaboCorners, side, level: storedLevel } = source.summary.value;
  const lines = [`frames = ${images(source, level)}[${slice}].values.astype("f8")`];
  const column = (path: string) => `ds[${literal(path)}][${slice}].values`;
  if (headerPaths && "quaboNum" in headerPaths) {
    // The L1 that `baseline` makes has our names, whoever wrote its L0.
    const path = level === storedLevel ? headerPaths.quaboNum : "headers/quabo_num";
    return [...lines, `frames = frames[${column(path)} == ${layers.quabo.value ?? 0}]`];
  }
  if (level === "L1") return lines;
  const blanks = quaboCorners.map(([y, x], quabo) => {
    const pixels = `${y}:${y + side / 2}, ${x}:${x + side / 2}`;
    const arrival = headerPaths?.arrivals[quabo];
    const isMissing = arrival
      ? `${column(arrival)} == 0`
      : `~frames[:, ${pixels}].any(axis=(1, 2))`;
    return `frames[${isMissing}, ${pixels}] = np.nan`;
  });
  return [...lines, "# Missing quabos take no part.", ...blanks];
}
