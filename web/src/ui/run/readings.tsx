/** One quantity of the housekeeping: a line for each device, which tells its name and value. */

import { quaboColor } from "../../display/color-maps";
import { axisLabel } from "../../display/format";
import { least } from "../../numbers";
import type { HousekeepingPlot } from "../../worker/model";
import type { Pointer } from "./LaneFrame";
import { type Axis, linearScale, Plot, Steps } from "./lane-parts";

const HEIGHT = 48;
/** A record further from the pointer than this, along the axis, is not what it points at. */
const REACH_PIXELS = 12;

interface Line {
  plot: HousekeepingPlot;
  /** With the least and the greatest, which for a bias are of four detectors. */
  bins: { start: number; end: number; range: [number, number] }[];
}

export function readings(plots: HousekeepingPlot[], axis: Axis, unit: string) {
  const lines = plots.map((plot) => lineOf(plot, axis));
  const values = lines.flatMap(({ bins }) => bins.flatMap(({ range }) => range));
  const scale = linearScale(values, HEIGHT);
  const draw = ({ plot: { device, quabo }, bins }: Line) =>
    [0, 1].map((side) => {
      const steps = bins.map((bin) => ({ ...bin, value: bin.range[side] ?? 0 }));
      return (
        <Steps
          key={`${device} ${side}`}
          style={quaboColor(quabo ?? 0)}
          {...{ steps, axis, scale }}
        />
      );
    });
  const drawing = (
    <Plot axis={axis} height={HEIGHT} scale={scale}>
      {lines.flatMap(draw)}
      {values.length === 0 && (
        <text x={30} y={HEIGHT / 2 + 4}>
          no records at this time
        </text>
      )}
    </Plot>
  );
  const tell = ({ x, y }: Pointer) => {
    const candidates = lines.flatMap((line) => {
      const across = line.bins.map(({ start, end }) =>
        Math.max(0, axis.x(start) - x, x - axis.x(end)),
      );
      const nearest = least(across);
      const range = line.bins[across.indexOf(nearest)]?.range;
      if (!range || nearest > REACH_PIXELS) return [];
      return { line, range, away: least(range.map((value) => Math.abs(scale.y(value) - y))) };
    });
    const [picked] = candidates.sort((a, b) => a.away - b.away);
    if (!picked) return undefined;
    const { device, module, quabo } = picked.line.plot;
    const board = module === null ? "" : ` (module ${module}, quabo ${quabo})`;
    const value = [...new Set(picked.range.map(axisLabel))].join(" to ");
    return { text: `${device}${board}: ${value} ${unit}`, drawn: draw(picked.line) };
  };
  return { drawing, tell };
}

/** The bins in view, and one more on each side for the line to come from. */
function lineOf(plot: HousekeepingPlot, { view }: Axis): Line {
  const bins: Line["bins"] = plot.first.map((start, at) => ({
    start,
    end: plot.last[at] ?? start,
    range: [plot.least?.[at] ?? 0, plot.greatest?.[at] ?? 0],
  }));
  const isNear = (at: number) =>
    (bins[at + 1]?.start ?? bins[at]?.end ?? 0) >= view[0] &&
    (bins[at - 1]?.end ?? bins[at]?.start ?? 0) <= view[1];
  return { plot, bins: bins.filter((_, at) => isNear(at)) };
}
