/** What the worker tells the run page. Times are Unix seconds, unless they are text. */

import type { Finding, Level } from "./model";

/** What belongs to one run, among all that was handed to the page. */
export interface RunPlan {
  name: string;
  /** For each stream, the position of the entry that tells most about it soonest. */
  streams: number[];
  hasHousekeeping: boolean;
  /** Showers are in an events store, can be computed from recorded pulse heights, or neither. */
  showers: "stored" | "computable" | "none";
}

/** Only the bins that have triggers. */
export interface TriggerCounts {
  start: string;
  bin_seconds: number;
  usual_hz: number | null;
  bins: number[];
  /** By quabo, and last for triggers whose quabo is not known. */
  counts: number[][];
}

export interface Lane {
  product: string;
  module: number | null;
  isMovie: boolean;
  level: Level;
  frames: number;
  units: string;
  /** Whether the findings are from every frame. If not, they are what a store's overview shows. */
  isAssessed: boolean;
  assessment: {
    findings: Finding[];
    time_span: [string, string] | null;
    trigger_counts: TriggerCounts | null;
  };
  /** Runs of frames, unless there are trigger counts. Brightness is least, mean and greatest. */
  stretches: { start: number; end: number; frames: number; brightness: [number, number, number] }[];
}

export interface HousekeepingPlot {
  device: string;
  quantity: string;
  first: number[];
  last: number[];
  least?: number[];
  greatest?: number[];
  texts?: string[];
}

export interface HousekeepingOverview {
  time_span: [string, string] | null;
  findings: Finding[];
  plots: HousekeepingPlot[];
}

export interface ShowerStream {
  product: string;
  module: number;
  events: number;
  showers: number;
  flooded: number;
}

export interface ShowerSummary {
  streams: ShowerStream[];
  coincidences: {
    modules: number[];
    clock: "board" | "host";
    clock_reason: string;
    window_ns: number;
    count: number;
    expected_by_chance: number | null;
    offsets: { module: number; status: string }[];
    first: { time: string; members: { module: number; event: number }[] }[];
  };
}

/** One stream's events. */
export interface ShowerColumns {
  seconds: Float64Array;
  pixels: Uint16Array;
  size: Float64Array;
  length: Float32Array;
  width: Float32Array;
  flooded: Uint8Array;
  /** Its number, or −1. */
  coincidence: Int32Array;
}

/** One telescope's view of an event. What is unknown is null. */
export interface ShowerPicture {
  stream: number;
  event: number;
  time: string;
  deltaNs: number | null;
  firstFrame: number | null;
  shape: {
    n_pixels: number;
    size: number;
    flooded: boolean;
  } & Record<"centroid_x" | "centroid_y" | "length" | "width" | "psi", number | null>;
  image: (number | null)[];
  mask: number[];
}
