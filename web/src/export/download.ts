import type { Source } from "../state/source";

/** Saves `content` under a name that says which stream it is from. */
export function download(source: Source, ending: string, content: Blob): void {
  const { product, module } = source.summary.peek();
  const link = document.createElement("a");
  link.download = `${product}.module_${module ?? "unknown"}.${source.level.peek()}.${ending}`;
  link.href = URL.createObjectURL(content);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
