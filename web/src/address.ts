/** From what a person types to the URLs that are fetched. */

import { Failure } from "./problem";

/** A store's or a directory's place. */
export interface Address {
  /** Ends with a slash, before any query. */
  href: string;
  /** As a person or xarray would write it: an `s3://` location stays one. */
  text: string;
}

export interface Target {
  directory: Address;
  /** The manifest's key in `directory`, or nothing if that is a store. */
  manifest?: string;
}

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

/** `typed` names a store, its zarr.json, a manifest or the manifest's directory. */
export function resolve(typed: string, page: string): Target {
  const s3 = /^s3:\/\/([^/]*)\/?(.*)$/is.exec(typed.trim());
  const [, bucket = "", key = ""] = s3 ?? [];
  const url = s3 ? new URL(bucketUrl(bucket)) : webUrl(typed.trim(), page);
  const root = s3 ? url.pathname : "/";
  const path = (s3 ? encodeKey(key) : url.pathname.slice(1)).replace(/\/+$/, "");
  const parts = path.split("/").filter((part) => path !== "" || part !== "");
  if (parts.at(-1) === "zarr.json") parts.pop();
  if (parts.at(-1)?.endsWith(".panoseti-meta")) parts.push("manifest.json");
  // The stores lie beside the manifest's directory.
  const manifest = parts.at(-1)?.endsWith(".json") ? parts.splice(-2).map(decode) : undefined;
  url.pathname = root + parts.join("/");
  url.hash = "";
  const text = s3 ? [`s3://${bucket}`, ...parts.map(decode)].join("/") : url.href;
  if (parts.length > 0) url.pathname += "/";
  return { directory: { href: url.href, text }, manifest: manifest?.join("/") };
}

function bucketUrl(bucket: string): string {
  if (!/^[a-z0-9][a-z0-9.-]*[a-z0-9]$/.test(bucket)) {
    throw new Failure("address", `“${bucket}” is not a bucket's name. Write s3://bucket/path.`);
  }
  // Amazon's certificate does not cover a bucket name with dots as a host name.
  return bucket.includes(".")
    ? `https://s3.amazonaws.com/${bucket}/`
    : `https://${bucket}.s3.amazonaws.com/`;
}

function webUrl(typed: string, page: string): URL {
  // A run's name contains colons, which would make a relative address look like a scheme.
  const isAbsolute = /^([a-z][a-z0-9+-]*:)?\//i.test(typed);
  // A percent sign that starts no escape is part of a name.
  const escaped = typed.replace(/%(?![0-9a-f]{2})/gi, "%25");
  const url = URL.parse(isAbsolute ? escaped : `./${escaped}`, page);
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
