/** A stream on the timeline: its trigger rate by quabo, or its sky's brightness. */

import { useMemo } from "preact/hooks";
import { quaboColor } from "../../display/color-maps";
import { percent, plural, unixSeconds } from "../../display/format";
import { rateSteps } from "../../display/rates";
import { goToFrames } from "../../state/navigation";
import type { Interval, NumberedFinding, Run, StreamLane } from "../../state/run/run";
import type { Lane } from "../../worker/model";
import { Alert } from "../controls";
import { LaneFrame } from "./LaneFrame";
import { type Axis, Bar, Legend, linearScale, logScale, Plot, Steps } from "./lane-parts";

const RATE_HEIGHT = 92;
const BRIGHTNESS_HEIGHT = 56;
const STEP_PIXELS = 2;

interface Drawn {
  lane: Lane;
  span: Interval;
  axis: Axis;
  findings: NumberedFinding[];
}

export function StreamLaneView(props: { run: Run; stream: StreamLane; axis: Axis }) {
  const { run, stream, axis } = props;
  const [lane, span] = [stream.lane.value, stream.span.value];
  const all = run.findings.value;
  const findings = useMemo(() => all.filter((found) => found.stream === stream), [all, stream]);
  const Drawing = lane?.isMovie ? Brightness : Rates;
  return (
    <LaneFrame
      {...{ run, axis, findings }}
      title={stream.entry.stream}
      caption={<Caption stream={stream} />}
      onPick={(seconds) => goToFrames(stream.position, { seconds })}
    >
      {lane && span ? (
        <Drawing {...{ lane, span, axis, findings }} />
      ) : (
        <Plot axis={axis} height={24} />
      )}
    </LaneFrame>
  );
}

function Caption({ stream }: { stream: StreamLane }) {
  const [lane, problem] = [stream.lane.value, stream.problem.value];
  const done = stream.reading.progress.value;
  if (problem) return <Alert problem={problem} />;
  if (!lane) return "opening…";
  const counts = lane.triggerCounts?.counts.slice(0, 4) ?? [];
  const quabos = [...counts.keys()].filter((quabo) => counts[quabo]?.some((count) => count > 0));
  const above = lane.level === "L1" ? " over the baseline" : "";
  return (
    <>
      {lane.isMovie ? `mean pixel, ${lane.units}${above}` : "triggers a second"} ·{" "}
      {plural(lane.frames, "frame")}
      {done !== undefined && ` · reading, ${percent(done)}`}
      <Legend quabos={quabos} />
    </>
  );
}

/** When it ran, with its gaps and bursts picked out. */
function Times({ span, axis, findings, height }: Omit<Drawn, "lane"> & { height: number }) {
  const shaded = findings.flatMap(({ finding: { kind, start, end }, number }) => {
    if (!start || !end || !["gap", "burst"].includes(kind)) return [];
    const during = { start: unixSeconds(start), end: unixSeconds(end) };
    return <Bar key={number} class={kind} {...during} {...{ axis, height }} />;
  });
  return (
    <>
      <Bar class="ran" start={span[0]} end={span[1]} {...{ axis, height }} />
      {shaded}
    </>
  );
}

function Rates({ lane, span, axis, findings }: Drawn) {
  const { width, series, peaks } = rateSteps(lane, span, axis.view, axis.width / STEP_PIXELS);
  // A step that barely touches a bin would stretch the scale down.
  const drawn = series.flatMap((steps) => steps?.filter(({ value }) => value >= 0.5 / width) ?? []);
  const rates = [...drawn, ...peaks].map(({ value }) => value);
  const height = RATE_HEIGHT;
  const scale = logScale(rates, height);
  return (
    <Plot {...{ axis, height, scale }}>
      <Times {...{ span, axis, findings, height }} />
      {series.map(
        (steps, quabo) => steps && <Steps key={quabo} {...{ axis, scale, quabo, steps }} />,
      )}
      {peaks.map(({ start, end, value }) => (
        <Bar key={start} class="peak" y={scale.y(value)} {...{ axis, start, end, height }} />
      ))}
    </Plot>
  );
}

function Brightness({ lane, span, axis, findings }: Drawn) {
  const shown = lane.stretches.filter(
    ({ start, end }) => end >= axis.view[0] && start <= axis.view[1],
  );
  // One frame that lacks a quabo would flatten the rest, so the means set the scale.
  const means = shown.map(({ brightness }) => brightness[1]);
  const scale = linearScale(means, BRIGHTNESS_HEIGHT);
  const [band, line] = [[] as string[], [] as string[]];
  shown.forEach(({ start, end, brightness }, at) => {
    const [least, mean = 0, most] = brightness.map((value) => scale.y(value).toFixed(1));
    const [left, right] = [start, end].map((time) => axis.x(time).toFixed(1));
    const before = shown[at - 1];
    const isJoined = before !== undefined && start - before.end <= before.end - before.start;
    band.push(`M${left} ${least}V${most}H${right}V${least}Z`);
    line.push(`${isJoined ? "L" : "M"}${left} ${mean}H${right}`);
  });
  return (
    <Plot axis={axis} height={BRIGHTNESS_HEIGHT} scale={scale}>
      <Times {...{ span, axis, findings }} height={BRIGHTNESS_HEIGHT} />
      <path class="band" d={band.join("")} />
      <path class="trace" style={quaboColor(0)} d={line.join("")} />
    </Plot>
  );
}
