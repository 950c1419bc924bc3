/** The stage as a picture for a logbook, with its colour bar and a caption. */

import { COLOR_MAPS, css } from "../display/color-maps";
import { approximate } from "../display/format";
import { paint } from "../display/paint";
import { makeScale } from "../display/scale";
import type { Session } from "../state/session";
import { LAYER_LABELS, view } from "../state/view";
import { download } from "./download";

const EDGE = 640;
const FOOTER = 104;
const MARGIN = 12;

export async function savePng(session: Session): Promise<void> {
  const { source, player } = session;
  const [values, shown, limits] = [session.image.value, player.shown.value, session.limits.value];
  const { side, product, module } = source.summary.value;
  const pixels = new OffscreenCanvas(side, side);
  const canvas = new OffscreenCanvas(EDGE, EDGE + FOOTER);
  const pen = canvas.getContext("2d");
  if (!values || !shown || !pen) return;

  pixels.getContext("2d")?.putImageData(paint(values, side, limits), 0, 0);
  pen.fillStyle = "#12161d";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(pixels, 0, 0, EDGE, EDGE);

  const { steps } = COLOR_MAPS[view.colors.value];
  const width = EDGE - 2 * MARGIN;
  steps.forEach((color, at) => {
    pen.fillStyle = css(color);
    const left = Math.floor((at * width) / steps.length);
    pen.fillRect(MARGIN + left, EDGE + MARGIN, width - left, 12);
  });

  pen.fillStyle = "#e4e8ef";
  pen.font = '13px "IBM Plex Mono", monospace';
  const layer = view.layer.value;
  const subject = layer === "frame" ? `frame ${shown.frame}` : LAYER_LABELS[layer];
  const when = layer === "frame" ? (session.shownTime() ?? "no time") : "";
  const what = [product, `module ${module ?? "unknown"}`, source.level.value, session.units.value];
  pen.fillText(`${what.join(", ")}, ${view.scale.value} scale`, MARGIN, EDGE + 70);
  pen.fillText(`${subject}  ${when}`, MARGIN, EDGE + 90);
  if (limits) {
    const scale = makeScale(view.scale.value, limits);
    (["left", "center", "right"] as const).forEach((align, at) => {
      pen.textAlign = align;
      pen.fillText(approximate(scale.value(at / 2)), MARGIN + (at * width) / 2, EDGE + 42);
    });
  }
  const name = layer === "frame" ? `frame_${shown.frame}` : layer;
  download(source, `${name}.png`, await canvas.convertToBlob());
}
