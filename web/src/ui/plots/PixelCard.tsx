import { useMemo } from "preact/hooks";
import { count, plural } from "../../display/format";
import { savePixelSeries } from "../../export/csv";
import { SERIES_BLOCKS, type Series } from "../../state/pixel-series";
import type { Session } from "../../state/session";
import { view } from "../../state/view";
import { Card, Select } from "../controls";
import { ProblemBox } from "../ProblemBox";
import type { Picture, Trace } from "./chart";
import { Plot } from "./Plot";

const QUABOS = [0, 1, 2, 3];

export function PixelCard({ session: { source, pixelSeries, player } }: { session: Session }) {
  const { blockFrames, isMovie } = source.summary.peek();
  const [series, problem] = [pixelSeries.series.value, pixelSeries.longer.problem.value];
  const progress = pixelSeries.longer.progress.value;
  const picture = useMemo(() => series && pictureOf(series, isMovie), [series, isMovie]);
  const chooseSpan = (blocks: number) => {
    pixelSeries.blockCount.value = blocks;
  };
  const tools = (
    <>
      <p class="caption">
        {series?.quabos.length
          ? QUABOS.map((quabo) => (
              <span key={quabo} class="key" style={{ color: `var(--quabo-${quabo})` }}>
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
        <button
          type="button"
          disabled={!series}
          onClick={() => series && savePixelSeries(source, series)}
        >
          CSV
        </button>
      </div>
    </>
  );
  return (
    <Card title="Pixel" class="pixel-series" tools={tools}>
      {problem && <ProblemBox problem={problem} />}
      {series && picture && (
        <Plot
          label={`x ${series.pixel.x}, y ${series.pixel.y}, ${source.units.value}${series.values.every(Number.isNaN) ? ": NaN throughout" : ""}`}
          picture={picture}
          withFrameAxis
          onPick={(frame) => player.seek(frame)}
        />
      )}
      {progress !== undefined && (
        <p class="placeholder row">
          <progress value={progress} aria-label="Reading the pixel's series" />
          <button type="button" onClick={() => chooseSpan(1)}>
            Cancel
          </button>
        </p>
      )}
      {!view.pixel.value && (
        <p class="placeholder">Click a pixel for its value and its time series.</p>
      )}
    </Card>
  );
}

function pictureOf({ start, end, values, quabos }: Series, isMovie: boolean): Picture {
  const ofQuabo = (quabo: number): Trace => ({
    values: values.map((value, at) => (quabos[at] === quabo ? value : Number.NaN)),
    color: `quabo-${quabo}`,
    style: "points",
  });
  const whole: Trace = { values, color: "trace", style: isMovie ? "line" : "points" };
  const traces = quabos.length > 0 ? QUABOS.map(ofQuabo) : [whole];
  return { frames: values.map((_, at) => start + at), traces, span: { start, end } };
}
