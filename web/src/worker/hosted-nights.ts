/** The list of nights that `pano-native process` keeps on a host. */

import * as core from "../../pkg/pano_wasm";
import { lastSegment, locate } from "../address";
import { Failure, stopIfCancelled } from "../problem";
import { byteSource, type Context } from "./directory";
import { httpDirectory } from "./http";
import type { HostedNights } from "./model";
import type { Target } from "./target";

/** Undefined if the target is something else. A directory that is not named as a store may have one. */
export async function readIndex(
  target: Target,
  context: Context,
): Promise<HostedNights | undefined> {
  const { directory, isIndex, manifest, file } = target;
  const isOther = manifest !== undefined || file !== undefined;
  if (!isIndex && (isOther || core.is_store_name(lastSegment(directory)))) return undefined;
  const source = byteSource(httpDirectory(directory), context);
  const nights = await core.Nights.read(source).catch((thrown) => {
    stopIfCancelled(context.signal);
    // Opening it as a store will say what is wrong with the host.
    if (isIndex || thrown?.kind === "unsupported") throw thrown;
    return undefined;
  });
  if (!nights && isIndex) {
    const remedy = "Check the address. “pano-native process” writes it after its first run.";
    throw new Failure("not-found", `${source.locate(core.index_key())} does not exist. ${remedy}`);
  }
  if (!nights) return undefined;
  const [runIndex, manifests] = [nights.run_index(), new Map<string, string>()];
  nights.free();
  for (const { run, folder } of runIndex.runs) {
    if (folder === null) continue;
    const key = core.manifest_key(run);
    manifests.set(run, locate(directory, folder === "" ? key : `${folder}/${key}`));
  }
  return { runIndex, manifests };
}
