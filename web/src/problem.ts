/** Failures, in a form that can cross from the worker to the page. */

import type * as core from "../pkg/pano_wasm";

export const PROBLEM_TITLES = {
  cancelled: "Cancelled",
  address: "This address cannot be opened",
  cors: "The host does not let web pages read this (CORS)",
  unreachable: "The host cannot be reached",
  forbidden: "Access denied",
  "not-found": "Nothing at this address (404)",
  missing: "Part of this store is missing",
  "no-ranges": "The host ignores range requests",
  changed: "The frame numbers have changed",
  http: "The host reports an error",
  unfinished: "This store is unfinished",
  damaged: "Damaged data",
  "newer-format": "This store has a newer format",
  unsupported: "This cannot be read",
  "not-pff": "These files cannot be read as PFF",
  mismatch: "This frame is not where it was expected",
  unreadable: "A file cannot be read",
  empty: "Nothing to show",
  crash: "The viewer has stopped",
} as const;

export type ProblemKind = keyof typeof PROBLEM_TITLES;

export type Problem = core.Problem & { kind: ProblemKind };

export class Failure extends Error implements Problem {
  constructor(
    readonly kind: ProblemKind,
    message: string,
  ) {
    super(message);
  }
}

export function asProblem(thrown: unknown): Problem {
  if (typeof thrown === "object" && thrown !== null && "kind" in thrown) {
    const { kind, message } = thrown as Problem;
    return { kind, message };
  }
  const cause = thrown instanceof Error ? thrown.message : String(thrown);
  return { kind: "crash", message: `${cause}. Reload the page; if it happens again, report it.` };
}

export function stopIfCancelled(signal: AbortSignal): void {
  if (signal.aborted) throw new Failure("cancelled", "cancelled");
}
