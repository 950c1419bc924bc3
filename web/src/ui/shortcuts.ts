/** The keyboard. The help lists what is in this table. */

import { library } from "../state/library";
import type { Session } from "../state/session";
import { view } from "../state/view";

interface Shortcut {
  /** One key, or one for backwards and one for forwards. */
  keys: string[];
  shift?: boolean;
  meaning: string;
  run(session: Session, direction: number): void;
}

/** On the run page. */
const EVENT_STEPS: Record<string, number> = { ArrowLeft: -1, p: -1, ArrowRight: 1, n: 1 };

export const GO_TO_ID = "go-to";

export const SHORTCUTS: Shortcut[] = [
  { keys: [" "], meaning: "Play or pause", run: ({ player }) => player.toggle() },
  {
    keys: ["ArrowLeft", "ArrowRight"],
    meaning: "One frame",
    run: ({ player }, direction) => player.step(direction),
  },
  {
    keys: ["ArrowLeft", "ArrowRight"],
    shift: true,
    meaning: "100 frames",
    run: ({ player }, direction) => player.step(100 * direction),
  },
  {
    keys: ["Home", "End"],
    meaning: "First or last frame",
    run: ({ player }, direction) => player.step(direction * Infinity),
  },
  {
    keys: ["p", "n"],
    meaning: "Previous or next bright event",
    run: (session, direction) => session.goToEvent(direction > 0),
  },
  {
    keys: ["g"],
    meaning: "Go to a frame or a time",
    run: () => document.getElementById(GO_TO_ID)?.focus(),
  },
  {
    keys: ["-", "+"],
    meaning: "Zoom the light curve",
    run: ({ lightCurve }, direction) => lightCurve.zoomBy(4 ** -direction, view.frame.value),
  },
  { keys: ["0"], meaning: "Show the whole run", run: ({ lightCurve }) => lightCurve.showAll() },
  {
    keys: ["a", "d"],
    meaning: "Move the picked pixel left or right",
    run: (session, direction) => session.movePixel(direction, 0),
  },
  {
    keys: ["w", "s"],
    meaning: "Move it up or down",
    run: (session, direction) => session.movePixel(0, direction),
  },
  {
    keys: ["b"],
    meaning: "Raw or L1",
    run: (session) => session.showLevel(!view.wantsL1.value),
  },
  { keys: ["l"], meaning: "Lock or free the limits", run: (session) => session.toggleLock() },
];

export const showHelp = () => document.querySelector("dialog")?.showModal();

/** Whether the control that has the focus has its own use for this key. */
function isTaken(event: KeyboardEvent): boolean {
  const { target, key } = event;
  if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return true;
  if (!(target instanceof Element)) return false;
  if (target.closest("dialog, input:not([type=range], [type=checkbox])")) return true;
  if (target.closest("select")) return key.length > 1 || key === " ";
  return key === " " && target.closest("button, summary, [type=checkbox]") !== null;
}

export function listenForShortcuts(): void {
  let usesPointer = false;
  addEventListener("keydown", (event) => {
    usesPointer = false;
    const session = library.session.value;
    if (isTaken(event)) return;
    if (event.key === "?") showHelp();
    const step = EVENT_STEPS[event.key];
    if (step && library.showsRun.value) {
      event.preventDefault();
      void library.run.value?.showers.step(step);
    }
    if (!session) return;
    const key = event.key === "=" ? "+" : event.key;
    const isShifted = event.shiftKey && key.startsWith("Arrow");
    const shortcut = SHORTCUTS.find((s) => s.keys.includes(key) && isShifted === !!s.shift);
    if (!shortcut) return;
    event.preventDefault();
    shortcut.run(session, shortcut.keys.indexOf(key) === 0 ? -1 : 1);
  });
  // After using a control with the mouse, Space should play, and not work that control again.
  addEventListener("click", ({ target, detail }) => {
    if (detail > 0 && target instanceof Element) target.closest("button")?.blur();
  });
  addEventListener("change", ({ target }) => {
    if (target instanceof HTMLSelectElement && usesPointer) target.blur();
  });
  addEventListener("pointerdown", () => {
    usesPointer = true;
  });
}
