/** What the user has chosen to look at on the run page. A link holds all of this. */

import { batch, signal } from "@preact/signals";
import { isoMilliseconds } from "../../display/format";

/** In Unix seconds. */
export type Interval = [start: number, end: number];

export const PAGE_ROWS = 10;
export const LISTS = { coincident: "Coincident", all: "All", flooded: "Flooded" };
/** Flooded frames are no showers, so they are listed only by themselves. */
export type List = keyof typeof LISTS;

export const SORT_KEYS = ["time", "module", "size", "pixels", "telescopes"] as const;
export type SortKey = (typeof SORT_KEYS)[number];

const USUAL_SORT = { key: "size" as SortKey, isDescending: true };

export const runView = {
  /** Undefined for the whole run. */
  zoom: signal<Interval>(),
  /** A stream's group in an events store, a dot, and a number in it. */
  event: signal<string>(),
  /** Whether the page has yet to scroll to that event. */
  wantsEventInView: signal(false),
  /** Its row in the table of transients. */
  transient: signal<number>(),
  wantsTransientInView: signal(false),
  /** Undefined for the coincidences if there are any, and else for all. */
  list: signal<List>(),
  /** A stream's group, or undefined for all. */
  group: signal<string>(),
  leastSize: signal(0),
  /** Undefined for what suits the list. */
  leastPixels: signal<number>(),
  /** Whether the table also has the events that are not good. */
  listsSetAside: signal(false),
  sort: signal(USUAL_SORT),
};

export function linkedNumber(link: URLSearchParams, name: string): number | undefined {
  const value = Number(link.get(name)?.trim() || Number.NaN);
  return Number.isFinite(value) ? value : undefined;
}

export function readRunView(link: URLSearchParams): void {
  const number = (name: string) => linkedNumber(link, name);
  const seconds = (name: string) => {
    const text = link.get(name) ?? "";
    return /^\d{4}-\d\d-\d\dT/.test(text)
      ? Date.parse(text.replace(/Z?$/, "Z")) / 1000
      : Number.NaN;
  };
  const [start, end] = [seconds("start"), seconds("end")];
  const sort = link.get("sort") ?? "";
  const key = SORT_KEYS.find((key) => key === sort.replace(/^-/, ""));
  batch(() => {
    runView.zoom.value = start < end ? [start, end] : undefined;
    runView.event.value = link.get("event") ?? undefined;
    runView.wantsEventInView.value = link.has("event");
    runView.transient.value = number("transient");
    runView.wantsTransientInView.value = link.has("transient");
    runView.list.value = (Object.keys(LISTS) as List[]).find((list) => list === link.get("list"));
    runView.group.value = link.get("group") ?? undefined;
    runView.leastSize.value = number("size") ?? 0;
    runView.leastPixels.value = number("pixels");
    runView.listsSetAside.value = link.get("aside") === "listed";
    runView.sort.value = key ? { key, isDescending: sort.startsWith("-") } : USUAL_SORT;
  });
}

/** Forgets what only made sense for the previous run. */
export function resetRunView(): void {
  readRunView(new URLSearchParams());
}

/** Whether the view says which rows the table of showers has, or in what order. */
export function asksForTable(): boolean {
  const { list, group, size, pixels, aside, sort } = runParameters();
  return [list, group, size, pixels, aside, sort].some((value) => value !== undefined);
}

/** What `readRunView` turns into the present view. A parameter at its default is undefined. */
export function runParameters() {
  const [start, end] = runView.zoom.value?.map(isoMilliseconds) ?? [];
  const sortText = ({ key, isDescending } = USUAL_SORT) => (isDescending ? `-${key}` : key);
  const sort = sortText(runView.sort.value);
  return {
    event: runView.event.value,
    transient: runView.transient.value,
    start,
    end,
    list: runView.list.value,
    group: runView.group.value,
    size: runView.leastSize.value || undefined,
    pixels: runView.leastPixels.value,
    aside: runView.listsSetAside.value ? "listed" : undefined,
    sort: sort === sortText() ? undefined : sort,
  };
}
