import { type Signal, useSignal } from "@preact/signals";
import { useMemo } from "preact/hooks";
import { CurveTable } from "../../display/curve";
import { clockTime, count, decimal } from "../../display/format";
import { saveLightCurve } from "../../export/csv";
import type { Session } from "../../state/session";
import { AXIS_LABELS, STATISTIC_LABELS, view } from "../../state/view";
import type { Criterion } from "../../worker/model";
import {
  Button,
  Card,
  IconButton,
  NumberField,
  optionsOf,
  Select,
  setter,
  setting,
} from "../controls";
import { ProblemBox } from "../ProblemBox";
import type { Trace } from "./chart";
import { Plot } from "./Plot";

export function LightCurveCard({ session }: { session: Session }) {
  const { source, lightCurve } = session;
  const [curve, problem] = [lightCurve.curve.value, lightCurve.current.value.problem.value];
  const { statistics } = source.summary.peek();
  const reach = source.curveFrames.value;
  const table = useMemo(
    () => curve && new CurveTable(curve, statistics, reach),
    [curve, statistics, reach],
  );
  const hovered = useSignal<number>();
  const isZoomed = view.zoom.value !== undefined;
  const zoom = (factor: number) => () => lightCurve.zoomBy(factor, view.frame.value);
  const save = () => table && saveLightCurve(source, table);
  const tools = (
    <div class="row tight">
      <IconButton icon="minus" label="Zoom out" disabled={!isZoomed} onClick={zoom(4)} />
      <IconButton icon="plus" label="Zoom in" disabled={!table} onClick={zoom(1 / 4)} />
      <Button label="Whole run" disabled={!isZoomed} onClick={() => lightCurve.showAll()} />
      <Button label="CSV" disabled={!table} onClick={save} />
    </div>
  );
  const isComing = reach > 0 || session.passes.running.value !== undefined;
  return (
    <Card
      title="Light curve"
      class="light-curve"
      tools={[<Caption key="caption" table={table} hovered={hovered} />, tools]}
    >
      {problem && <ProblemBox problem={problem} />}
      {!problem && !table && (
        <p class="row placeholder">
          {isComing ? "Loading…" : "There is no light curve until the frames have been read."}
        </p>
      )}
      {table &&
        (["sum", "max"] as const).map((statistic) => (
          <CurvePlot key={statistic} {...{ session, table, statistic, hovered }} />
        ))}
      {table && session.mask.applied.value.length > 0 && !source.isCurveMasked.value && (
        <p class="warning" data-testid="unmasked">
          Until every frame has been read for the mask, this and its events have the masked pixels
          too.
        </p>
      )}
      <div class="row events">
        <Events session={session} />
        <Select label="Axis" options={optionsOf(AXIS_LABELS)} {...setting(view.axis)} />
      </div>
    </Card>
  );
}

function CurvePlot(props: {
  session: Session;
  table: CurveTable;
  statistic: Criterion;
  hovered: Signal<number | undefined>;
}) {
  const { session, table, statistic, hovered } = props;
  const { lightCurve, source } = session;
  const { isMovie } = source.summary.peek();
  const places = useMemo(() => table.map((bin) => table.place(bin)), [table]);
  const traces = useMemo(() => {
    const trace = (part: string, style: Trace["style"]): Trace => {
      const values = table.map((bin) => table.value(bin, `${statistic}_${part}`));
      return { values, style, color: "trace" };
    };
    // A store's time-lapse has only these two.
    if (isOfTimelapse(table)) return [trace(statistic === "sum" ? "mean" : "max", "line")];
    return table.curve.bin_frames === 1
      ? [trace("max", isMovie ? "line" : "points")]
      : [trace("max", "band edge"), trace("min", "band edge"), trace("mean", "line")];
  }, [table, statistic, isMovie]);
  return (
    <Plot
      label={`${STATISTIC_LABELS[statistic]}, ${source.units.value}`}
      {...{ session, places, traces }}
      span={source.range.value}
      threshold={view.criterion.value === statistic ? lightCurve.threshold.value : undefined}
      isBusy={lightCurve.current.value.progress.value !== undefined}
      withXLabels={statistic === "max"}
      onPick={(frame, near) => session.goToPeak(near, statistic, frame)}
      onZoom={(from, to) => lightCurve.zoomTo(from, to)}
      onWheel={(factor, frame) => lightCurve.zoomBy(factor, frame)}
      onHover={setter(hovered)}
    />
  );
}

function isOfTimelapse(table: CurveTable): boolean {
  return table.length > 0 && Number.isNaN(table.value(0, "frames_with_max"));
}

function Caption({ table, hovered }: { table?: CurveTable; hovered: Signal<number | undefined> }) {
  if (!table) return null;
  const { bin_frames } = table.curve;
  const bin = hovered.value === undefined ? undefined : table.binOf(hovered.value);
  const what = isOfTimelapse(table) ? "mean sum and brightest pixel" : "min, mean and max";
  let text = bin_frames === 1 ? "every frame" : `${what} of each ${count(bin_frames)} frames`;
  if (bin === undefined) text += " · click to go, drag to zoom";
  else {
    const [sum, max] = ["sum_mean", "max_max"].map((name) => decimal(table.value(bin, name)));
    const time = clockTime(table.value(bin, "time_first"));
    text = `${table.span(bin).start} · ${time} · ${bin_frames > 1 ? "mean " : ""}sum ${sum} · max ${max}`;
  }
  return (
    <p class="caption" data-testid="curve-caption">
      {text}
    </p>
  );
}

function Events({ session }: { session: Session }) {
  const { threshold } = session.lightCurve;
  const disabled = threshold.value === undefined;
  return (
    <>
      <Select
        label="Bright events:"
        options={optionsOf({ max: "brightest pixel", sum: "sum of pixels" })}
        {...setting(view.criterion)}
      />
      <NumberField
        label="over"
        text={threshold.value === undefined ? "" : decimal(threshold.value)}
        onCommit={setter(view.threshold)}
      />
      <div class="row tight">
        <Button
          label="Previous event"
          disabled={disabled}
          onClick={() => session.goToEvent(false)}
        />
        <Button label="Next event" disabled={disabled} onClick={() => session.goToEvent(true)} />
      </div>
    </>
  );
}
