/** What the worker tells the page. `web/build` generates the core's part from the Rust. */

import type * as core from "../../pkg/pano_wasm";

export type * from "../../pkg/pano_wasm";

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

/** A stream that can be opened, in PFF or in a store. */
export interface Entry extends core.Identity {
  /** The store's name, or the stream's directory. */
  name: string;
  /** For a store or a file on the web, where it is. */
  address?: string;
  /** The zip that holds it, and its folder there. */
  inZip?: { location: string; folder: string };
  bucket?: BucketPlace;
  /** For PFF, its run's settings. */
  runConfigs?: object;
  /** For PFF, whether the browser listed its directory, and so passed over any links. */
  isFromFolder?: boolean;
}

export interface StreamTime extends core.StreamTime {
  /** That of its entry, unless it has left neither frames nor a store. */
  position?: number;
}

export interface Judged extends core.RunVerdict {
  streams: StreamTime[];
  /** Why the record beside the stores could not be read. */
  problem?: string;
}

export interface HostedNights {
  runIndex: core.RunIndex;
  /** The address of each run that has stores, by its name. */
  manifests: Map<string, string>;
}

export interface Catalog {
  runs: core.RunPlan[];
  /** Whether it opens on the list of nights. */
  isList: boolean;
  hosted?: HostedNights;
  /** Whether it is more than one stream's files or store, and so opens on the run page. */
  isRun: boolean;
  entries: Entry[];
  /** The paths of housekeeping files. */
  housekeeping: string[];
  warnings: string[];
}
