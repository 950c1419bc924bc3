/** Saying why a host did not deliver, and what to do about it. */

import { isAtGlobalS3 } from "../address";
import { Failure } from "../problem";

const USE_VIEW = "run “pano-native view LOCATION”, which serves it to this page";
const PROBE_MS = 5000;
const REASON_CHARACTERS = 500;

/** Amazon's answer about a bucket in another region may lack CORS headers, and so look like that. */
function regionAdvice(url: string, name: string): string {
  if (!name.startsWith("s3://") || !isAtGlobalS3(url)) return "";
  return (
    " If the bucket is in a region opened after March 2019, or has dots in its name, add its " +
    "region to this page's address, as in &region=eu-south-1. If it is not at Amazon, add " +
    "&endpoint=https://HOST."
  );
}

export function ignoresRanges(name: string): Failure {
  return new Failure(
    "no-ranges",
    `${name} was asked for a range of bytes, and the host sent something else. ` +
      `Use a host that supports Range, such as S3 or nginx, or ${USE_VIEW}.`,
  );
}

export async function statusFailure(reply: Response, url: string, name: string): Promise<Failure> {
  const { status } = reply;
  if (status === 404 || status === 410) return new Failure("missing", name);
  if (status === 401 || status === 403) {
    return new Failure(
      "forbidden",
      `${name} was refused with HTTP ${status}. It is private, or it does not exist: S3 answers ` +
        `403 for a missing object unless listing is allowed. Check the address; if it is ` +
        `private, ${USE_VIEW} with your credentials.`,
    );
  }
  const isPlain = reply.headers.get("Content-Type")?.startsWith("text/plain");
  const reason = isPlain ? (await reply.text()).trim().slice(0, REASON_CHARACTERS) : "";
  if (status === 409 && reason !== "") return new Failure("changed", reason);
  const remedy = reason || "Check the address, or try again later.";
  return new Failure(
    "http",
    `${name} gave HTTP ${status}. ${remedy}${status < 500 ? regionAdvice(url, name) : ""}`,
  );
}

/** Browsers report a CORS refusal and a dead host alike. Only the first answers a blind request. */
export async function diagnoseRefusal(url: string, name: string, hadReply: boolean) {
  if (hadReply) {
    return new Failure("unreachable", `The connection broke off within ${name}. Try again.`);
  }
  try {
    const signal = AbortSignal.timeout(PROBE_MS);
    await fetch(url, { method: "HEAD", mode: "no-cors", cache: "no-store", signal });
  } catch {
    const isMixed = location.protocol === "https:" && url.startsWith("http:");
    const remedy = isMixed
      ? "A page served by https:// may not read from http://; use an https:// address."
      : "Check the address and your connection.";
    return new Failure(
      "unreachable",
      `${name} does not answer. ${remedy}${regionAdvice(url, name)}`,
    );
  }
  if (new URL(url).origin === location.origin) {
    return new Failure("unreachable", `The request for ${name} was dropped. Try again.`);
  }
  return new Failure(
    "cors",
    `${name} answers, but without the Access-Control-Allow-Origin header that a browser needs. ` +
      `Check the address, give the bucket the CORS policy below, or ${USE_VIEW}.` +
      regionAdvice(url, name),
  );
}
