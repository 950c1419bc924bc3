/** When several telescopes saw one shower. */

import { count } from "../../display/format";
import type { Run } from "../../state/run/run";
import { LaneFrame } from "./LaneFrame";
import { type Axis, linearScale, Plot } from "./lane-parts";

const HEIGHT = 30;
const COLUMN_PIXELS = 4;

export function CoincidenceLane({ run, axis }: { run: Run; axis: Axis }) {
  const { showers } = run;
  const summary = showers.summary.result.value?.coincidences;
  if (!summary || summary.modules.length < 2) return null;
  const times = showers.coincidenceSeconds.result.value;
  const columns = new Map<number, number>();
  for (const time of times ?? []) {
    const column = Math.floor(axis.x(time) / COLUMN_PIXELS);
    if (time >= axis.view[0] && time <= axis.view[1])
      columns.set(column, (columns.get(column) ?? 0) + 1);
  }
  const scale = linearScale([0, 1, ...columns.values()], HEIGHT);
  const pick = (seconds: number) => {
    const distance = (at: number) => Math.abs((times?.[at] ?? 0) - seconds);
    const nearest = times?.reduce((best, _, at) => (distance(at) < distance(best) ? at : best), 0);
    if (nearest !== undefined) void showers.chooseCoincidence(nearest);
  };
  const good = summary.good_count === null ? "" : `, ${count(summary.good_count)} in good time`;
  const caption = `${count(summary.count)} in two or more telescopes${good}${times ? "" : "; shown once the table is loaded"}`;
  return (
    <LaneFrame {...{ run, axis, caption }} title="Coincidences" onPick={pick}>
      <Plot axis={axis} height={HEIGHT}>
        {Array.from(columns, ([column, found]) => (
          <rect
            key={column}
            class="coincidence"
            x={column * COLUMN_PIXELS}
            width={COLUMN_PIXELS - 1}
            y={scale.y(found)}
            height={HEIGHT}
          />
        ))}
      </Plot>
    </LaneFrame>
  );
}
