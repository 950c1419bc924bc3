import { useMemo } from "preact/hooks";
import { quaboColor } from "../../display/color-maps";
import { count, plural } from "../../display/format";
import type { Place } from "../../display/x-axis";
import { savePixelSeries } from "../../export/csv";
import { SERIES_BLOCKS, type Series } from "../../state/pixel-series";
import type { Session } from "../../state/session";
import { QUABOS, view } from "../../state/view";
import type { Span } from "../../worker/model";
import { Button, Card, Select, setter } from "../controls";
import { ProblemBox } from "../ProblemBox";
import type { Trace } from "./chart";
import { Plot } from "./Plot";

export function PixelCard({ session }: { session: Session }) {
  const { source, pixelSeries } = session;
  const { blockFrames } = source.summary.peek();
  const [series, problem] = [pixelSeries.series.value, pixelSeries.longer.problem.value];
  const progress = pixelSeries.longer.progress.value;
  const chooseSpan = setter(pixelSeries.blockCount);
  const save = () => series && savePixelSeries(source, series);
  const tools = (
    <>
      <p class="caption">
        {series?.quabos.length
          ? QUABOS.map((quabo) => (
              <span key={quabo} class="key" style={quaboColor(quabo)}>
                Q{quabo}
              </span>
            ))
          : series && `frames ${count(series.start)} to ${count(series.end - 1)}`}
      </p>
      <div class="row tight">
        <Select
          label="Span"
          options={SERIES_BLOCKS.map((blocks) => [blocks, plural(blocks * blockFrames, "frame")])}
          value={pixelSeries.blockCount.value}
          onChange={chooseSpan}
        />
        <Button label="CSV" disabled={!series} onClick={save} />
      </div>
    </>
  );
  return (
    <Card title="Pixel" class="pixel-series" tools={tools}>
      {problem && <ProblemBox problem={problem} />}
      {series && <SeriesPlot session={session} series={series} />}
      {progress !== undefined && (
        <p class="row placeholder">
          <progress value={progress} aria-label="Reading the pixel's series" />
          <Button label="Cancel" onClick={() => chooseSpan(1)} />
        </p>
      )}
      {view.pixel.value && session.player.means.areStored.value && (
        <p class="row placeholder">
          These means are from the store's time-lapse, and no frame is read. Choose Frame for the
          pixel's series.
        </p>
      )}
      {!view.pixel.value && (
        <p class="row placeholder">Click a pixel for its value and its time series.</p>
      )}
    </Card>
  );
}

function SeriesPlot({ session, series }: { session: Session; series: Series }) {
  const { source, player } = session;
  const { isMovie } = source.summary.peek();
  const places = useMemo(() => placesOf(series), [series]);
  const traces = useMemo(() => tracesOf(series, isMovie), [series, isMovie]);
  const what = `x ${series.pixel.x}, y ${series.pixel.y}, ${source.level.value}, ${source.units.value}`;
  return (
    <Plot
      label={series.values.every(Number.isNaN) ? `${what}: NaN throughout` : what}
      {...{ session, places, traces }}
      span={series}
      withXLabels
      onPick={(frame, near) => player.seek(peakOf(series, near) ?? frame)}
    />
  );
}

function peakOf({ start, values }: Series, near: Span): number | undefined {
  const part = values.slice(near.start - start, near.end - start);
  const at = part.indexOf(Math.max(...part.filter(Number.isFinite)));
  return at < 0 ? undefined : near.start + at;
}

function placesOf({ start, unixNs }: Series): Place[] {
  return unixNs.map((time, at) => {
    const seconds = time === undefined ? Number.NaN : Number(time) / 1e9;
    return { start: start + at, end: start + at + 1, first: seconds, last: seconds };
  });
}

function tracesOf({ values, quabos }: Series, isMovie: boolean): Trace[] {
  const ofQuabo = (quabo: number): Trace => ({
    values: values.map((value, at) => (quabos[at] === quabo ? value : Number.NaN)),
    color: `quabo-${quabo}`,
    style: "points",
  });
  const whole: Trace = { values, color: "trace", style: isMovie ? "line" : "points" };
  return quabos.length > 0 ? QUABOS.map(ofQuabo) : [whole];
}
