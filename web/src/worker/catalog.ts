/** What a URL or a heap of files holds, and how to open each part of it. */

import * as core from "../../pkg/pano_wasm";
import { type Address, child, lastSegment, resolve } from "../address";
import { asProblem, Failure } from "../problem";
import { byteSource, type Context, cached, type Directory } from "./directory";
import { diskDirectory } from "./disk";
import { httpDirectory } from "./http";
import type { Entry, Housekeeping, Input, Json, LocalFile } from "./model";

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
}

interface RunListing {
  streams: { product: string; module: number }[];
  housekeeping: string[];
  runConfigs: Record<string, Json>;
  warnings: string[];
}

export async function list(input: Input, context: Context): Promise<Contents> {
  const contents: Contents = { entries: [], housekeeping: new Map(), warnings: [] };
  if (input !== "sample" && "url" in input) {
    const stores = await storesAt(input.url, input.page, context);
    const labels = withoutSharedStart(stores.map(lastSegment));
    for (const [at, address] of stores.entries()) {
      const entry = { label: labels[at] ?? "", name: lastSegment(address), address: address.text };
      const open = (context: Context) => openStore(httpDirectory(address), context);
      contents.entries.push({ entry, open });
    }
    return contents;
  }
  const { stores, runs } = sortIntoFolders(input === "sample" ? sampleFiles() : input.files);
  for (const [path, files] of runs) await addRun(contents, path, files, context);
  if (new Set(contents.entries.map(({ entry }) => entry.name)).size > 1) {
    for (const { entry } of contents.entries) entry.label = `${entry.name}: ${entry.label}`;
  }
  if (input === "sample") for (const { entry } of contents.entries) entry.isFromFolder = false;
  for (const [path, files] of stores) {
    const open = (context: Context) => openStore(diskDirectory(path, files), context);
    contents.entries.push({ entry: { label: path, name: path }, open });
  }
  return contents;
}

/** The names of a run's stores differ only near their ends. */
function withoutSharedStart(names: string[]): string[] {
  const first = names[0] ?? "";
  const run = first.slice(0, first.lastIndexOf(".dp_") + 1);
  return names.every((name) => name.startsWith(run))
    ? names.map((name) => name.slice(run.length))
    : names;
}

function sampleFiles(): LocalFile[] {
  const files: { path: string; bytes: Uint8Array<ArrayBuffer> }[] = core.sampleRun();
  return files.map(({ path, bytes }) => ({ path, file: new File([bytes], path) }));
}

async function storesAt(url: string, page: string, context: Context): Promise<Address[]> {
  const { directory, manifest } = resolve(url, page);
  if (manifest === undefined) return [directory];
  const source = byteSource(httpDirectory(directory), context);
  try {
    return (await core.readManifest(source, manifest)).map((name) => child(directory, name));
  } catch (thrown) {
    if (asProblem(thrown).kind !== "missing") throw thrown;
    throw new Failure("not-found", `${source.locate(manifest)} does not exist. Check the address.`);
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
      `There is no store at ${source.locate("")}. Check the address: it should end in .zarr or ` +
        "in manifest.json. If a conversion has only just begun, wait for it to finish.",
    );
  }
}

async function addRun(into: Contents, path: string, files: Map<string, File>, context: Context) {
  const directory = diskDirectory(path, files);
  const names = [...files.keys()];
  const sizes = Float64Array.from(files.values(), (file) => file.size);
  const listing: RunListing = await core.listRun(byteSource(directory, context), names, sizes);
  into.warnings.push(...listing.warnings);
  for (const name of listing.housekeeping) {
    const read = (context: Context) => core.readHousekeeping(byteSource(directory, context), name);
    into.housekeeping.set(directory.locate(name), read);
  }
  // Files picked one by one do not reveal their directory's name.
  const onlyFile = path === "" && names.length === 1 ? names[0] : undefined;
  const run = onlyFile?.replace(/\.pff$/i, "") ?? (path.split("/").at(-1) || "RUN");
  listing.streams.forEach(({ product, module }, position) => {
    const open = async (context: Context) => {
      const report = (key: string) => context.progress(names.indexOf(key) / names.length);
      const source = byteSource(directory, context, report);
      const recording = await core.Recording.openStream(source, names, sizes, position);
      const storeNames = recording.storeNames(run, onlyFile !== undefined, module);
      return { recording, directory, uncached: directory, storeNames };
    };
    const label = `${product}, module ${module}`;
    const { runConfigs } = listing;
    const entry = { label, name: onlyFile ?? path, runConfigs, isFromFolder: path !== "" };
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
