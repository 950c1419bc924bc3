/** A telescope's figures, as both the table and the plots give them. */

import type { RunEntry, TelescopeEntry } from "../../worker/model";

/** Of the run's duration. Null if it was not read. */
export function goodShare({ good_s }: TelescopeEntry, { seconds }: RunEntry): number | null {
  if (good_s === null) return null;
  return seconds ? Math.min(1, good_s / seconds) : 0;
}

export const hertz = (value: number) => `${value} Hz`;

export const telescopeName = (module: number | null) =>
  module === null ? "telescope" : `module ${module}`;
