/** From what a person types to what is fetched. */

import * as core from "../../pkg/pano_wasm";
import { type Address, anchored, decode, encodeKey } from "../address";
import { Failure } from "../problem";
import type { BucketPlace, WebInput } from "./model";

export interface Target {
  directory: Address;
  /** Whether the address names the index of a list of nights in `directory`. */
  isIndex: boolean;
  /** The key in `directory` of a manifest, or of a PFF file or a zip. */
  manifest?: string;
  file?: string;
}

/** The URL names a store, its zarr.json, a manifest, its directory, a PFF file, a zip or an index. */
export function resolve({ url: typed, page, bucket: place }: WebInput): Target {
  const s3 = /^s3:\/\/([^/]*)\/?(.*)$/is.exec(typed.trim());
  const [, bucket = "", key = ""] = s3 ?? [];
  const url = s3 ? new URL(bucketUrl(bucket, place ?? {})) : webUrl(typed.trim(), page);
  const root = s3 ? url.pathname : "/";
  const path = (s3 ? encodeKey(key) : url.pathname.slice(1)).replace(/\/+$/, "");
  const parts = path.split("/").filter((part) => path !== "" || part !== "");
  const isIndex = parts.at(-1) === core.index_key();
  if (isIndex || parts.at(-1) === "zarr.json") parts.pop();
  if (core.is_manifest_folder(parts.at(-1) ?? "")) parts.push("manifest.json");
  // The stores lie beside the manifest's directory.
  const manifest = parts.at(-1)?.endsWith(".json") ? parts.splice(-2).map(decode) : undefined;
  const last = manifest ? "" : (parts.at(-1) ?? "");
  const file = /\.pff$/i.test(last) || core.is_zip_name(last) ? parts.pop() : undefined;
  url.pathname = root + parts.join("/");
  url.hash = "";
  const text = s3 ? [`s3://${bucket}`, ...parts.map(decode)].join("/") : url.href;
  if (parts.length > 0) url.pathname += "/";
  return {
    directory: { href: url.href, text },
    isIndex,
    manifest: manifest?.join("/"),
    file: file && decode(file),
  };
}

function bucketUrl(bucket: string, { region, endpoint }: BucketPlace): string {
  if (!/^[a-z0-9][a-z0-9.-]*[a-z0-9]$/.test(bucket)) {
    throw new Failure("address", `“${bucket}” is not a bucket's name. Write s3://bucket/path.`);
  }
  if (endpoint !== undefined) {
    if (!/^https?:\/\//i.test(endpoint)) {
      throw new Failure(
        "address",
        `The endpoint “${endpoint}” must start with https:// or http://.`,
      );
    }
    const { origin, pathname } = webUrl(endpoint, endpoint);
    return `${origin}${pathname.replace(/\/+$/, "")}/${bucket}/`;
  }
  if (region !== undefined && !/^[a-z]+(-[a-z]+)+-\d+$/.test(region)) {
    throw new Failure("address", `“${region}” is not a region's name, such as eu-south-1.`);
  }
  const domain = region?.startsWith("cn-") ? "amazonaws.com.cn" : "amazonaws.com";
  const host = region === undefined ? `s3.${domain}` : `s3.${region}.${domain}`;
  // Amazon's certificate does not cover a bucket name with dots as a host name.
  return bucket.includes(".") ? `https://${host}/${bucket}/` : `https://${bucket}.${host}/`;
}

function webUrl(typed: string, page: string): URL {
  const url = URL.parse(anchored(typed), page);
  if (url === null || !["http:", "https:"].includes(url.protocol)) {
    const remedy = "Give an http://, https:// or s3:// address, or open a folder from disk.";
    throw new Failure("address", `${typed} is not a web address. ${remedy}`);
  }
  if (url.username !== "" || url.password !== "") {
    const remedy = "For a private store, run “pano-native view LOCATION”.";
    throw new Failure("address", `Browsers refuse an address with a login in it. ${remedy}`);
  }
  return url;
}
