/** The stores in a zip, read in place. */

import * as core from "../../pkg/pano_wasm";
import { parentOf } from "../address";
import { Failure } from "../problem";
import { byteSource, type Context, type Directory } from "./directory";
import type { StorePlace } from "./stores";

export async function storesInZip(
  folder: Directory,
  { name, size }: { name: string; size: number },
  context: Context,
): Promise<StorePlace[]> {
  const zip = await core.Zip.open(byteSource(folder, context), name, size);
  const join = (...parts: string[]) => parts.filter((part) => part !== "").join("/");
  const directory = (store: string): Directory => {
    const locate = (key: string) => join(folder.locate(name), store, key);
    return {
      locate,
      read: (key, start, end, signal) =>
        zip.read(byteSource(folder, { signal, progress() {} }), join(store, key), start, end),
      async size(key) {
        const size = zip.size(join(store, key));
        if (size === undefined) throw new Failure("missing", locate(key));
        return size;
      },
    };
  };
  const stores = zip.stores();
  if (stores.length === 0) {
    const remedy = "If it holds PFF files, unpack it and open those.";
    throw new Failure("unsupported", `${folder.locate(name)} holds no Zarr v3 store. ${remedy}`);
  }
  const location = folder.locate(name);
  const address = location.includes("://") ? location : undefined;
  return stores.map((path) => ({
    // The path is empty if the zip is one store.
    ...(path === "" ? { name: address ? name : location, address } : { name: `${name}/${path}` }),
    inZip: { location, folder: join(zip.root(), path) },
    directory: directory(path),
    beside: path === "" ? undefined : directory(parentOf(path)),
  }));
}
