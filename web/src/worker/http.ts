/** Objects on a web host, read with range requests. A reply that is not the range is no data. */

import { type Address, locate, objectUrl } from "../address";
import { Failure, stopIfCancelled } from "../problem";
import type { Directory } from "./directory";
import { diagnoseRefusal, ignoresRanges, statusFailure } from "./http-failures";

/** How long a host may stay silent. A slow reply that keeps coming has no limit. */
const SILENCE_MS = 20_000;
const RETRY_DELAYS_MS = [250, 1000];
const PASSING_STATUSES = [408, 429, 500, 502, 503, 504];

export function httpDirectory(address: Address): Directory {
  const place = (key: string) => ({ url: objectUrl(address, key), name: locate(address, key) });
  return {
    locate: (key) => locate(address, key),
    async read(key, start, end, signal) {
      if (end <= start) return new Uint8Array();
      const where = place(key);
      const headers = { Range: `bytes=${start}-${end - 1}` };
      return request(where, { headers }, signal, (reply, heard) =>
        readRange(reply, where.name, start, end, heard),
      );
    },
    // A host may compress its reply to HEAD, and a signed URL allows only GET.
    async size(key, signal) {
      const where = place(key);
      const ask = (Range: string) => request(where, { headers: { Range } }, signal, statedSize);
      // Another origin may hide its Content-Range. Only the headers of the second reply are read.
      const size = (await ask("bytes=0-0")) ?? (await ask("bytes=0-"));
      if (size !== undefined) return size;
      throw new Failure("http", `${where.name} has no Content-Length; use another host.`);
    },
  };
}

/** The size of the whole object, if a reply to a range from its start tells that. */
async function statedSize({ status, headers }: Response): Promise<number | undefined> {
  if (status === 416) return 0;
  const total = /\/(\d+)$/.exec(headers.get("Content-Range") ?? "")?.[1];
  const length = headers.get("Content-Length") ?? undefined;
  const size = total ?? (status === 206 && length === "1" ? undefined : length);
  return size === undefined ? undefined : Number(size);
}

async function request<T>(
  { url, name }: { url: string; name: string },
  init: RequestInit,
  signal: AbortSignal,
  accept: (reply: Response, heard: () => void) => Promise<T>,
): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    const delay = RETRY_DELAYS_MS[attempt];
    const stop = new AbortController();
    let timer: number | undefined;
    const heard = () => {
      clearTimeout(timer);
      timer = setTimeout(() => stop.abort(), SILENCE_MS);
    };
    let reply: Response | undefined;
    try {
      heard();
      const either = AbortSignal.any([signal, stop.signal]);
      // The browser's cache could mix the objects of a store with those of its replacement.
      reply = await fetch(url, { ...init, cache: "no-store", signal: either });
      if (reply.ok || reply.status === 416) return await accept(reply, heard);
      if (delay === undefined || !PASSING_STATUSES.includes(reply.status)) {
        throw await statusFailure(reply, url, name);
      }
    } catch (thrown) {
      stopIfCancelled(signal);
      if (thrown instanceof Failure) throw thrown;
      if (stop.signal.aborted) {
        const silence = `${name} sent nothing for ${SILENCE_MS / 1000} seconds.`;
        throw new Failure("unreachable", `${silence} Check your connection, then try again.`);
      }
      if (delay === undefined) throw await diagnoseRefusal(url, name, reply !== undefined);
    } finally {
      clearTimeout(timer);
      // Ends the download of a reply that is not wanted.
      stop.abort();
    }
    await new Promise((resume) => setTimeout(resume, delay));
  }
}

async function readRange(
  reply: Response,
  name: string,
  start: number,
  end: number,
  heard: () => void,
): Promise<Uint8Array> {
  if (reply.status === 416) return new Uint8Array();
  // The whole object is a right answer only to a range that covers it.
  // Another origin's Content-Range is hidden unless the host exposes it.
  const saidStart = /^bytes (\d+)-/.exec(reply.headers.get("Content-Range") ?? "")?.[1];
  const givenStart = reply.status === 206 ? Number(saidStart ?? start) : 0;
  // A site must work from the plainest server, which sends each object from its start.
  const isCutHere = reply.status === 200 && new URL(reply.url).origin === location.origin;
  const isLonger = Number(reply.headers.get("Content-Length")) > end - start;
  if (!isCutHere && (givenStart !== start || isLonger)) throw ignoresRanges(name);
  const parts: Uint8Array[] = [];
  let [position, length] = [givenStart, 0];
  const body = reply.body?.getReader();
  for (let part = await body?.read(); part?.value; part = await body?.read()) {
    heard();
    const wanted = part.value.subarray(Math.max(0, start - position), end - position);
    if (wanted.length > 0) parts.push(wanted);
    length += wanted.length;
    position += part.value.length;
    if (isCutHere && position >= end) break;
    if (position > end) throw ignoresRanges(name);
  }
  const bytes = new Uint8Array(length);
  let offset = 0;
  for (const part of parts) {
    bytes.set(part, offset);
    offset += part.length;
  }
  return bytes;
}
