import type { Source } from "../state/source";

/** Saves `content` under a name that says which stream it is from. */
export function download(source: Source, ending: string, content: Blob): void {
  const { product, module } = source.summary.peek();
  save(`${product}.module_${module ?? "unknown"}.${source.level.peek()}.${ending}`, content);
}

export function save(name: string, content: Blob): void {
  const link = document.createElement("a");
  link.download = name;
  link.href = URL.createObjectURL(content);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
