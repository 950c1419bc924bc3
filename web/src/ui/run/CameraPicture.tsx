/** A whole camera on the run page, with its axes and its colours. */

import type { ComponentChildren } from "preact";
import { COLOR_MAPS, css } from "../../display/color-maps";
import { count } from "../../display/format";
import { paint } from "../../display/paint";
import { pixelTicks } from "../../display/quadrants";
import type { Limits } from "../../display/scale";
import { screenRow, view } from "../../state/view";

export const SIDE = 32;

interface Props {
  module?: number;
  values: Float32Array;
  limits?: Limits;
  units: string;
  /** Drawn over it, in columns and rows from its first pixel's corner. */
  children: ComponentChildren;
}

export function CameraPicture({ module, values, limits, units, children }: Props) {
  const isFlipped = view.rowZeroAtBottom.value;
  const colors = COLOR_MAPS[view.colors.value].steps.filter((_, step) => step % 15 === 0).map(css);
  return (
    <>
      <div class="camera">
        <svg viewBox={`0 0 ${SIDE} ${SIDE}`} role="img" aria-label={`Camera of module ${module}`}>
          <image href={asUrl(paint(values, SIDE, limits))} width={SIDE} height={SIDE} />
          <g transform={isFlipped ? `translate(0 ${SIDE}) scale(1 -1)` : undefined}>{children}</g>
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
          {count(limits.high)} {units}
        </div>
      )}
    </>
  );
}

/** Ticks are page text, so they keep their size however small the picture is. */
function middleOf(pixel: number): string {
  return `${(100 * (pixel + 0.5)) / SIDE}%`;
}

/** As an image, it goes into a saved page with the rest. */
function asUrl(image: ImageData): string {
  const canvas = Object.assign(document.createElement("canvas"), { width: SIDE, height: SIDE });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas.toDataURL();
}
