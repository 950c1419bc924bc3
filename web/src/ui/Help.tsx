import { useRef } from "preact/hooks";
import { IconButton } from "./controls";
import { SHORTCUTS } from "./shortcuts";

const KEY_NAMES: Record<string, string> = { " ": "Space", ArrowLeft: "←", ArrowRight: "→" };

export function Help() {
  const dialog = useRef<HTMLDialogElement>(null);
  const rows = [
    ...SHORTCUTS,
    { keys: ["ArrowLeft", "ArrowRight"], meaning: "On the run page: previous or next shower" },
    { keys: ["?"], meaning: "This list" },
  ];
  return (
    <dialog ref={dialog} class="card" aria-label="Keyboard shortcuts">
      <header class="row spread">
        <h2>Keyboard shortcuts</h2>
        <IconButton icon="close" label="Close" onClick={() => dialog.current?.close()} />
      </header>
      <dl class="shortcuts">
        {rows.map((row) => (
          <div key={row.meaning}>
            <dt>
              {"shift" in row && <kbd>Shift</kbd>}
              {row.keys.map((key) => (
                <kbd key={key}>{KEY_NAMES[key] ?? key}</kbd>
              ))}
            </dt>
            <dd>{row.meaning}</dd>
          </div>
        ))}
      </dl>
    </dialog>
  );
}
