/** Files from a picker or a drop. */

import { signal } from "@preact/signals";
import { openFiles, refuse } from "../../state/navigation";
import type { LocalFile } from "../../worker/model";

export const isDragging = signal(false);

export function openPicked(input: HTMLInputElement): void {
  const located = (file: File) => ({ path: file.webkitRelativePath || file.name, file });
  const files = Array.from(input.files ?? [], located);
  // Lets the same files be picked again.
  input.value = "";
  void openFiles(files);
}

export function listenForDrops(): void {
  const hasFiles = (event: DragEvent) => event.dataTransfer?.types.includes("Files") ?? false;
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    isDragging.value = true;
  });
  addEventListener("dragleave", ({ relatedTarget }) => {
    if (relatedTarget === null) isDragging.value = false;
  });
  addEventListener("drop", async (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    isDragging.value = false;
    // The items are gone after the first await.
    const dropped = Array.from(event.dataTransfer?.items ?? [], (item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      if (entry?.isDirectory) return filesUnder(entry);
      return file ? [{ path: file.name, file }] : [];
    });
    try {
      await openFiles((await Promise.all(dropped)).flat());
    } catch (thrown) {
      const cause = thrown instanceof Error ? thrown.message : String(thrown);
      refuse({ kind: "unreadable", message: `${cause} Try “Open folder” instead.` });
    }
  });
}

async function filesUnder(entry: FileSystemEntry): Promise<LocalFile[]> {
  const path = entry.fullPath.slice(1);
  const attempt = <T>(start: (resolve: (value: T) => void, reject: () => void) => void) =>
    new Promise<T>((resolve, reject) =>
      start(resolve, () => reject(new Error(`The browser may not read ${path}.`))),
    );
  if (entry.isFile) {
    const file = await attempt<File>((...ends) => (entry as FileSystemFileEntry).file(...ends));
    return [{ path, file }];
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const files: LocalFile[][] = [];
  // A directory is listed a hundred entries at a time.
  for (;;) {
    const entries = await attempt<FileSystemEntry[]>((...ends) => reader.readEntries(...ends));
    if (entries.length === 0) return files.flat();
    files.push(...(await Promise.all(entries.map(filesUnder))));
  }
}
