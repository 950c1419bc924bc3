/** Finding out what a store is, by its own metadata. */

import * as core from "../../pkg/pano_wasm";
import { asProblem, Failure } from "../problem";
import { byteSource, type Context, type Directory } from "./directory";
import type { Entry } from "./model";

export interface StorePlace extends Pick<Entry, "name" | "address" | "inZip"> {
  directory: Directory;
  /** The directory that it lies in, where that may be read. */
  beside?: Directory;
  /** Whether a manifest lists it. */
  isListed?: boolean;
}

/** A store that cannot be opened goes by its name, and `open` then says what is wrong. */
export async function identify({ name, directory, isListed }: StorePlace, context: Context) {
  const named = core.identity_by_name(name);
  // A link to a frame should not wait for a run's housekeeping, whose metadata is large.
  let first = isListed && named.kind !== "stream" ? undefined : openStore(directory, context);
  const store = await first?.catch(() => undefined);
  const open = (context: Context, afresh = false) => {
    const opening = first && !afresh ? first : openStore(directory, context);
    // A failure is told once. The next call tries again.
    if (!store) first = undefined;
    return opening;
  };
  return { identity: store?.identity(name) ?? named, open };
}

async function openStore(directory: Directory, context: Context): Promise<core.Store> {
  const source = byteSource(directory, context);
  try {
    return await core.Store.open(source);
  } catch (thrown) {
    if (asProblem(thrown).kind !== "unfinished" || !source.locate("").includes("://")) throw thrown;
    if (await source.read(core.first_shard_key(), 0, 1).catch(() => false)) throw thrown;
    throw new Failure(
      "not-found",
      `There is no store at ${source.locate("")}. Check the address: it should end in .zarr, ` +
        ".zip, .pff or manifest.json. If a conversion has only just begun, wait for it to finish.",
    );
  }
}
