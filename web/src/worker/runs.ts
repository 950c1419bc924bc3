/** Sorting a catalog into runs. */

import type { Contents } from "./catalog";
import type { Entry } from "./model";
import type { RunPlan } from "./run-model";

const isL1 = ({ name }: Entry) => name.endsWith("_L1.zarr");

/** A store has its findings ready, and L0 has the pixels as recorded. */
function preference(entry: Entry): number {
  if (!entry.name.endsWith(".zarr")) return 2;
  return isL1(entry) ? 1 : 0;
}

function entriesOf({ entries }: Contents, run: string) {
  const all = entries.map(({ entry }, position) => ({ entry, position }));
  return all.filter(({ entry }) => entry.run === run);
}

function bestOfEachStream(entries: { entry: Entry; position: number }[]): number[] {
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  const sorted = entries.toSorted(
    (a, b) => byName(a.entry.stream, b.entry.stream) || preference(a.entry) - preference(b.entry),
  );
  return sorted
    .filter(({ entry }, at) => entry.stream !== sorted[at - 1]?.entry.stream)
    .map(({ position }) => position);
}

/** The entries that a run's showers can be computed from: all its pulse heights, or none. */
export function showerEntries(contents: Contents, run: string): number[] {
  const pulses = entriesOf(contents, run).filter(({ entry }) => /^ph\d+, /.test(entry.stream));
  const recorded = bestOfEachStream(pulses.filter(({ entry }) => !isL1(entry)));
  return recorded.length === bestOfEachStream(pulses).length ? recorded : [];
}

export function planRuns(contents: Contents): RunPlan[] {
  const { entries, eventsStores, overviews } = contents;
  const names = new Set([...entries.map(({ entry }) => entry.run), ...eventsStores.keys()]);
  return [...names].sort().map((name) => {
    const computable = showerEntries(contents, name).length > 0 ? "computable" : "none";
    return {
      name,
      streams: bestOfEachStream(entriesOf(contents, name)),
      hasHousekeeping: overviews.has(name),
      showers: eventsStores.has(name) ? "stored" : computable,
    };
  });
}
