/** What a URL or a heap of files holds, and how to open each part of it. */

import * as core from "../../pkg/pano_wasm";
import { type Address, child, lastSegment, resolve } from "../address";
import { asProblem, Failure } from "../problem";
import { byteSource, type Context, cached, type Directory } from "./directory";
import { diskDirectory } from "./disk";
import { httpDirectory } from "./http";
import { describeStore, streamLabel, tellApart } from "./labels";
import type { Entry, Housekeeping, Input, Json, LocalFile, WebInput } from "./model";
import type { HousekeepingOverview } from "./run-model";
import { isZipName, storesInZip } from "./zip";

export interface Opened {
  recording: core.Recording;
  /** For looking around. */
  directory: Directory;
  /** For passes, which would flush a cache. */
  uncached: Directory;
  storeNames?: string[];
}

export interface Contents {
  entries: { entry: Entry; open(context: Context): Promise<Opened> }[];
  housekeeping: Map<string, (context: Context) => Promise<Housekeeping>>;
  warnings: string[];
  /** By run. */
  eventsStores: Map<string, Directory>;
  overviews: Map<string, (context: Context) => Promise<HousekeepingOverview | null>>;
  /** Whether it came as a folder of PFF files or as a manifest. */
  isWhole: boolean;
}

/** The files of one directory, which may be a run. */
interface RunFiles extends Pick<Opened, "directory" | "uncached"> {
  /** Empty where the directory's name is not known. */
  path: string;
  sizes: Map<string, number>;
  /** For a single file on the web, where it is. */
  address?: string;
}

interface RunListing {
  streams: { product: string; module: number }[];
  housekeeping: string[];
  runConfigs: Record<string, Json>;
  warnings: string[];
}

export async function list(input: Input, context: Context): Promise<Contents> {
  const contents: Contents = {
    entries: [],
    housekeeping: new Map(),
    warnings: [],
    eventsStores: new Map(),
    overviews: new Map(),
    isWhole: false,
  };
  if (input === "sample") await addFiles(contents, sampleFiles(), context);
  else if ("files" in input) await addFiles(contents, input.files, context);
  else await addFromWeb(contents, input, context);
  if (input === "sample") for (const { entry } of contents.entries) entry.isFromFolder = false;
  tellApart(contents.entries.map(({ entry }) => entry));
  return contents;
}

async function addFiles(into: Contents, all: LocalFile[], context: Context): Promise<void> {
  const { stores, runs } = sortIntoFolders(all);
  for (const [path, files] of runs) {
    const sizes = new Map(Array.from(files, ([name, file]) => [name, file.size]));
    const directory = diskDirectory(path, files);
    const zips = [...sizes].filter(([name]) => isZipName(name));
    for (const [name, size] of zips) {
      // One among other files may be anything, and must not keep those from opening.
      await addZip(into, directory, { name, size }, context).catch((thrown) => {
        if (all.length === 1) throw thrown;
        into.warnings.push(asProblem(thrown).message);
      });
      sizes.delete(name);
    }
    await addRun(into, { path, sizes, directory, uncached: directory }, context);
  }
  for (const [path, files] of stores) addStore(into, path, diskDirectory(path, files));
}

async function addZip(
  into: Contents,
  folder: Directory,
  zip: { name: string; size: number },
  context: Context,
): Promise<void> {
  const location = folder.locate(zip.name);
  const address = location.includes("://") ? location : undefined;
  for (const store of await storesInZip(folder, zip, context)) {
    const inZip = { location, folder: store.folder };
    if (store.path !== "") addStore(into, `${zip.name}/${store.path}`, store.directory, { inZip });
    else addStore(into, address ? zip.name : location, store.directory, { address, inZip });
  }
}

function addStore(
  into: Contents,
  name: string,
  directory: Directory,
  place: Pick<Entry, "address" | "inZip"> = {},
): void {
  const eventsOf = /([^/]*)\.events\.zarr(\.zip)?$/.exec(name)?.[1];
  const housekeepingOf = /([^/]*)\.panoseti-meta\/hk\.zarr$/.exec(name)?.[1];
  if (eventsOf !== undefined) {
    into.eventsStores.set(eventsOf, cached(directory));
  } else if (housekeepingOf !== undefined) {
    into.overviews.set(housekeepingOf, (context) =>
      core.housekeepingOfStore(byteSource(directory, context)),
    );
  } else {
    const open = (context: Context) => openStore(directory, context);
    into.entries.push({ entry: { ...describeStore(name), name, ...place }, open });
  }
}

async function addFromWeb(into: Contents, input: WebInput, context: Context): Promise<void> {
  const { directory, manifest, file } = resolve(input);
  const add = (name: string, address: Address) =>
    addStore(into, name, httpDirectory(address), { address: address.text });
  if (file !== undefined) await addWebFile(into, directory, file, context);
  else if (manifest === undefined) add(lastSegment(directory), directory);
  else {
    into.isWhole = true;
    for (const name of await storesIn(directory, manifest, context))
      add(name, child(directory, name));
  }
  for (const { entry } of into.entries) entry.bucket = input.bucket;
}

