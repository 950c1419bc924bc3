/** A link may ask for what is not there. */

import { count } from "../display/format";
import { layersOf } from "./layers";
import type { Source } from "./source";
import { LAYER_LABELS, view } from "./view";

/** Drops that from the view, and says so, lest another frame be taken for it. */
export function fitViewTo(source: Source): string | undefined {
  const { frames, side, level } = source.summary.peek();
  const [frame, pixel, layer] = [view.frame.peek(), view.pixel.peek(), view.layer.peek()];
  const [zoom, quabo] = [view.zoom.peek(), view.quabo.peek()];
  const within = (n: number, end: number) => Number.isInteger(n) && n >= 0 && n < end;
  const absent: string[] = [];
  if (frame !== 0 && !within(frame, frames)) {
    absent.push(`no such frame (the last is ${count(frames - 1)})`);
    view.frame.value = frame >= frames ? Math.max(0, frames - 1) : 0;
  }
  if (pixel && !(within(pixel.x, side) && within(pixel.y, side))) {
    absent.push(`no pixel at x ${pixel.x}, y ${pixel.y}`);
    view.pixel.value = undefined;
  }
  if (zoom && !(within(zoom.end - 1, frames) && within(zoom.start, zoom.end))) {
    absent.push(`no range from frame ${zoom.start} to ${zoom.end - 1}`);
    view.zoom.value = undefined;
  }
  if (quabo !== undefined && !(source.isSingleQuabo && within(quabo, 4))) {
    absent.push(`no map of quabo ${quabo} alone`);
    view.quabo.value = undefined;
  }
  const meanFrames = view.meanFrames.peek();
  if (meanFrames !== undefined && !within(meanFrames - 1, frames)) {
    absent.push(`no mean of ${meanFrames} frames`);
    view.meanFrames.value = undefined;
  }
  if (!layersOf(source).includes(layer)) {
    absent.push(`no “${LAYER_LABELS[layer]}” picture`);
    view.layer.value = "frame";
  }
  if (view.layer.peek() === "unthresholded") view.wantsL1.value = true;
  if (level === "L1") view.wantsL1.value = false;
  if (absent.length === 0) return undefined;
  return `The link does not fit: there is ${absent.join(", and ")}.`;
}
