/** From what a person types to the URLs that are fetched. */

import { Failure } from "./problem";
import type { BucketPlace, WebInput } from "./worker/model";

/** A store's or a directory's place. */
export interface Address {
  /** Ends with a slash, before any query. */
  href: string;
  /** As a person or xarray would write it: an `s3://` location stays one. */
  text: string;
}

export interface Target {
  directory: Address;
  /** The key in `directory` of a manifest, or of a PFF file or a zip. With neither, it is a store. */
  manifest?: string;
  file?: string;
}

/** A run's name contains colons, which would make a relative address look like a scheme. */
const IS_ABSOLUTE = /^([a-z][a-z0-9+-]*:)?\//i;

export function encodeKey(key: string): string {
  return key.split("/").map(encodeURIComponent).join("/");
}

export function objectUrl(directory: Address, key: string): string {
  const url = new URL(directory.href);
  url.pathname += encodeKey(key);
  return url.href;
}

export function locate(directory: Address, key: string): string {
  if (key === "") return directory.text;
  return directory.text.startsWith("s3://")
    ? `${directory.text}/${key}`
    : objectUrl(directory, key);
}

export function child(directory: Address, name: string): Address {
  return { href: objectUrl(directory, `${name}/`), text: locate(directory, name) };
}

export function lastSegment(address: Address): string {
  return decode(new URL(address.href).pathname.split("/").at(-2) ?? "");
}

/** The URL names a store, its zarr.json, a manifest, its directory, a PFF file or a zip. */
export function resolve({ url: typed, page, bucket: place }: WebInput): Target {
  const s3 = /^s3:\/\/([^/]*)\/?(.*)$/is.exec(typed.trim());
  const [, bucket = "", key = ""] = s3 ?? [];
  const url = s3 ? new URL(bucketUrl(bucket, place ?? {})) : webUrl(typed.trim(), page);
  const root = s3 ? url.pathname : "/";
  const path = (s3 ? encodeKey(key) : url.pathname.slice(1)).replace(/\/+$/, "");
  const parts = path.split("/").filter((part) => path !== "" || part !== "");
  if (parts.at(-1) === "zarr.json") parts.pop();
  if (parts.at(-1)?.endsWith(".panoseti-meta")) parts.push("manifest.json");
  // The stores lie beside the manifest's directory.
  const manifest = parts.at(-1)?.endsWith(".json") ? parts.splice(-2).map(decode) : undefined;
  const file = /\.(pff|zip)$/i.test(parts.at(-1) ?? "") && !manifest ? parts.pop() : undefined;
  url.pathname = root + parts.join("/");
  url.hash = "";
  const text = s3 ? [`s3://${bucket}`, ...parts.map(decode)].join("/") : url.href;
  if (parts.length > 0) url.pathname += "/";
  return {
    directory: { href: url.href, text },
    manifest: manifest?.join("/"),
    file: file && decode(file),
  };
}

/** The parameters of a link to any copy of this viewer, with its `url` made absolute. */
export function parseViewerLink(typed: string): URLSearchParams | undefined {
  const link = URL.parse(typed);
  const url = link?.searchParams.get("url");
  if (!link || !url || !/(\/|\.html)$/.test(link.pathname) || /\.zarr\/$/.test(link.pathname)) {
    return undefined;
  }
  if (!IS_ABSOLUTE.test(url) || url.startsWith("/")) {
    link.searchParams.set("url", URL.parse(anchored(url), link)?.href ?? url);
  }
  return link.searchParams;
}

/** Whether only this computer can reach `href`. */
export function isLoopback(href: string): boolean {
  const host = URL.parse(href)?.hostname ?? "";
  return /^(127(\.\d+){3}|0\.0\.0\.0|\[::1\]|(.+\.)?localhost)$/.test(host);
}

/** Whether `href` is at the address that knows only the buckets of Amazon's older regions. */
export function isAtGlobalS3(href: string): boolean {
  return /(^|\.)s3\.amazonaws\.com$/.test(new URL(href).hostname);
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

/** `typed` in the form that a URL parser reads as it was meant. */
function anchored(typed: string): string {
  // A percent sign that starts no escape is part of a name.
  const escaped = typed.replace(/%(?![0-9a-f]{2})/gi, "%25");
  return IS_ABSOLUTE.test(typed) ? escaped : `./${escaped}`;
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

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
