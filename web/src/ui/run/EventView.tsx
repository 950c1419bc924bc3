/** The chosen event, in every telescope that saw it. */

import { useEffect, useRef } from "preact/hooks";

import { approximate, decimal, duration } from "../../display/format";
import { automaticLimits } from "../../display/paint";

import { goToFrames } from "../../state/navigation";
import type { Run } from "../../state/run/run";
import { runView } from "../../state/run/run-view";
import { view } from "../../state/view";
import type { ShowerPicture } from "../../worker/model";
import { Alert, Button, Card, IconButton } from "../controls";
import { CameraPicture, SIDE } from "./CameraPicture";

export function EventView({ run }: { run: Run }) {
  const { showers } = run;
  const { result, problem, progress } = showers.pictures;
  const pictures = result.value ?? [];
  const chosen = pictures.find(({ stream }) => stream === showers.chosen.value?.stream);
  const cameras = useRef<HTMLDivElement>(null);
  // Until the lanes above have their heights, the event has not found its place.
  const isInPlace = (chosen ?? problem.value) && run.verdict.value && !run.isOpening.value;
  const scrolls = runView.wantsEventInView.value && isInPlace;
  useEffect(() => {
    if (!scrolls) return;
    cameras.current?.closest(".card")?.scrollIntoView({ block: "nearest" });
    runView.wantsEventInView.value = false;
  }, [scrolls]);
  if (!showers.summary.result.value) return null;
  const tools = (
    <div class="row tight">
      <span class="name" data-testid="event-time">
        {chosen?.time}
      </span>
      <span class="row tight unsaved">
        <IconButton icon="previous" label="Previous event" onClick={() => showers.step(-1)} />
        <IconButton icon="next" label="Next event" onClick={() => showers.step(1)} />
      </span>
    </div>
  );
  return (
    <Card title="Event" class="event-view" tools={tools}>
      <Alert problem={problem.value} retry={() => showers.retryEvent()} />
      {!showers.chosen.value && <p class="muted">Choose an event to see it.</p>}
      {chosen && showers.table.value && showers.place.value < 0 && (
        <p class="warning">The table's filters leave this event out.</p>
      )}
      <div class="cameras" ref={cameras} aria-busy={progress.value !== undefined}>
        {pictures.map((picture) => (
          <Camera key={picture.stream} isChosen={picture === chosen} {...{ run, picture }} />
        ))}
      </div>
      {pictures.length > 0 && (
        <p class="muted">
          Columns (x) across and rows (y) {view.rowZeroAtBottom.value ? "up" : "down"}; grey has no
          data. White outlines the cleaned pixels, and the ellipse spans two standard deviations.
        </p>
      )}
    </Card>
  );
}

export function Camera(props: {
  run: Run;
  picture: ShowerPicture;
  isChosen: boolean;
  id?: string;
}) {
  const { run, picture, isChosen, id = "camera" } = props;
  const { shape, hasEllipse, deltaNs, firstFrame, event } = picture;
  const { product, module } = run.showers.summary.result.value?.streams[picture.stream] ?? {};
  const stream = run.streams.find(
    ({ entry }) => entry.holds?.product === product && entry.holds?.module === module,
  );
  const values = Float32Array.from(picture.image, (value) => value ?? Number.NaN);
  const limits = automaticLimits(values);
  const { centroid_x: x, centroid_y: y, length, width, psi } = shape;
  return (
    <figure data-testid={id} aria-current={isChosen}>
      <h3>
        Module {module} <span class="muted">event {event}</span>
      </h3>
      <CameraPicture units="ADC" {...{ module, values, limits }}>
        <path class="outline" d={outline(picture.mask)} />
        {hasEllipse && (
          <ellipse
            rx={2 * length}
            ry={Math.max(2 * width, 0.01)}
            transform={`translate(${x + 0.5} ${y + 0.5}) rotate(${psi})`}
          />
        )}
      </CameraPicture>
      <figcaption>
        {deltaNs !== null && <b>{deltaNs === 0 ? "first" : `+${delay(deltaNs)}`}; </b>}
        size {shape.size.toFixed(1)} in {shape.n_pixels} pixels{shape.flooded && ", flooded"}
        {hasEllipse &&
          `; length ${decimal(length)}, width ${decimal(width)}, ψ\u00a0${psi.toFixed(1)}°`}{" "}
        {stream && firstFrame !== null && (
          <Button
            label={`frame ${firstFrame}`}
            class="link unsaved"
            onClick={() => goToFrames(stream.position, { frame: firstFrame })}
          />
        )}
      </figcaption>
    </figure>
  );
}

function delay(ns: number): string {
  return ns < 1000 ? `${approximate(ns)} ns` : duration(ns / 1e9);
}

/** The edges between pixels in the mask and those outside it. */
function outline(mask: number[]): string {
  const has = (x: number, y: number) => x >= 0 && x < SIDE && mask[y * SIDE + x] === 1;
  let edges = "";
  for (let y = 0; y <= SIDE; y++) {
    for (let x = 0; x <= SIDE; x++) {
      if (has(x, y) !== has(x, y - 1)) edges += `M${x} ${y}h1`;
      if (has(x, y) !== has(x - 1, y)) edges += `M${x} ${y}v1`;
    }
  }
  return edges;
}
