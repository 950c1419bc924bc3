/** The stage as a picture that stands alone in a runIndex: what, when, axes and a colour bar. */

import { COLOR_MAPS, css } from "../display/color-maps";
import { describeLayer, thresholdName } from "../display/describe";
import { plural } from "../display/format";
import { colorLabels, paint } from "../display/paint";
import { pixelTicks, quadrants } from "../display/quadrants";
import type { Session } from "../state/session";
import {
  isBaselineMap,
  isOneFrame,
  isRunningMean,
  type Layer,
  screenRow,
  view,
} from "../state/view";
import { download } from "./download";

type Pen = OffscreenCanvasRenderingContext2D;

const EDGE = 640;
const [LEFT, TOP, RIGHT, UNDER] = [56, 16, 124, 64];
const LINE = 20;
/** As many as fit under the picture and its colour bar. */
const LINE_CHARACTERS = 94;
const FONT = '13px "IBM Plex Mono", monospace';
const [PAPER, INK] = ["#fff", "#1a2130"];

export async function savePng(session: Session): Promise<void> {
  const [canvas, layer] = [drawStage(session), view.layer.value];
  const name = isOfAMoment(layer) ? `${layer}_${session.player.frame.value}` : layer;
  if (canvas) download(session.source, `${name}.png`, await canvas.convertToBlob());
}

const isOfAMoment = (layer: Layer) => isOneFrame(layer) || isRunningMean(layer);

export function drawStage(session: Session): OffscreenCanvas | undefined {
  const { source, layers } = session;
  const values = layers.image.value;
  const { side } = source.summary.value;
  const lines = caption(session).flatMap(wrap);
  const pixels = new OffscreenCanvas(side, side);
  const canvas = new OffscreenCanvas(LEFT + EDGE + RIGHT, TOP + EDGE + UNDER + lines.length * LINE);
  const pen = canvas.getContext("2d");
  if (!values || !pen) return undefined;

  pixels.getContext("2d")?.putImageData(paint(values, side, layers.limits.value), 0, 0);
  pen.fillStyle = PAPER;
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.translate(LEFT, TOP);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(pixels, 0, 0, EDGE, EDGE);
  pen.font = FONT;
  pen.textBaseline = "middle";
  drawQuabos(pen, session, side);
  drawAxes(pen, side);
  drawColorBar(pen, session);
  for (const [at, line] of lines.entries()) write(pen, line, 0, EDGE + UNDER + at * LINE, "left");
  return canvas;
}

function caption(session: Session): string[] {
  const { source, player, layers } = session;
  const { product, module, provenance } = source.summary.value;
  const [layer, quabo] = [view.layer.value, layers.quabo.value];
  const masked = session.mask.applied.value.length;
  const what = [
    `PANOSETI ${product}`,
    `module ${module ?? "unknown"}`,
    quabo !== undefined && `quabo ${quabo}`,
    !isBaselineMap(layer) && source.level.value,
    `${view.scale.value} scale`,
  ];
  const lines = [
    what.filter(Boolean).join(", "),
    isOfAMoment(layer) && `Frame ${player.frame.value}, ${session.shownTime() ?? "no time"}`,
    layers.isAllUnderThreshold.value && `No pixel is over ${thresholdName(source)}.`,
    describeLayer(session),
    masked > 0 && `${plural(masked, "bad pixel")} masked.`,
    // Files picked one by one do not reveal their run's name.
    source.entry.name || provenance.files[0]?.name,
  ];
  return lines.filter((line) => typeof line === "string");
}

/** Breaks at spaces where it can. */
function wrap(text: string): string[] {
  const line = new RegExp(`.{1,${LINE_CHARACTERS}}(?= |$)|.{${LINE_CHARACTERS}}`, "gs");
  return (text.match(line) ?? []).map((part) => part.trim());
}

function drawQuabos(pen: Pen, session: Session, side: number): void {
  const cell = EDGE / side;
  pen.save();
  for (const { corner, size, label } of quadrants(session)) {
    const row = screenRow(corner.y, side, size);
    pen.strokeStyle = "#fff9";
    pen.lineWidth = 1;
    pen.strokeRect(corner.x * cell, row * cell, size * cell, size * cell);
    // Labels go in the outer corners, away from the middle of the field.
    const [x, y] = [corner.x === 0 ? 4 : EDGE - 4, row === 0 ? 9 : EDGE - 8];
    pen.textAlign = corner.x === 0 ? "left" : "right";
    pen.strokeStyle = "#000";
    pen.lineWidth = 2;
    pen.strokeText(label, x, y);
    pen.fillStyle = "#fff";
    pen.fillText(label, x, y);
  }
  pen.restore();
}

function drawAxes(pen: Pen, side: number): void {
  const middle = (pixel: number) => ((pixel + 0.5) * EDGE) / side;
  for (const tick of pixelTicks(side)) {
    write(pen, String(tick), middle(tick), EDGE + 12, "center");
    write(pen, String(tick), -6, middle(screenRow(tick, side)), "right");
  }
  write(pen, "x, column", EDGE / 2, EDGE + 32, "center");
  writeUpwards(pen, "y, row", -38);
}

function drawColorBar(pen: Pen, { layers }: Session): void {
  const { steps, nan } = COLOR_MAPS[view.colors.value];
  const [left, width, height] = [EDGE + 14, 16, EDGE - 32];
  steps.forEach((color, at) => {
    pen.fillStyle = css(color);
    pen.fillRect(left, 0, width, Math.ceil(height * (1 - at / steps.length)));
  });
  pen.fillStyle = css(nan);
  pen.fillRect(left, EDGE - width, width, width);
  write(pen, "NaN", left + width + 6, EDGE - width / 2, "left");
  writeUpwards(pen, layers.units.value, EDGE + RIGHT - 16);
  colorLabels(layers.limits.value).forEach((label, at, all) => {
    write(pen, label, left + width + 6, (height * at) / (all.length - 1), "left");
  });
}

function write(pen: Pen, text: string, x: number, y: number, align: CanvasTextAlign): void {
  pen.fillStyle = INK;
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

function writeUpwards(pen: Pen, text: string, x: number): void {
  pen.save();
  pen.translate(x, EDGE / 2);
  pen.rotate(-Math.PI / 2);
  write(pen, text, 0, 0, "center");
  pen.restore();
}
