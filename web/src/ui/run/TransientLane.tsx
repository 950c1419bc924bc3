/** When something flashed or moved in a movie. */

import { count, unixSeconds } from "../../display/format";
import type { Run } from "../../state/run/run";
import { runView } from "../../state/run/run-view";
import type { TransientKind } from "../../worker/model";
import { LaneFrame } from "./LaneFrame";
import { type Axis, edges, Plot } from "./lane-parts";

/** Each has a row of the lane, from the top. */
const KINDS: TransientKind[] = ["flash", "track", "wide", "stars", "spike"];
const ROW = 9;

export function TransientLane({ run, axis }: { run: Run; axis: Axis }) {
  const rows = run.transients.table.result.value?.rows;
  if (!rows) return null;
  const spans = rows.map(({ utc, duration_s, kind }) => {
    const start = unixSeconds(utc);
    return { start, end: start + duration_s, kind };
  });
  const bars = (chosen: typeof spans) =>
    chosen
      .map(({ start, end, kind }) => {
        const [left, right = 0] = edges(axis, start, end) ?? [];
        const top = 2 + ROW * KINDS.indexOf(kind);
        return left === undefined ? "" : `M${left} ${top}H${right}v${ROW - 2}H${left}Z`;
      })
      .join("");
  const pick = (seconds: number) => {
    const distances = spans.map(
      // Within a long one, a click is still nearer to a short one that it is on.
      ({ start, end }) => Math.max(0, start - seconds, seconds - end) + (end - start) / 100,
    );
    const nearest = distances.reduce(
      (best, it, at) => (it < (distances[best] ?? 0) ? at : best),
      0,
    );
    if (spans.length > 0) run.transients.choose(nearest);
  };
  const ofKind = (kind: TransientKind) => spans.filter((span) => span.kind === kind);
  const caption = KINDS.map((kind) => (
    <span key={kind} class={`transient ${kind}`}>
      {kind} {count(ofKind(kind).length)}
    </span>
  ));
  return (
    <LaneFrame {...{ run, axis, caption }} title="Transients" onPick={pick}>
      <Plot axis={axis} height={2 + ROW * KINDS.length}>
        {KINDS.map((kind) => (
          <path key={kind} class={`transient ${kind}`} d={bars(ofKind(kind))} />
        ))}
        <path
          class="transient picked-out"
          d={bars(spans.filter((_, number) => number === runView.transient.value))}
        />
      </Plot>
    </LaneFrame>
  );
}
