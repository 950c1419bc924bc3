/** What the worker tells the page. Most of it comes straight from the `wasm` crate. */

import type { RunPlan } from "./run-model";

export type Level = "L0" | "L1";
export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
type PerQuabo = [number, number, number, number];

/** Frames from `start` up to, but not including, `end`. */
export interface Span {
  start: number;
  end: number;
}

export interface LocalFile {
  path: string;
  file: File;
}

/** Where an `s3://` bucket is, if not at Amazon's global address. */
export interface BucketPlace {
  region?: string;
  endpoint?: string;
}

export interface WebInput {
  url: string;
  /** What a relative `url` is relative to. */
  page: string;
  bucket?: BucketPlace;
}

export type Input = WebInput | { files: LocalFile[] } | "sample";

/** A stream or a store that can be opened. */
export interface Entry {
  label: string;
  /** Its run, and which stream of that it holds, as far as its name tells. */
  run: string;
  stream: string;
  /** The store's name, or the stream's directory. */
  name: string;
  /** For a store or a file on the web, where it is. */
  address?: string;
  /** The zip that holds it, and its folder there. */
  inZip?: { location: string; folder: string };
  bucket?: BucketPlace;
  /** For a stream, its run's settings. */
  runConfigs?: Record<string, Json>;
  /** For a stream, whether the browser listed its directory, and so passed over any links. */
  isFromFolder?: boolean;
}

export interface Finding {
  kind: string;
  severity: "warning" | "note";
  text: string;
  start?: string;
  end?: string;
  frames?: number;
  frame?: number;
  quabo?: number;
  pixels?: [x: number, y: number][];
  device?: string;
}

export interface Catalog {
  runs: RunPlan[];
  /** Whether it is more than one stream's files or one store, and so opens on the run page. */
  isRun: boolean;
  entries: Entry[];
  /** The paths of housekeeping files. */
  housekeeping: string[];
  warnings: string[];
}

export interface Housekeeping {
  devices: Record<string, number>;
  first_time: string | null;
  last_time: string | null;
  unreadable_bytes: number;
}

export interface Quality {
  damage: {
    skipped_bytes: number;
    skipped_range_count: number;
    skipped_ranges: { file: string; offset: number; length: number; reason: string }[];
    suspect_frame_count: number;
    suspect_frames: number[];
  } | null;
  counts: {
    frames_with_missing_quabo: number;
    missing_quabos: PerQuabo;
    backward_time_steps: number;
    time_sources: Record<string, number>;
  } | null;
  health: {
    packets_received: PerQuabo;
    packets_lost: PerQuabo;
    gap_count: number;
    gaps: { frame: number; start: string; seconds: number }[];
  } | null;
  warnings: string[];
  /** Null until every frame has been read, here or by `convert`. */
  findings: Finding[] | null;
  usualHz: number | null;
}

export interface Summary {
  /** Counts corrections of the frame index. What was read under another count is void. */
  revision: number;
  /** For PFF, what `convert` would call its stores. */
  storeNames?: Record<Level, string>;
  product: string;
  isMovie: boolean;
  side: number;
  module: number | null;
  frames: number;
  blockFrames: number;
  level: Level;
  units: Record<Level, string>;
  /** Each quabo's first row and column; empty for ph256. */
  quaboCorners: [number, number][];
  headerFields: string[];
  timeSourceNames: string[];
  /** The columns of `Curve.bins`. */
  statistics: string[];
  storedSpan: [string, string] | null;
  /** Whether times can be read without the headers. */
  storesTimes: boolean;
  hasHeaders: boolean;
  /** For a store, the name of its array of pixels. */
  imagesPath: string | null;
  /** The arrays that tell a frame's quabo, or where each quabo's `tv_sec` is 0 if it is missing. */
  headerPaths: { quaboNum?: string; arrivals?: string[] } | null;
  /** How L1 was made, or would be made here. Other programs' L1 does not say. */
  baselineRule: {
    /** The sample is every `step`th frame, or else the first `window` frames. */
    step: number;
    window: number | null;
    /** Whether the quabos of ph256 share one sample. */
    pooled: boolean;
    /** For pulse heights, the threshold in σ. */
    sigmas: number | null;
  } | null;
  guessed: boolean;
  /** Files whose guessed index has proved wrong, or is in doubt. */
  filesToScan: number[];
  hasBaseline: boolean;
  /** How far the light curve reaches, for the values as stored and for the L1 computed here. */
  curveFrames: { stored: number; computed: number };
  quality: Quality;
  provenance: {
    writer: string | null;
    files: { name: string; size?: number; frames?: number }[];
    settings: Record<string, Json> | null;
    computedWith: Record<string, Json> | null;
    runConfigs: Record<string, Json> | null;
  };
}

export interface Block extends Span {
  /** The pixels of a missing quabo are NaN. */
  values: Float32Array;
  /** For pulse heights that are calibrated here, the values before the threshold. */
  unthresholded?: Float32Array;
  unixNs: BigInt64Array;
  /** Positions in `Summary.timeSourceNames`; 0 means that the frame has no time. */
  timeSources: Uint8Array;
  /** The median seconds between frames. */
  typicalStep?: number;
  /** For ph256, each frame's quabo. */
  quabos?: Uint8Array;
  /** By frame, quabo and field. */
  headers?: Float64Array;
  /** For each frame, a bit for each quabo that it lacks. */
  missing?: Uint8Array;
}

export interface Curve {
  start: number;
  binFrames: number;
  bins: Float64Array;
  sumThreshold?: number;
  maxThreshold?: number;
}

export type MapName = "baseline" | "sigma" | "block_median";

export interface PixelMap {
  name: MapName;
  side: number;
  /** For ph256, one square for each quabo. */
  values: Float32Array;
}

/** For ph256, each has one entry or one square for each quabo. */
export interface RangeMaps {
  frames: number[];
  mean: Float64Array;
  /** The frames in which each pixel is the brightest. Pixels that tie share their frame. */
  brightest: Float64Array;
}

export interface Moment {
  frame: number;
  unixNs: bigint;
}

export interface EventSearch {
  from: number;
  forward: boolean;
  bySum: boolean;
  threshold: number;
}
