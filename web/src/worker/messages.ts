import type { Problem } from "../problem";
import type { Api } from "./api";

export type Call = { id: number; method: keyof Api; parameters: unknown[] } | { cancel: number };

export type Reply = { id: number } & (
  | { result: unknown }
  | { problem: Problem }
  | { progress: number }
);
