/** Files that the user has handed to the page, read in slices. */

import { Failure } from "../problem";
import type { Directory } from "./directory";

export function diskDirectory(path: string, files: Map<string, File>): Directory {
  const locate = (key: string) => [path, key].filter((part) => part !== "").join("/");
  const find = (key: string) => {
    const file = files.get(key);
    if (file === undefined) throw new Failure("missing", locate(key));
    return file;
  };
  return {
    locate,
    size: async (key) => find(key).size,
    async read(key, start, end) {
      const slice = find(key).slice(start, end);
      try {
        return new Uint8Array(await slice.arrayBuffer());
      } catch {
        throw new Failure(
          "unreadable",
          `${locate(key)} cannot be read at byte ${start}. Browsers refuse a file that has ` +
            "changed or moved since it was picked, so pick it again. For a run that is still " +
            "being recorded, use “pano-native view RUN”.",
        );
      }
    },
  };
}
