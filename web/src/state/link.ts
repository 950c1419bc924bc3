/** The view in the page's address. */

import { effect } from "@preact/signals";
import { COLOR_MAPS } from "../display/color-maps";
import { SCALES } from "../display/scale";
import { library } from "./library";
import { LAYER_LABELS, view } from "./view";

/** Browsers limit how often the address may change. */
const SETTLE_MS = 150;

export function followLink(): void {
  const link = new URLSearchParams(location.search);
  const number = (name: string) => {
    const value = Number(link.get(name)?.trim() || Number.NaN);
    return Number.isFinite(value) ? value : undefined;
  };
  const choice = <Name extends string>(name: string, choices: Record<Name, unknown>) =>
    (Object.keys(choices) as Name[]).find((choice) => choice === link.get(name));

  view.colors.value = choice("colors", COLOR_MAPS) ?? "viridis";
  view.scale.value = choice("scale", SCALES) ?? "linear";
  view.rowZeroAtBottom.value = link.get("origin") === "lower";
  const url = link.get("url");
  if (url) {
    const [x, y, low, high] = ["x", "y", "min", "max"].map(number);
    view.frame.value = link.has("frame") ? (number("frame") ?? Number.NaN) : 0;
    view.pixel.value = x !== undefined && y !== undefined ? { x, y } : undefined;
    view.wantsL1.value = link.get("level") === "L1";
    view.layer.value = choice("show", LAYER_LABELS) ?? "frame";
    if (low !== undefined && high !== undefined && low < high) view.limits.value = { low, high };
    void library.load({ url, page: location.href }, link.get("store") ?? undefined);
  }
  effect(() => {
    const address = currentLink();
    const timer = setTimeout(() => history.replaceState(null, "", address), SETTLE_MS);
    return () => clearTimeout(timer);
  });
}

export function currentLink(): string {
  const link = new URLSearchParams();
  const add = (name: string, value: unknown, usual?: unknown) => {
    if (value !== undefined && value !== usual) link.set(name, String(value));
  };
  if (library.url.value !== undefined) {
    add("url", library.url.value);
    add("store", library.storeName.value);
    add("frame", view.frame.value);
    add("x", view.pixel.value?.x);
    add("y", view.pixel.value?.y);
    add("level", view.wantsL1.value ? "L1" : undefined);
    add("show", view.layer.value, "frame");
    add("min", view.limits.value?.low);
    add("max", view.limits.value?.high);
  }
  add("colors", view.colors.value, "viridis");
  add("scale", view.scale.value, "linear");
  add("origin", view.rowZeroAtBottom.value ? "lower" : undefined);
  return Object.assign(new URL(location.href), { search: link.toString() }).href;
}
