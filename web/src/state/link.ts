/** The view as a link's parameters, and back. `docs/viewer.md` lists them. */

import { batch } from "@preact/signals";
import { COLOR_MAPS } from "../display/color-maps";
import { SCALES } from "../display/scale";
import type { WebInput } from "../worker/model";
import { library } from "./library";
import { maskText, parseMask } from "./mask";
import { linkedNumber, readRunView, runParameters } from "./run/run-view";
import { AXIS_LABELS, LAYER_LABELS, STATISTIC_LABELS, view } from "./view";

/** A parameter at its default is undefined. */
type Parameters = Record<string, string | number | undefined>;

/** The list of nights of the site that this page is part of, if it is. */
export const SITE_START =
  document.querySelector<HTMLMetaElement>("meta[name=pano-start]")?.content || undefined;

/** What the link says to open. */
export function linkedInput(link: URLSearchParams): WebInput | undefined {
  const text = (name: string) => link.get(name)?.trim() || undefined;
  const [url, region, endpoint] = [link.get("url") ?? SITE_START, text("region"), text("endpoint")];
  return url ? { url, page: location.href, bucket: { region, endpoint } } : undefined;
}

/** The store that a link names; the first if it is about frames; and else none, for the run page. */
export function linkedChoice(link: URLSearchParams): string | number | undefined {
  const isAboutFrames = Object.keys(frameParameters()).some((name) => link.has(name));
  return link.get("store") ?? (isAboutFrames ? 0 : undefined);
}

/** Sets the whole view. `Session` checks it against what is then opened. */
export function readView(link: URLSearchParams): void {
  const number = (name: string) => linkedNumber(link, name);
  const choice = <Name extends string>(name: string, choices: Record<Name, unknown>) =>
    (Object.keys(choices) as Name[]).find((choice) => choice === link.get(name));
  const [x, y, low, high, from, to] = ["x", "y", "min", "max", "from", "to"].map(number);
  const hasLimits = low !== undefined && high !== undefined && low < high;
  const hasZoom = from !== undefined && to !== undefined;
  batch(() => {
    readRunView(link);
    view.frame.value = link.has("frame") ? (number("frame") ?? Number.NaN) : 0;
    view.pixel.value = x !== undefined && y !== undefined ? { x, y } : undefined;
    view.wantsL1.value = link.get("level") === "L1";
    view.layer.value = choice("show", LAYER_LABELS) ?? "frame";
    view.limits.value = hasLimits ? { low, high } : undefined;
    view.quabo.value = number("quabo");
    view.meanFrames.value = number("frames");
    view.isMasked.value = link.get("mask") !== "off";
    view.maskPixels.value = link.has("masked") ? parseMask(link.get("masked") ?? "") : undefined;
    view.zoom.value = hasZoom ? { start: from, end: to + 1 } : undefined;
    view.criterion.value = choice("by", STATISTIC_LABELS) ?? "max";
    view.threshold.value = number("threshold");
    view.axis.value = choice("axis", AXIS_LABELS) ?? "frame";
    view.colors.value = choice("colors", COLOR_MAPS) ?? "viridis";
    view.scale.value = choice("scale", SCALES) ?? "linear";
    view.rowZeroAtBottom.value = link.get("origin") === "lower";
  });
}

/** The query that `readView` turns into the present view. */
export function viewQuery(): string {
  return query({ ...placeParameters(), ...lookParameters() });
}

/** Files from disk cannot be linked to, so their link holds only how things are drawn. */
export function currentLink(): string {
  const input = library.webInput.value;
  const opened = input && { url: input.url, ...input.bucket, store: library.storeName.value };
  const search = query({ ...opened, ...(opened && placeParameters()), ...lookParameters() });
  return Object.assign(new URL(location.href), { search }).href;
}

/** Those that make sense only for what is open. */
function placeParameters(): Parameters {
  return library.position.value === undefined ? runParameters() : frameParameters();
}

function frameParameters(): Parameters {
  const zoom = view.zoom.value;
  return {
    frame: view.frame.value,
    x: view.pixel.value?.x,
    y: view.pixel.value?.y,
    level: view.wantsL1.value ? "L1" : undefined,
    show: unless("frame", view.layer.value),
    frames: view.meanFrames.value,
    mask: view.isMasked.value ? undefined : "off",
    masked: view.maskPixels.value && maskText(view.maskPixels.value),
    min: view.limits.value?.low,
    max: view.limits.value?.high,
    quabo: view.quabo.value,
    from: zoom?.start,
    to: zoom && zoom.end - 1,
    by: unless("max", view.criterion.value),
    threshold: view.threshold.value,
  };
}

function lookParameters(): Parameters {
  return {
    axis: unless("frame", view.axis.value),
    colors: unless("viridis", view.colors.value),
    scale: unless("linear", view.scale.value),
    origin: view.rowZeroAtBottom.value ? "lower" : undefined,
  };
}

function unless(usual: string, value: string): string | undefined {
  return value === usual ? undefined : value;
}

function query(parameters: Parameters): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined);
  return new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
}
