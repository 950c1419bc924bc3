/** Places on the web, and the URLs of their objects. */

/** A store's or a directory's place. */
export interface Address {
  /** Ends with a slash, before any query. */
  href: string;
  /** As a person or xarray would write it: an `s3://` location stays one. */
  text: string;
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

/** Of a relative path; empty for one with no slash. */
export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function lastSegment(address: Address): string {
  return decode(new URL(address.href).pathname.split("/").at(-2) ?? "");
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

/** `typed` in the form that a URL parser reads as it was meant. */
export function anchored(typed: string): string {
  // A percent sign that starts no escape is part of a name.
  const escaped = typed.replace(/%(?![0-9a-f]{2})/gi, "%25");
  return IS_ABSOLUTE.test(typed) ? escaped : `./${escaped}`;
}

export function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
