/** What a URL or a heap of files holds, and how to open each part of it. */

import * as core from "../../pkg/pano_wasm";
import { type Address, child, lastSegment, parentOf } from "../address";
import { asProblem, Failure } from "../problem";
import { byteSource, type Context, cached, type Directory } from "./directory";
import { diskDirectory } from "./disk";
import { readIndex } from "./hosted-nights";
import { httpDirectory } from "./http";
import type { Entry, HostedNights, Input, LocalFile, WebInput } from "./model";
import { existing } from "./shelf";
import { identify, type StorePlace } from "./stores";
import { resolve } from "./target";
import { storesInZip } from "./zip";

export interface Opened {
  recording: core.Recording;
  /** For looking around. */
  directory: Directory;
  /** For passes, which would flush a cache. */
  uncached: Directory;
}

type Opener<T> = (context: Context, afresh?: boolean) => Promise<T>;

export interface Contents {
  entries: { entry: Entry; open: Opener<Opened>; store?: Directory; beside?: Directory }[];
  /** The stores that are no stream's, of whatever kind. */
  runStores: (core.Identity & { open: Opener<core.Store>; directory: Directory })[];
  /** Of housekeeping files: each one's records by its path, and all of a run's by the run. */
  housekeeping: Map<string, Opener<core.Housekeeping>>;
  overviews: Map<string, Opener<core.RunHousekeeping>>;
  /** By run, where its PFF is at hand. */
  pffRuns: Map<string, Opener<core.RunAssessment>>;
  warnings: string[];
  /** Whether it came as a folder of PFF files or as a manifest. */
  isWhole: boolean;
  /** A host's list of nights. Its runs are opened one at a time, each by its manifest. */
  hosted?: HostedNights;
  /** The folder from disk that has such an index, if one has. */
  indexed?: Directory;
}

/** Where the files of a run are read, by their names. */
interface Folder extends Pick<Opened, "directory" | "uncached"> {
  /** For a single file on the web, where it is. */
  address?: string;
}

export async function list(input: Input, context: Context): Promise<Contents> {
  const contents: Contents = {
    entries: [],
    housekeeping: new Map(),
    warnings: [],
    runStores: [],
    overviews: new Map(),
    pffRuns: new Map(),
    isWhole: false,
  };
  if (input === "sample") await addFiles(contents, sampleFiles(), context);
  else if ("files" in input) await addFiles(contents, input.files, context);
  else await addFromWeb(contents, input, context);
  if (input === "sample") for (const { entry } of contents.entries) entry.isFromFolder = false;
  tellApart(contents.entries.map(({ entry }) => entry));
  return contents;
}

export function planRuns({ entries, runStores, pffRuns, overviews }: Contents): core.RunPlan[] {
  const streams = entries.map(({ entry }) => ({ ...entry, runConfigs: undefined }));
  return core.plan_runs([...streams, ...runStores], [...pffRuns.keys()], [...overviews.keys()]);
}

export function storeOf({ runStores }: Contents, run: string, kind: core.StoreKind) {
  return runStores.findLast((store) => store.run === run && store.kind === kind);
}

async function addFiles(into: Contents, all: LocalFile[], context: Context): Promise<void> {
  const { stores, folders } = sortIntoFolders(all);
  const others = all.filter(({ path }) => folders.has(parentOf(path)));
  for (const [path, files] of folders) {
    const directory = diskDirectory(path, files);
    if (files.has(core.index_key())) into.indexed = directory;
    for (const [name, { size }] of [...files].filter(([name]) => core.is_zip_name(name))) {
      try {
        await addStores(into, await storesInZip(directory, { name, size }, context), context);
      } catch (thrown) {
        // One among other files may be anything, and must not keep those from opening.
        if (all.length === 1) throw thrown;
        into.warnings.push(asProblem(thrown).message);
      }
    }
  }
  const unzipped = others.filter(({ path }) => !core.is_zip_name(path));
  const byPath = new Map(unzipped.map(({ path, file }) => [path, file]));
  const { runs, warnings } = await core.find_runs(unzipped.map((it) => [it.path, it.file.size]));
  into.warnings.push(...warnings);
  for (const run of runs) {
    const files = run.paths().map(([name, path]) => [name, existing(byPath.get(path))] as const);
    const directory = diskDirectory(run.folder(), new Map(files));
    await addRun(into, run, { directory, uncached: directory }, context);
  }
  const beside = (store: string) => {
    const folder = parentOf(store);
    const prefix = folder === "" ? "" : `${folder}/`;
    const within = others.filter(({ path }) => path.startsWith(prefix));
    return diskDirectory(
      folder,
      new Map(within.map((it) => [it.path.slice(prefix.length), it.file])),
    );
  };
  const places = [...stores].map(([name, files]) => ({
    name,
    directory: diskDirectory(name, files),
    beside: beside(name),
  }));
  await addStores(into, places, context);
}

