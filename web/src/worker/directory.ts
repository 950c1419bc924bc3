/** Where bytes come from, and the view of that which the core reads through. */

import { LRUCache } from "lru-cache";
import type { ByteSource } from "../../pkg/pano_wasm";
import { stopIfCancelled } from "../problem";

export interface Directory {
  /** Fewer bytes come back only where the object ends. */
  read(key: string, start: number, end: number, signal: AbortSignal): Promise<Uint8Array>;
  size(key: string, signal: AbortSignal): Promise<number>;
  locate(key: string): string;
}

/** One call from the page. */
export interface Context {
  signal: AbortSignal;
  progress(fraction: number): void;
}

const CACHE_BYTES = 64 << 20;

/** Keeps shard indexes and the chunks of series, which every block asks for again. */
export function cached(directory: Directory): Directory {
  const ranges = new LRUCache<string, Uint8Array>({
    maxSize: CACHE_BYTES,
    sizeCalculation: (bytes) => bytes.length + 256,
  });
  return {
    ...directory,
    async read(key, start, end, signal) {
      const name = `${start}-${end} ${key}`;
      const bytes = ranges.get(name) ?? (await directory.read(key, start, end, signal));
      ranges.set(name, bytes);
      return bytes;
    },
  };
}

export function byteSource(
  directory: Directory,
  { signal, progress }: Context,
  onRead?: (key: string, end: number) => void,
): ByteSource {
  return {
    async read(key, start, end) {
      stopIfCancelled(signal);
      const bytes = await directory.read(key, start, end, signal);
      // A cancelled pass must not add to what its successor is working on.
      stopIfCancelled(signal);
      onRead?.(key, end);
      return bytes;
    },
    size: (key) => directory.size(key, signal),
    locate: directory.locate,
    progress: (done, total) => progress(done / total),
  };
}
