import type { Signal } from "@preact/signals";
import { useLayoutEffect, useRef } from "preact/hooks";
import { thresholdName } from "../../display/describe";
import { count } from "../../display/format";
import { paint } from "../../display/paint";
import { pixelTicks, quadrants } from "../../display/quadrants";
import { clamp } from "../../numbers";
import { wayToUnthresholded } from "../../state/navigation";
import type { Session } from "../../state/session";
import { isBaselineMap, isOneFrame, type Pixel, screenRow, view } from "../../state/view";
import { Button } from "../controls";
import { ProblemBox } from "../ProblemBox";

export function Picture(props: { session: Session; hovered: Signal<Pixel | undefined> }) {
  const { session, hovered } = props;
  const { side } = session.source.summary.peek();
  const values = session.layers.image.value;
  const image = values && paint(values, side, session.layers.limits.value);
  const canvas = useRef<HTMLCanvasElement>(null);
  useLayoutEffect(() => {
    if (image) canvas.current?.getContext("2d")?.putImageData(image, 0, 0);
  });
  if (!image) {
    return (
      <div class="picture absent">
        <Absence session={session} />
      </div>
    );
  }

  const box = ({ x, y }: Pixel, size: number) => {
    const share = (pixels: number) => `${(100 * pixels) / side}%`;
    const top = screenRow(y, side, size);
    return { left: share(x), top: share(top), width: share(size), height: share(size) };
  };
  const under = (event: MouseEvent & { currentTarget: Element }): Pixel => {
    const { left, top, width } = event.currentTarget.getBoundingClientRect();
    const cell = (along: number) => clamp(Math.floor((along / width) * side), 0, side - 1);
    return { x: cell(event.clientX - left), y: screenRow(cell(event.clientY - top), side) };
  };
  // Labels go in the outer corners, away from the middle of the field.
  const quadrant = (corner: Pixel, size: number) => {
    const place = box(corner, size);
    const end = (offset: string) => (offset === "0%" ? "start" : "end");
    return { ...place, justifyContent: end(place.left), alignItems: end(place.top) };
  };
  const { player, mask } = session;
  const isStale =
    (isOneFrame(view.layer.value) || player.means.isOn.value) && !player.hasArrived.value;
  return (
    <div class={isStale ? "picture stale" : "picture"} aria-busy={isStale}>
      <canvas
        ref={canvas}
        width={side}
        height={side}
        aria-label="The pixels. Click one to pick it, or use w, a, s and d."
        onClick={(event) => {
          view.pixel.value = under(event);
        }}
        onPointerMove={(event) => {
          hovered.value = under(event);
        }}
        onPointerLeave={() => {
          hovered.value = undefined;
        }}
      />
      {quadrants(session).map(({ label, corner, size }) => (
        <div key={label} class="quabo" style={quadrant(corner, size)}>
          <span>{label}</span>
        </div>
      ))}
      <PixelAxes side={side} />
      <MaskedPixels pixels={mask.applied.value} side={side} />
      {session.layers.isAllUnderThreshold.value && !isStale && <UnderThreshold session={session} />}
      {view.pixel.value && <div class="picked" style={box(view.pixel.value, 1)} />}
      {isStale && <p class="fetching">Loading frame {count(view.frame.value)}…</p>}
    </div>
  );
}

/** Crosses tell them from the pixels that have no data. */
function MaskedPixels({ pixels, side }: { pixels: number[]; side: number }) {
  const cross = (at: number) =>
    `M${(at % side) + 0.3} ${screenRow(Math.floor(at / side), side) + 0.3}l.4 .4m0-.4l-.4 .4`;
  return (
    <svg class="masked" viewBox={`0 0 ${side} ${side}`} aria-hidden="true">
      <path d={pixels.map(cross).join("")} />
    </svg>
  );
}

function PixelAxes({ side }: { side: number }) {
  const share = (at: number) => `${(100 * (at + 0.5)) / side}%`;
  const rowEdge = view.rowZeroAtBottom.value ? "bottom" : "top";
  return (
    <>
      <div class="pixel-axis x">
        {pixelTicks(side).map((x) => (
          <span key={x} style={{ left: share(x) }}>
            {x}
          </span>
        ))}
        <p class="axis-title">x, column</p>
      </div>
      <div class={`pixel-axis y from-${rowEdge}`}>
        {pixelTicks(side).map((y) => (
          <span key={y} style={{ [rowEdge]: share(y) }}>
            {y}
          </span>
        ))}
        <p class="axis-title upwards">y, row</p>
      </div>
    </>
  );
}

function UnderThreshold({ session }: { session: Session }) {
  const showAll = wayToUnthresholded(session);
  const whence = session.source.isRecorded.value ? "" : ", from L0";
  return (
    <div class="under-threshold" data-testid="under-threshold">
      <p>No pixel of this frame is over {thresholdName(session.source)}.</p>
      {showAll ? (
        <Button label={`Show it with no threshold${whence}`} onClick={showAll} />
      ) : (
        <p class="muted">L1 keeps nothing under that. Open its L0, and choose “No threshold”.</p>
      )}
    </div>
  );
}

/** Why there is no picture. */
function Absence({ session }: { session: Session }) {
  const { source, player, passes, layers } = session;
  const { baselineMaps: maps, rangeMaps } = layers;
  const problem =
    rangeMaps.problem.value ??
    player.means.problem.value ??
    player.problem.value ??
    maps.problem.value ??
    passes.problem.value;
  const [running, progress] = [passes.running.value, rangeMaps.progress.value];
  const wantsMap = isBaselineMap(view.layer.value);
  if (progress !== undefined) {
    const { start, end } = source.range.value;
    return (
      <>
        <p>
          Reading frames {count(start)} to {count(end - 1)}…
        </p>
        <progress value={progress} aria-label="Reading the range" />
        <Button label="Cancel" onClick={() => session.showValues(view.wantsL1.value, "frame")} />
      </>
    );
  }
  if (problem && problem.kind !== "mismatch") return <ProblemBox problem={problem} />;
  let text = "Loading…";
  if (problem) {
    text = "This frame is not where it was guessed to be. It shows once its file is scanned.";
  } else if (source.frames.value === 0) {
    text = passes.due.value === undefined ? "There is no whole frame." : "No frame found so far.";
  } else if (running && (!source.isReadable.value || (wantsMap && !source.hasBaseline.value))) {
    text = `${running.label}…`;
  } else if (wantsMap && maps.result.value && player.shown.value) {
    text = "This store has no such map.";
  }
  return <p data-testid="absence">{text}</p>;
}
