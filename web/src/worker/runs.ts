/** Sorting a catalog into runs. */

import { byName } from "../display/format";
import type { Contents } from "./catalog";
import type { Directory } from "./directory";
import type { Entry, RunPlan, StoreKind } from "./model";

/** A store has its findings ready, and L0 has the pixels as recorded. */
function preference({ storeNames, level }: Entry): number {
  if (storeNames) return 2;
  return level === "L1" ? 1 : 0;
}

export function storeOf({ runStores }: Contents, run: string, kind: StoreKind) {
  return runStores.findLast((store) => store.run === run && store.kind === kind);
}

function entriesOf({ entries }: Contents, run: string) {
  const all = entries.map(({ entry }, position) => ({ entry, position }));
  return all.filter(({ entry }) => entry.run === run);
}

function bestOfEachStream(entries: { entry: Entry; position: number }[]): number[] {
  const sorted = entries.toSorted(
    (a, b) => byName(a.entry.stream, b.entry.stream) || preference(a.entry) - preference(b.entry),
  );
  return sorted
    .filter(({ entry }, at) => entry.stream !== sorted[at - 1]?.entry.stream)
    .map(({ position }) => position);
}

/** The entries that a run's showers can be computed from: all its pulse heights, or none. */
export function showerEntries(contents: Contents, run: string): number[] {
  const all = entriesOf(contents, run).filter(({ entry }) => entry.pulses);
  const recorded = all.filter(({ entry }) => entry.level === "L0");
  const isRecorded = (pulses: string | null) =>
    recorded.some(({ entry }) => entry.pulses === pulses);
  return all.every(({ entry }) => isRecorded(entry.pulses)) ? bestOfEachStream(recorded) : [];
}

/** The L0 stores of a run's pulse heights. */
export function pulseStores({ entries }: Contents, run: string): Directory[] {
  const recorded = entries.filter(({ entry }) => entry.pulses && entry.level === "L0");
  return recorded.flatMap(({ entry, store }) => (entry.run === run && store ? [store] : []));
}

/** The entries that a run's transients can be found in. */
export function movieEntries(contents: Contents, run: string): number[] {
  return bestOfEachStream(
    entriesOf(contents, run).filter(({ entry }) => entry.holds && !entry.pulses),
  );
}

/** Those that have streams come first. */
export function planRuns(contents: Contents): RunPlan[] {
  const withStreams = contents.entries.map(({ entry }) => entry.run).sort();
  const names = new Set([...withStreams, ...contents.runStores.map(({ run }) => run).sort()]);
  // Among others, a night that recorded nothing must not go unseen.
  const folders = names.size > 0 ? [...contents.pffRuns.keys()] : [];
  for (const name of folders.filter((name) => /\.pffd$/i.test(name))) names.add(name);
  return [...names].map((name) => {
    const computable = showerEntries(contents, name).length > 0 ? "computable" : "none";
    const searchable = movieEntries(contents, name).length > 0 ? "computable" : "none";
    return {
      name,
      streams: bestOfEachStream(entriesOf(contents, name)),
      hasHousekeeping: contents.overviews.has(name) || !!storeOf(contents, name, "housekeeping"),
      showers: storeOf(contents, name, "events") ? "stored" : computable,
      transients: storeOf(contents, name, "transients") ? "stored" : searchable,
    };
  });
}
