/** The page's end of the calls in `api.ts`. */

import { asProblem, Failure, type Problem } from "../problem";
import type { Api } from "./api";
import type { Context } from "./directory";

export type Call = { id: number; method: keyof Api; parameters: unknown[] } | { cancel: number };
type News = { result: unknown } | { problem: Problem } | { progress: number };
export type Reply = { id: number } & News;

type Parameters<Method extends keyof Api> = Api[Method] extends (
  context: Context,
  ...parameters: infer Rest
) => unknown
  ? Rest
  : never;

export type Caller = Pick<Context, "signal"> & Partial<Context>;

const worker = new Worker(new URL("./main.ts", import.meta.url), { type: "module" });
const waiting = new Map<number, (reply: Reply) => void>();
let lastId = 0;
let crash: Problem | undefined;

worker.addEventListener("message", ({ data }: MessageEvent<Reply>) => waiting.get(data.id)?.(data));

// A trap in WebAssembly, such as running out of memory, settles no promise. It surfaces here.
worker.addEventListener("error", (event) => {
  crash = asProblem(event.message ?? "The viewer's worker could not be loaded");
  for (const [id, deliver] of waiting) deliver({ id, problem: crash });
});

/** Rejects with a `Failure`, at once when `signal` is aborted. */
export function call<Method extends keyof Api>(
  { signal, progress }: Caller,
  method: Method,
  ...parameters: Parameters<Method>
): Promise<Awaited<ReturnType<Api[Method]>>> {
  const id = ++lastId;
  const send = (message: Call) => worker.postMessage(message);
  return new Promise((resolve, reject) => {
    const deliver = (reply: Reply) => {
      if ("progress" in reply) return progress?.(reply.progress);
      waiting.delete(id);
      signal.removeEventListener("abort", cancel);
      if ("result" in reply) resolve(reply.result as Awaited<ReturnType<Api[Method]>>);
      else reject(new Failure(reply.problem.kind, reply.problem.message));
    };
    const cancel = () => {
      send({ cancel: id });
      deliver({ id, problem: { kind: "cancelled", message: "cancelled" } });
    };
    if (signal.aborted) return cancel();
    if (crash) return deliver({ id, problem: crash });
    waiting.set(id, deliver);
    signal.addEventListener("abort", cancel);
    send({ id, method, parameters });
  });
}