async function addWebFile(into: Contents, folder: Address, name: string, context: Context) {
  const uncached = httpDirectory(folder);
  const address = uncached.locate(name);
  const size = await mustExist(address, uncached.size(name, context.signal));
  if (isZipName(name)) return addZip(into, uncached, { name, size }, context);
  const sizes = new Map([[name, size]]);
  await addRun(into, { path: "", sizes, directory: cached(uncached), uncached, address }, context);
}

function sampleFiles(): LocalFile[] {
  const files: { path: string; bytes: Uint8Array<ArrayBuffer> }[] = core.sampleRun();
  return files.map(({ path, bytes }) => ({ path, file: new File([bytes], path) }));
}

async function storesIn(directory: Address, key: string, context: Context): Promise<string[]> {
  const source = byteSource(httpDirectory(directory), context);
  return mustExist(source.locate(key), core.readManifest(source, key));
}

async function mustExist<T>(location: string, read: Promise<T>): Promise<T> {
  try {
    return await read;
  } catch (thrown) {
    if (asProblem(thrown).kind !== "missing") throw thrown;
    throw new Failure("not-found", `${location} does not exist. Check the address.`);
  }
}

async function openStore(uncached: Directory, context: Context): Promise<Opened> {
  const source = byteSource(uncached, context);
  try {
    const recording = await core.Recording.openStore(source);
    return { recording, directory: cached(uncached), uncached };
  } catch (thrown) {
    if (asProblem(thrown).kind !== "unfinished" || !source.locate("").includes("://")) throw thrown;
    const hasData = await source.read(core.firstShardKey(), 0, 1).then(
      () => true,
      () => false,
    );
    if (hasData) throw thrown;
    throw new Failure(
      "not-found",
      `There is no store at ${source.locate("")}. Check the address: it should end in .zarr, ` +
        ".zip, .pff or manifest.json. If a conversion has only just begun, wait for it to finish.",
    );
  }
}

async function addRun(into: Contents, files: RunFiles, context: Context): Promise<void> {
  const { path, directory, uncached, address } = files;
  const [names, sizes] = [[...files.sizes.keys()], Float64Array.from(files.sizes.values())];
  const listing: RunListing = await core.listRun(byteSource(directory, context), names, sizes);
  into.warnings.push(...listing.warnings);
  for (const name of listing.housekeeping) {
    const read = (context: Context) => core.readHousekeeping(byteSource(directory, context), name);
    into.housekeeping.set(directory.locate(name), read);
  }
  // Files picked one by one do not reveal their directory's name.
  const onlyFile = path === "" && names.length === 1 ? names[0] : undefined;
  const run =
    onlyFile?.replace(/\.pff$/i, "") ??
    (path.split("/").findLast((part) => !/^module_\d+$/.test(part)) || "RUN");
  into.isWhole ||= path !== "" && listing.streams.length > 0;
  if (listing.housekeeping.length > 0) {
    into.overviews.set(run, (context) =>
      core.housekeepingOfFiles(byteSource(directory, context), names, sizes),
    );
  }
  listing.streams.forEach(({ product, module }, position) => {
    const open = async (context: Context) => {
      const report = (key: string) => context.progress(names.indexOf(key) / names.length);
      const source = byteSource(directory, context, report);
      const recording = await core.Recording.openStream(source, names, sizes, position);
      const storeNames = recording.storeNames(run, onlyFile !== undefined, module);
      return { recording, directory, uncached, storeNames };
    };
    const label = streamLabel(product, module);
    const { runConfigs } = listing;
    const entry = {
      label,
      run,
      stream: label,
      name: onlyFile ?? path,
      address,
      runConfigs,
      isFromFolder: path !== "",
    };
    into.entries.push({ entry, open });
  });
}

/** Files by the store that they are part of, or else by their directory. */
function sortIntoFolders(all: LocalFile[]) {
  const paths = new Set(all.map(({ path }) => path));
  const isStore = (folder: string) =>
    folder.endsWith(".zarr") ||
    paths.has(`${folder}/zarr.json`) ||
    paths.has(`${folder}/images/zarr.json`);
  const stores = new Map<string, Map<string, File>>();
  const runs = new Map<string, Map<string, File>>();
  for (const { path, file } of all.toSorted((a, b) => (a.path < b.path ? -1 : 1))) {
    const parts = path.split("/");
    const folders = parts.slice(1).map((_, depth) => parts.slice(0, depth + 1).join("/"));
    const store = folders.find(isStore);
    const [kind, folder] = store === undefined ? [runs, folders.at(-1) ?? ""] : [stores, store];
    const key = folder === "" ? path : path.slice(folder.length + 1);
    kind.set(folder, (kind.get(folder) ?? new Map()).set(key, file));
  }
  return { stores, runs };
}
