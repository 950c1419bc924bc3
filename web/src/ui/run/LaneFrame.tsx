/** A lane's heading, the marks of its findings, and what the pointer does on it. */

import { useSignal } from "@preact/signals";
import type { ComponentChildren } from "preact";
import { clockTime, unixSeconds } from "../../display/format";
import { clamp } from "../../numbers";
import { goToFinding } from "../../state/navigation";
import type { NumberedFinding, Run } from "../../state/run/run";
import { type Axis, Dragged, GUTTER, LEAST_DRAG } from "./lane-parts";

const MARK_WIDTH = 20;

/** In pixels from the plot's top left corner. */
export interface Pointer {
  x: number;
  y: number;
}

interface Props {
  run: Run;
  axis: Axis;
  title: string;
  /** What is plotted, with any legend. */
  caption: ComponentChildren;
  findings?: NumberedFinding[];
  /** What is under the pointer, in words, and anything to draw over the lane for it. */
  tell?(pointer: Pointer): { text: string; drawn?: ComponentChildren } | undefined;
  onPick?(seconds: number): void;
  children: ComponentChildren;
}

export function LaneFrame(props: Props) {
  const { run, axis, title, caption, findings = [], tell, onPick, children } = props;
  const [pressed, pointer] = [useSignal<number>(), useSignal<Pointer>()];
  const [start, end] = axis.view;
  const secondsAt = (x: number) => start + (x / axis.width) * (end - start);
  const place = ({ clientX, clientY, currentTarget }: MouseEvent): Pointer => {
    const { left, top } = (currentTarget as Element).getBoundingClientRect();
    return { x: clamp(clientX - left - GUTTER, 0, axis.width), y: clientY - top };
  };
  const release = (event: PointerEvent) => {
    const [from, to] = [pressed.value, place(event).x];
    pressed.value = undefined;
    if (from === undefined) return;
    if (Math.abs(to - from) < LEAST_DRAG) onPick?.(secondsAt(to));
    else run.zoomTo(secondsAt(Math.min(from, to)), secondsAt(Math.max(from, to)));
  };
  const [from, to] = [pressed.value ?? pointer.value?.x, pointer.value?.x];
  const told = pointer.value && tell?.(pointer.value);
  return (
    <section class="lane" aria-label={`Lane of ${title}`}>
      <header>
        <h3>{title}</h3>
        <span class="muted">{caption}</span>
        {to !== undefined && (
          <span class="pointed unsaved">
            {told?.text} <span class="muted">{clockTime(secondsAt(to))}</span>
          </span>
        )}
      </header>
      <div class="lane-body">
        <div
          class="lane-plot"
          onPointerDown={(event) => {
            if (event.button !== 0) return;
            event.currentTarget.setPointerCapture(event.pointerId);
            pointer.value = place(event);
            pressed.value = pointer.value.x;
          }}
          onPointerMove={(event) => {
            pointer.value = place(event);
          }}
          onPointerUp={release}
          onPointerLeave={() => {
            pressed.value = pointer.value = undefined;
          }}
        >
          {children}
          {told?.drawn && (
            <svg
              class="picked-line"
              style={{ left: `${GUTTER}px` }}
              width={axis.width}
              aria-hidden="true"
            >
              {told.drawn}
            </svg>
          )}
          {from !== undefined && to !== undefined && <Dragged {...{ from, to }} />}
        </div>
        {marks(findings, axis).map(({ found, x }) => (
          <button
            type="button"
            key={found.number}
            class={found.isWarning ? "mark warning" : "mark"}
            style={{ left: `${GUTTER + x}px` }}
            title={found.finding.text}
            aria-label={`Finding ${found.number}`}
            onClick={() => goToFinding(run, found)}
          >
            {found.number}
          </button>
        ))}
      </div>
    </section>
  );
}

/** Each at its time, or at its stream's start if it has none; moved aside where they would overlap. */
function marks(findings: NumberedFinding[], axis: Axis) {
  const wanted = findings.flatMap((found) => {
    const { start, end = start } = found.finding;
    const [from, to] =
      start && end
        ? [unixSeconds(start), unixSeconds(end)]
        : (found.row?.stream?.span.value ?? axis.view);
    return to < axis.view[0] || from > axis.view[1]
      ? []
      : [{ found, x: Math.max(0, axis.x(from) - MARK_WIDTH / 2) }];
  });
  const placed = wanted.slice(0, axis.width / MARK_WIDTH).sort((a, b) => a.x - b.x);
  placed.forEach((mark, at) => {
    mark.x = Math.max(mark.x, (placed[at - 1]?.x ?? -MARK_WIDTH) + MARK_WIDTH);
  });
  placed.reduceRight((right, mark) => {
    mark.x = Math.min(mark.x, right - MARK_WIDTH);
    return mark.x;
  }, axis.width);
  return placed;
}
