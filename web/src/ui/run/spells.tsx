/** A lane's spells: shaded, and named in it, in its heading and under the pointer. */

import { duration } from "../../display/format";
import type { LaneInterval } from "../../worker/model";
import { type Axis, CHARACTER_WIDTH, edges } from "./lane-parts";

/** A solid strip, which shows even where the shade is thin or lies under another. */
const STRIP_HEIGHT = 3;
const MOST_TOLD = 3;

/** The spells of one reason that are in view, as stretches of pixels that do not touch. */
export interface Shade extends Pick<LaneInterval, "reason" | "words"> {
  stretches: [left: number, right: number][];
}

/** However many spells there are, there is one shape for each reason. */
export function shadesOf(spells: LaneInterval[], axis: Axis): Shade[] {
  const shades = new Map<string, Shade>();
  for (const { start, end, reason, words } of spells.toSorted((a, b) => a.start - b.start)) {
    const stretch = edges(axis, start, end);
    if (!stretch) continue;
    const shade = shades.get(reason) ?? { reason, words, stretches: [] };
    shades.set(reason, shade);
    const last = shade.stretches.at(-1);
    if (last && stretch[0] <= last[1]) last[1] = Math.max(last[1], stretch[1]);
    else shade.stretches.push(stretch);
  }
  return [...shades.values()];
}

export function Shades({ shades, height }: { shades: Shade[]; height: number }) {
  const shape = ({ stretches }: Shade, height: number) =>
    stretches.map(([left, right]) => `M${left} 0H${right}v${height}H${left}Z`).join("");
  return shades.map((shade) => (
    <g key={shade.reason} class="spell" data-reason={shade.reason}>
      <path class="shade" d={shape(shade, height)} />
      <path d={shape(shade, STRIP_HEIGHT)} />
    </g>
  ));
}

/** Each reason's name, in those of its stretches that have room for it. */
export function ShadeNames({ shades }: { shades: Shade[] }) {
  const taken: Shade["stretches"] = [];
  return shades.flatMap(({ reason, words, stretches }) =>
    stretches.flatMap(([left, right]) => {
      const end = left + CHARACTER_WIDTH * (words.length + 1);
      if (end > right || taken.some(([from, to]) => from < end && left < to)) return [];
      taken.push([left, end]);
      return (
        <text key={`${reason} ${left}`} class="spell-name" data-reason={reason} x={left + 4} y={15}>
          {words}
        </text>
      );
    }),
  );
}

export function ShadeLegend({ shades }: { shades: Shade[] }) {
  return (
    <span class="reasons">
      {shades.map(({ reason, words }) => (
        <span key={reason} data-reason={reason}>
          {words}
        </span>
      ))}
    </span>
  );
}

/** The spells that are drawn at `x`, in words. */
export function spellsAt(spells: LaneInterval[], axis: Axis, x: number): string {
  const isThere = ({ start, end }: LaneInterval) => {
    const [left = Infinity, right = -Infinity] = edges(axis, start, end) ?? [];
    return left <= x && x <= right;
  };
  const tell = ({ words, quabo, start, end }: LaneInterval) =>
    `${words}${quabo === null ? "" : ` in quabo ${quabo}`} for ${duration(end - start)}`;
  const there = spells.filter(isThere);
  const more = there.length > MOST_TOLD ? [`${there.length - MOST_TOLD} more`] : [];
  return [...there.slice(0, MOST_TOLD).map(tell), ...more].join("; ");
}
