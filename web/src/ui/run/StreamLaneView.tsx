/** A stream on the timeline: its spells, and its rates or its sky's brightness. */

import type { ComponentChildren } from "preact";
import { useMemo } from "preact/hooks";
import { quaboColor } from "../../display/color-maps";
import { axisLabel, duration, percent } from "../../display/format";
import { rateSteps } from "../../display/rates";
import { greatest, least } from "../../numbers";
import { goToFrames } from "../../state/navigation";
import type { Run, TimelineRow } from "../../state/run/run";
import type { Interval } from "../../state/run/run-view";
import type { Lane, StreamTime } from "../../worker/model";
import { Alert } from "../controls";
import { LaneFrame } from "./LaneFrame";
import {
  type Axis,
  Bar,
  edges,
  linearScale,
  logScale,
  Plot,
  Steps,
  type YScale,
} from "./lane-parts";
import { ShadeLegend, ShadeNames, Shades, shadesOf, spellsAt } from "./spells";

/** With more lanes than this, each is lower, so that most of them fit a laptop's screen. */
const MOST_TALL_LANES = 4;
const HEIGHTS = { rates: [84, 52], brightness: [56, 40], empty: [22, 22] } as const;
const STEP_PIXELS = 2;
/** A flash this many times the dimmest sky would flatten the rest on a linear scale. */
const LOG_FROM = 10;

interface Drawing {
  scale?: YScale;
  shapes?: ComponentChildren;
}

export function StreamLaneView({ run, row, axis }: { run: Run; row: TimelineRow; axis: Axis }) {
  const { title, stream, time } = row;
  const [lane, span] = [stream?.lane.value, stream?.span.value];
  const kind = lane && span ? (lane.isMovie ? "brightness" : "rates") : "empty";
  const height = HEIGHTS[kind][run.rows.value.length > MOST_TALL_LANES ? 1 : 0];
  const { scale, shapes } = useMemo((): Drawing => {
    if (!lane || !span) return {};
    return lane.isMovie ? brightness(lane, axis, height) : rates(lane, span, time, axis, height);
  }, [lane, span, time, axis, height]);
  const spells = time?.spells ?? [];
  const shades = useMemo(() => shadesOf(spells, axis), [spells, axis]);
  return (
    <LaneFrame
      {...{ run, axis, title }}
      findings={run.marked.value.filter((found) => found.row === row)}
      caption={
        <>
          <Caption row={row} /> <ShadeLegend shades={shades} />
        </>
      }
      tell={({ x }) => ({ text: spellsAt(spells, axis, x) })}
      onPick={
        stream?.hasFrames.value ? (seconds) => goToFrames(stream.position, { seconds }) : undefined
      }
    >
      <Plot {...{ axis, height, scale }}>
        <Shades {...{ shades, height }} />
        {shapes}
        <ShadeNames shades={shades} />
      </Plot>
    </LaneFrame>
  );
}

function Caption({ row: { stream, time } }: { row: TimelineRow }) {
  const [lane, problem] = [stream?.lane.value, stream?.problem.value];
  if (problem) return <Alert problem={problem} />;
  if (stream && !lane) return "opening…";
  const done = stream?.reading.progress.value;
  const good = time?.goodSeconds ?? undefined;
  const above = lane?.level === "L1" ? " over the baseline" : "";
  const parts = [
    lane?.frames && (lane.isMovie ? `mean pixel, ${lane.units}${above}` : "triggers a second"),
    time?.clearHz &&
      `bold: cosmic rays; dashed: clear level, ${axisLabel(Number(time.clearHz.toPrecision(2)))} Hz`,
    done !== undefined && `reading, ${percent(done)}`,
    good === undefined ? "good time unknown" : good > 0 ? `${duration(good)} good` : "no good time",
  ];
  return parts.filter(Boolean).join(" · ");
}

function rates(
  lane: Lane,
  span: Interval,
  time: StreamTime | undefined,
  axis: Axis,
  height: number,
): Drawing {
  const { width, series, peaks } = rateSteps(lane, span, axis.view, axis.width / STEP_PIXELS);
  // A step that barely touches a bin would stretch the scale down.
  const drawn = series.flatMap((steps) => steps?.filter(({ value }) => value >= 0.5 / width) ?? []);
  // A few showers in a row are a high rate for a moment, and would stretch it up.
  const cosmicRays = (time?.cosmicRays ?? []).filter(
    ({ start, end }) =>
      end > axis.view[0] && start < axis.view[1] && axis.x(end) - axis.x(start) > STEP_PIXELS,
  );
  const clearHz = time?.clearHz ?? 0;
  const scale = logScale(
    [...[...drawn, ...peaks, ...cosmicRays].map(({ value }) => value), clearHz / 2],
    height,
  );
  const clear = clearHz > 0 ? [{ start: span[0], end: span[1], value: clearHz }] : [];
  const shapes = (
    <>
      {series.map(
        (steps, quabo) =>
          steps && <Steps key={quabo} style={quaboColor(quabo)} {...{ axis, scale, steps }} />,
      )}
      {peaks.map(({ start, end, value }) => (
        <Bar key={start} class="peak" y={scale.y(value)} {...{ axis, start, end, height }} />
      ))}
      <Steps class="clear-level" steps={clear} {...{ axis, scale }} />
      <Steps class="cosmic-rays" steps={cosmicRays} {...{ axis, scale }} />
    </>
  );
  return { scale, shapes };
}

function brightness(lane: Lane, axis: Axis, height: number): Drawing {
  const shown = lane.stretches.filter(
    ({ start, end }) => end >= axis.view[0] && start <= axis.view[1],
  );
  // One frame that lacks a quabo would flatten the rest, so the dimmest frames set no limit.
  const values = shown
    .flatMap(({ brightness: [, mean, most] }) => [mean, most])
    .filter(Number.isFinite);
  const isWide =
    lane.level === "L0" && greatest(values) > LOG_FROM * least(values) && least(values) > 0;
  const scale = (isWide ? logScale : linearScale)(values, height);
  const [band, line] = [[] as string[], [] as string[]];
  shown.forEach(({ start, end, brightness }, at) => {
    const [dimmest, mean = 0, most] = brightness.map((value) => scale.y(value).toFixed(1));
    const [left, right] = [start, end].map((time) => axis.x(time).toFixed(1));
    // A flash lasts a frame, and must not be thinner than a line.
    const [from, to] = edges(axis, start, end, STEP_PIXELS) ?? [left, right];
    const before = shown[at - 1];
    const isJoined = before !== undefined && start - before.end <= before.end - before.start;
    band.push(`M${from} ${dimmest}V${most}H${to}V${dimmest}Z`);
    line.push(`${isJoined ? "L" : "M"}${left} ${mean}H${right}`);
  });
  const shapes = (
    <>
      <path class="band" d={band.join("")} />
      <path class="trace" style={quaboColor(0)} d={line.join("")} />
    </>
  );
  return { scale, shapes };
}