async function addStores(into: Contents, places: StorePlace[], context: Context): Promise<void> {
  const found = places.map(async (place) => ({ place, ...(await identify(place, context)) }));
  for (const { place, identity, open } of await Promise.all(found)) {
    const { name, address, inZip, beside, directory: uncached } = place;
    if (identity.kind !== "stream") {
      into.runStores.push({ ...identity, open, directory: cached(uncached) });
      continue;
    }
    into.entries.push({
      entry: { ...identity, name, address, inZip },
      store: cached(uncached),
      beside,
      async open(context, afresh) {
        const recording = (await open(context, afresh)).recording();
        return { recording, directory: cached(uncached), uncached };
      },
    });
  }
}

async function addFromWeb(into: Contents, input: WebInput, context: Context): Promise<void> {
  const target = resolve(input);
  into.hosted = await readIndex(target, context);
  if (into.hosted) return;
  const { directory, manifest, file } = target;
  const place = (name: string, address: Address) => ({
    name,
    address: address.text,
    directory: httpDirectory(address),
    isListed: manifest !== undefined,
    beside: manifest === undefined ? undefined : httpDirectory(directory),
  });
  if (file !== undefined) await addWebFile(into, directory, file, context);
  else if (manifest === undefined) {
    await addStores(into, [place(lastSegment(directory), directory)], context);
  } else {
    into.isWhole = true;
    const source = byteSource(httpDirectory(directory), context);
    const names = await mustExist(source.locate(manifest), core.read_manifest(source, manifest));
    const places = names.map((name) => place(name, child(directory, name)));
    await addStores(into, places, context);
  }
  for (const { entry } of into.entries) entry.bucket = input.bucket;
}

async function addWebFile(into: Contents, folder: Address, name: string, context: Context) {
  const uncached = httpDirectory(folder);
  const address = uncached.locate(name);
  const size = await mustExist(address, uncached.size(name, context.signal));
  if (core.is_zip_name(name)) {
    return addStores(into, await storesInZip(uncached, { name, size }, context), context);
  }
  for (const run of (await core.find_runs([[name, size]])).runs) {
    await addRun(into, run, { directory: cached(uncached), uncached, address }, context);
  }
}

function sampleFiles(): LocalFile[] {
  return core.sample_run().map(({ path, bytes }) => ({ path, file: new File([bytes], path) }));
}

async function mustExist<T>(location: string, read: Promise<T>): Promise<T> {
  try {
    return await read;
  } catch (thrown) {
    if (asProblem(thrown).kind !== "missing") throw thrown;
    throw new Failure("not-found", `${location} does not exist. Check the address.`);
  }
}

async function addRun(into: Contents, run: core.Run, folder: Folder, context: Context) {
  const { directory, uncached, address } = folder;
  const [path, names] = [run.folder(), run.paths().map(([name]) => name)];
  const listing = await run.list(byteSource(directory, context));
  into.warnings.push(...listing.warnings);
  into.isWhole ||= path !== "" && listing.streams.length > 0;
  into.pffRuns.set(run.name(), (context) => run.assessment(byteSource(directory, context)));
  for (const name of listing.housekeeping) {
    into.housekeeping.set(directory.locate(name), (context) =>
      core.read_housekeeping(byteSource(directory, context), name),
    );
    into.overviews.set(run.name(), (context) => run.housekeeping(byteSource(directory, context)));
  }
  const name = path === "" && names.length === 1 ? existing(names[0]) : path;
  const place = { name, address, runConfigs: listing.runConfigs, isFromFolder: path !== "" };
  listing.streams.forEach((identity, position) => {
    const open = async (context: Context) => {
      const report = (key: string) => context.progress(names.indexOf(key) / names.length);
      const recording = await run.open_stream(byteSource(directory, context, report), position);
      return { recording, directory, uncached };
    };
    into.entries.push({ entry: { ...identity, ...place }, open });
  });
}

/** Where labels are alike, adds the part of each entry's name that the others lack. */
function tellApart(entries: Entry[]): void {
  for (const alike of Map.groupBy(entries, ({ label }) => label).values()) {
    if (alike.length === 1) continue;
    const names = alike.map(({ name }) => name.split(/(?=[/.])/));
    const isInAll = (part: string) => names.every((name) => name.includes(part));
    alike.forEach((entry, at) => {
      const own = names[at]?.filter((part) => !isInAll(part)).join("");
      entry.label += ` (${own?.replace(/^[/.]/, "") || entry.name})`;
    });
  }
}

/** Files by the store that they are part of, or else by their directory. */
function sortIntoFolders(all: LocalFile[]) {
  const paths = new Set(all.map(({ path }) => path));
  const isStore = (folder: string) =>
    core.is_store_name(folder) ||
    paths.has(`${folder}/zarr.json`) ||
    paths.has(`${folder}/images/zarr.json`);
  const stores = new Map<string, Map<string, File>>();
  const others = new Map<string, Map<string, File>>();
  for (const { path, file } of all.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    const parts = path.split("/");
    const folders = parts.slice(1).map((_, depth) => parts.slice(0, depth + 1).join("/"));
    const store = folders.find(isStore);
    const [kind, folder] = store === undefined ? [others, folders.at(-1) ?? ""] : [stores, store];
    const key = folder === "" ? path : path.slice(folder.length + 1);
    kind.set(folder, (kind.get(folder) ?? new Map()).set(key, file));
  }
  return { stores, folders: others };
}
