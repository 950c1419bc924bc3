import type { Signal } from "@preact/signals";
import { useLayoutEffect, useRef } from "preact/hooks";
import { count } from "../../display/format";
import { paint } from "../../display/paint";
import type { Session } from "../../state/session";
import { type Pixel, view } from "../../state/view";
import { ProblemBox } from "../ProblemBox";

export function Picture(props: { session: Session; hovered: Signal<Pixel | undefined> }) {
  const { session, hovered } = props;
  const { side, quaboCorners } = session.source.summary.peek();
  const [values, shown] = [session.image.value, session.player.shown.value];
  const image = values && paint(values, side, session.limits.value);
  const canvas = useRef<HTMLCanvasElement>(null);
  useLayoutEffect(() => {
    if (image) canvas.current?.getContext("2d")?.putImageData(image, 0, 0);
  });
  if (!image || !shown) return <Absence session={session} />;

  const isFlipped = view.rowZeroAtBottom.value;
  const box = ({ x, y }: Pixel, size: number) => {
    const share = (pixels: number) => `${(100 * pixels) / side}%`;
    const top = isFlipped ? side - y - size : y;
    return { left: share(x), top: share(top), width: share(size), height: share(size) };
  };
  const under = (event: MouseEvent & { currentTarget: Element }): Pixel => {
    const { left, top, width } = event.currentTarget.getBoundingClientRect();
    const cell = (along: number) =>
      Math.max(0, Math.min(side - 1, Math.floor((along / width) * side)));
    const row = cell(event.clientY - top);
    return { x: cell(event.clientX - left), y: isFlipped ? side - 1 - row : row };
  };
  // Labels go in the outer corners, away from the middle of the field.
  const quadrant = (corner: Pixel, size: number) => {
    const place = box(corner, size);
    const end = (offset: string) => (offset === "0%" ? "start" : "end");
    return { ...place, justifyContent: end(place.left), alignItems: end(place.top) };
  };
  const single = shown.block.quabos?.[shown.index];
  const quabos =
    single === undefined
      ? quaboCorners.map(([y, x], quabo) => ({ quabo, style: quadrant({ x, y }, side / 2) }))
      : [{ quabo: single, style: quadrant({ x: 0, y: 0 }, side) }];
  const missing = view.layer.value === "frame" ? (shown.block.missing?.[shown.index] ?? 0) : 0;
  const isStale = shown.frame !== view.frame.value;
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
      {quabos.map(({ quabo, style }) => (
        <div key={quabo} class="quabo" style={style}>
          <span>
            Q{quabo}
            {(missing >> quabo) & 1 ? " missing" : ""}
          </span>
        </div>
      ))}
      {view.pixel.value && <div class="picked" style={box(view.pixel.value, 1)} />}
      {isStale && <p class="fetching">Loading frame {count(view.frame.value)}…</p>}
    </div>
  );
}

/** Why there is no picture. */
function Absence({ session: { source, player, passes, maps } }: { session: Session }) {
  const problem = player.problem.value ?? maps.problem.value ?? passes.problem.value;
  const running = passes.running.value;
  const wantsMap = view.layer.value !== "frame";
  let text = "Loading…";
  if (problem?.kind === "mismatch") {
    text = "This frame is not where it was guessed to be. It shows once its file is scanned.";
  } else if (problem) {
    return (
      <div class="picture absent">
        <ProblemBox problem={problem} />
      </div>
    );
  } else if (source.frames.value === 0) {
    text = passes.due.value === undefined ? "There is no whole frame." : "No frame found so far.";
  } else if (running && (!source.isReadable.value || (wantsMap && !source.hasBaseline.value))) {
    text = `${running.label}…`;
  } else if (wantsMap && maps.result.value && player.shown.value) {
    text = "This store has no such map.";
  }
  return (
    <div class="picture absent">
      <p data-testid="absence">{text}</p>
    </div>
  );
}
