/** The worker's end of the calls in `api.ts`. */

import init from "../../pkg/pano_wasm";
import { asProblem } from "../problem";
import { api } from "./api";
import type { Call, Reply } from "./client";
import type { Context } from "./directory";

const PROGRESS_MS = 250;

const ready = init();
// Each call reports the failure to load.
ready.catch(() => {});
const calls = new Map<number, AbortController>();

function send(reply: Reply): void {
  const result = "result" in reply ? reply.result : undefined;
  const arrays = Object.values(result ?? {}).filter(ArrayBuffer.isView);
  postMessage(reply, { transfer: arrays.map((array) => array.buffer) });
}

function throttledProgress(id: number): Context["progress"] {
  let last = performance.now();
  return (progress) => {
    if (performance.now() - last < PROGRESS_MS) return;
    last = performance.now();
    send({ id, progress });
  };
}

addEventListener("message", async ({ data: call }: MessageEvent<Call>) => {
  if ("cancel" in call) return calls.get(call.cancel)?.abort();
  const { id, method, parameters } = call;
  const controller = new AbortController();
  calls.set(id, controller);
  try {
    await ready;
    const run = api[method] as (context: Context, ...parameters: unknown[]) => Promise<unknown>;
    const context = { signal: controller.signal, progress: throttledProgress(id) };
    send({ id, result: await run(context, ...parameters) });
  } catch (thrown) {
    send({ id, problem: asProblem(thrown) });
  } finally {
    calls.delete(id);
  }
});
