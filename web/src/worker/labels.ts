/** Short names for the list of streams. */

import type { Entry } from "./model";

export function streamLabel(product: string, module: number | string): string {
  return `${product}, module ${module}`;
}

/** What a store's name says of it, or else that name. */
export function describeStore(path: string): Pick<Entry, "label" | "run" | "stream"> {
  const name = (path.split("/").at(-1) ?? path).replace(/\.zarr\.zip$/i, ".zarr");
  const parts = /^(.*)\.dp_(\w+)(?:\.bpp_\d)?\.module_(\d+)(_L1)?\.zarr$/.exec(name);
  const [, run = "", product, module, isL1] = parts ?? [];
  if (!product || !module) return { label: name, run, stream: name.replace(/(_L1)?\.zarr$/, "") };
  const stream = streamLabel(product, module);
  return { label: `${stream}, ${isL1 ? "L1" : "L0"}`, run, stream };
}

/** Where labels are alike, adds the part of each entry's name that the others lack. */
export function tellApart(entries: Entry[]): void {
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
