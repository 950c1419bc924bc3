/** The chosen event, in every telescope that saw it. */

import { useEffect, useRef } from "preact/hooks";
import { COLOR_MAPS, css } from "../../display/color-maps";
import { approximate, count, decimal, duration } from "../../display/format";
import { automaticLimits, paint } from "../../display/paint";
import { pixelTicks } from "../../display/quadrants";
import { goToFrames } from "../../state/navigation";
import type { Run } from "../../state/run/run";
import { runView } from "../../state/run/run-view";
import { screenRow, view } from "../../state/view";
import type { ShowerPicture } from "../../worker/model";
import { Alert, Button, Card, IconButton } from "../controls";

const SIDE = 32;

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
      <Alert problem={problem.value} />
      {!showers.chosen.value && <p class="muted">Choose an event to see it.</p>}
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

function Camera(props: { run: Run; picture: ShowerPicture; isChosen: boolean }) {
  const { run, picture, isChosen } = props;
  const { shape, hasEllipse, deltaNs, firstFrame, event } = picture;
  const { product, module } = run.showers.summary.result.value?.streams[picture.stream] ?? {};
  const stream = run.streams.find(
    ({ entry }) => entry.holds?.product === product && entry.holds?.module === module,
  );
  const values = Float32Array.from(picture.image, (value) => value ?? Number.NaN);
  const limits = automaticLimits(values);
  const isFlipped = view.rowZeroAtBottom.value;
  const { centroid_x: x, centroid_y: y, length, width, psi } = shape;
  const colors = COLOR_MAPS[view.colors.value].steps.filter((_, step) => step % 15 === 0).map(css);
  return (
    <figure data-testid="camera" aria-current={isChosen}>
      <h3>
        Module {module} <span class="muted">event {event}</span>
      </h3>
      <div class="camera">
        <svg viewBox={`0 0 ${SIDE} ${SIDE}`} role="img" aria-label={`Camera of module ${module}`}>
          <image href={asUrl(paint(values, SIDE, limits))} width={SIDE} height={SIDE} />
          <g transform={isFlipped ? `translate(0 ${SIDE}) scale(1 -1)` : undefined}>
            <path class="outline" d={outline(picture.mask)} />
            {hasEllipse && (
              <ellipse
                rx={2 * length}
                ry={Math.max(2 * width, 0.01)}
                transform={`translate(${x + 0.5} ${y + 0.5}) rotate(${psi})`}
              />
            )}
          </g>
        </svg>
        {pixelTicks(SIDE).flatMap((tick) => [
          <span key={`x${tick}`} class="tick x" style={{ left: middleOf(tick) }}>
            {tick}
          </span>,
          <span key={`y${tick}`} class="tick y" style={{ top: middleOf(screenRow(tick, SIDE)) }}>
            {tick}
          </span>,
        ])}
      </div>
      {limits && (
        <div class="color-key muted">
          {count(limits.low)}{" "}
          <span style={{ background: `linear-gradient(to right, ${colors})` }} />{" "}
          {count(limits.high)} ADC
        </div>
      )}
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

/** Ticks are page text, so they keep their size however small the picture is. */
function middleOf(pixel: number): string {
  return `${(100 * (pixel + 0.5)) / SIDE}%`;
}

function delay(ns: number): string {
  return ns < 1000 ? `${approximate(ns)} ns` : duration(ns / 1e9);
}

/** As an image, it goes into a saved page with the rest. */
function asUrl(image: ImageData): string {
  const canvas = Object.assign(document.createElement("canvas"), { width: SIDE, height: SIDE });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas.toDataURL();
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
