/** What every lane of the timeline is drawn with. */

import { useSignal } from "@preact/signals";
import type { ComponentChildren, CSSProperties } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { axisLabel } from "../../display/format";
import type { Step } from "../../display/rates";
import { midnightBefore, timeTicks, valueTicks } from "../../display/x-axis";
import { clamp, greatest, least } from "../../numbers";
import type { Interval } from "../../state/run/run-view";

/** The shared axis. Positions are in pixels from a lane's left edge. */
export interface Axis {
  view: Interval;
  width: number;
  x(seconds: number): number;
  ticks: { x: number; label: string }[];
}

export interface YScale {
  y(value: number): number;
  ticks: number[];
}

/** Room at the left for the values' labels. */
export const GUTTER = 46;
export const CHARACTER_WIDTH = 7;
/** A shorter drag is a click. */
export const LEAST_DRAG = 6;
/** Even an instant is this wide. */
const LEAST_WIDTH = 3;
const PADDING = 6;
const TICK_PIXELS = 90;

export function axisOver([start, end]: Interval, width: number): Axis {
  const midnight = midnightBefore(start);
  const x = (seconds: number) => ((seconds - start) / (end - start)) * width;
  const most = Math.max(2, width / TICK_PIXELS);
  const times = timeTicks(midnight, start - midnight, end - midnight, most);
  const ticks = times.map((tick) => ({ ...tick, x: x(midnight + tick.x) }));
  return { view: [start, end], width, x, ticks };
}

/** For the element that holds the lanes; and the width of their plots, as that changes. */
export function usePlotWidth() {
  const [box, width] = [useRef<HTMLDivElement>(null), useSignal(0)];
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => {
      width.value = Math.floor(entry?.contentRect.width ?? 0) - GUTTER;
    });
    if (box.current) observer.observe(box.current);
    return () => observer.disconnect();
  }, [box, width]);
  return [box, Math.max(100, width.value)] as const;
}

export function TickLabels({ axis: { ticks, width } }: { axis: Axis }) {
  const fitting = ticks.filter(({ x, label }) => x + (CHARACTER_WIDTH / 2) * label.length < width);
  return fitting.map(({ x, label }) => (
    <text key={label} x={GUTTER + x} y={18} text-anchor="middle">
      {label}
    </text>
  ));
}

export function Dragged({ from, to }: { from: number; to: number }) {
  const style = { left: `${GUTTER + Math.min(from, to)}px`, width: `${Math.abs(to - from)}px` };
  return <div class="dragged" style={style} />;
}

export function linearScale(values: number[], height: number): YScale {
  if (values.length === 0) return { y: () => height / 2, ticks: [] };
  const [bottom, top] = [least(values), greatest(values)];
  const margin = Math.max(0.1 * (top - bottom), 0.005 * Math.abs(top), 0.01);
  const [low, high] = [bottom - margin, top + margin];
  const y = (value: number) =>
    height - PADDING - ((value - low) / (high - low)) * (height - 2 * PADDING);
  return { y, ticks: valueTicks(low, high, height / 16) };
}

/** Zero is drawn at the bottom. */
export function logScale(values: number[], height: number): YScale {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  if (powers.length === 0) return { y: () => height, ticks: [] };
  const high = greatest(powers) + 0.15;
  const low = clamp(least(powers) - 0.15, high - 8, high - 1.5);
  const y = (value: number) =>
    Math.min(height, height - ((Math.log10(value) - low) / (high - low)) * (height - PADDING));
  const every = Math.ceil(((high - low) * 16) / height);
  const decades = Array.from(
    { length: Math.floor(high) - Math.ceil(low) + 1 },
    (_, n) => Math.ceil(low) + n,
  );
  return { y, ticks: decades.filter((power) => power % every === 0).map((power) => 10 ** power) };
}

/** Where a time is drawn, if it is in view. */
export function edges(
  axis: Axis,
  start: number,
  end: number,
  leastWidth = LEAST_WIDTH,
): [left: number, right: number] | undefined {
  const [left, right] = [Math.max(axis.x(start), 0), Math.min(axis.x(end), axis.width)];
  if (!(left <= right)) return undefined;
  const margin = Math.max(0, leastWidth - (right - left)) / 2;
  return [Math.round(10 * (left - margin)) / 10, Math.round(10 * (right + margin)) / 10];
}

export function Bar(props: {
  axis: Axis;
  start: number;
  end: number;
  y?: number;
  height: number;
  class: string;
}) {
  const { axis, start, end, ...rest } = props;
  const drawn = edges(axis, start, end);
  return drawn ? <rect x={drawn[0]} width={drawn[1] - drawn[0]} {...rest} /> : null;
}

export function Plot(props: {
  axis: Axis;
  height: number;
  scale?: YScale;
  children?: ComponentChildren;
}) {
  const { axis, height, scale } = props;
  const ticks = (scale?.ticks ?? []).map((value) => ({ value, y: scale?.y(value) ?? 0 }));
  return (
    <svg width={GUTTER + axis.width} height={height} aria-hidden="true">
      {ticks
        .filter(({ y }) => y > 4 && y < height - 3)
        .map(({ value, y }) => (
          <text key={value} x={GUTTER - 5} y={y + 4} text-anchor="end">
            {axisLabel(value)}
          </text>
        ))}
      <svg x={GUTTER} width={axis.width} height={height} aria-hidden="true">
        <rect class="well" width={axis.width} height={height} />
        <path
          class="grid"
          d={[
            ...axis.ticks.map(({ x }) => `M${x} 0v${height}`),
            ...ticks.map(({ y }) => `M0 ${y}h${axis.width}`),
          ].join("")}
        />
        {props.children}
      </svg>
    </svg>
  );
}

/** A line that holds each value for its time. */
export function Steps(props: {
  axis: Axis;
  scale: YScale;
  steps: Step[];
  class?: string;
  style?: CSSProperties;
}) {
  const { axis, scale, steps, ...look } = props;
  const corners = steps.flatMap(({ start, end, value }) =>
    [start, end].map((time) => `${axis.x(time).toFixed(1)} ${scale.y(value).toFixed(1)}`),
  );
  const d = corners.length > 0 ? `M${corners.join("L")}` : "";
  return <path class="trace" d={d} {...look} />;
}
