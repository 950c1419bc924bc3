/** The browser's history. Its current entry follows the view, and `visit` starts a new one. */

import { effect } from "@preact/signals";
import type { Input } from "../worker/model";
import { type Choice, library } from "./library";
import { currentLink, linkedChoice, linkedInput, readView, viewQuery } from "./link";
import { resetView } from "./view";

/** Browsers limit how often the address may change. */
const SETTLE_MS = 150;

/** What an entry holds of a view of files from disk, which its address cannot. */
interface LocalState {
  /** The files do not outlive the page that they were given to. */
  page: number;
  /** A position in `localInputs`. */
  input: number;
  /** Undefined for the list of nights. */
  choice?: Choice;
  query: string;
}

const localInputs: Input[] = [];

export function followHistory(): void {
  restore();
  addEventListener("popstate", restore);
  effect(() => {
    const [state, address] = [localState(), currentLink()];
    const title = [library.runName.value, "PANOSETI viewer"].filter(Boolean).join(" · ");
    const timer = setTimeout(() => {
      history.replaceState(state, "", address);
      document.title = title;
    }, SETTLE_MS);
    return () => clearTimeout(timer);
  });
}

/** Makes a change that Back undoes. */
export function visit(change: () => unknown): void {
  history.replaceState(localState(), "", currentLink());
  change();
  history.pushState(localState(), "", currentLink());
}

/** Shows what a link's parameters say. */
export function follow(link: URLSearchParams): void {
  const input = linkedInput(link);
  if (input) {
    show(input, link, linkedChoice(link));
    return;
  }
  library.close();
  readView(link);
  resetView();
}

/** What is open already is not read again. */
function show(input: Input, link: URLSearchParams, choice?: Choice): void {
  const place = (web?: Input) => JSON.stringify({ ...(web as object), page: undefined });
  const isWeb = typeof input === "object" && "url" in input;
  const isOpen = isWeb
    ? place(input) === place(library.webInput.peek())
    : input === library.input.peek();
  const keeps = isOpen && library.catalog.peek() !== undefined && !library.opening.problem.peek();
  if (keeps) library.stop();
  else library.close();
  readView(link);
  void (keeps ? library.pick(choice) : library.load(input, choice));
}

function restore(): void {
  const state: LocalState | null = history.state;
  const input = state?.page === performance.timeOrigin ? localInputs[state.input] : undefined;
  if (state && input) show(input, new URLSearchParams(state.query), state.choice);
  else follow(new URLSearchParams(location.search));
}

function localState(): LocalState | null {
  const input = library.input.value;
  if (input === undefined || library.webInput.value) return null;
  if (!localInputs.includes(input)) localInputs.push(input);
  const [page, run] = [performance.timeOrigin, library.run.value];
  const choice = library.position.value ?? (run && { run: run.plan.name });
  return { page, input: localInputs.indexOf(input), choice, query: viewQuery() };
}
