/** The light curve's range as a video for a talk, drawn as the saved picture is. */

import { effect } from "@preact/signals";
import { clamp } from "../numbers";
import { Failure } from "../problem";
import type { Session } from "../state/session";
import { view } from "../state/view";
import type { Context } from "../worker/directory";
import { download } from "./download";
import { drawStage } from "./png";

const PER_SECOND = 30;
/** It plays at the chosen rate, unless it would then be shorter or longer than this. */
const [LEAST_SECONDS, MOST_SECONDS] = [2, 60];
/** Slides take the first, which not every browser can make. */
const FORMATS = [
  ["video/mp4;codecs=avc1", "mp4"],
  ["video/webm", "webm"],
] as const;

export async function saveVideo(session: Session, { signal, progress }: Context): Promise<void> {
  const { player, source } = session;
  const [mimeType, ending] = FORMATS.find(([type]) => MediaRecorder.isTypeSupported(type)) ?? [];
  if (!mimeType) throw new Failure("unsupported", "This browser cannot make a video. Save a PNG.");
  const { start, end } = source.range.peek();
  const count = Math.round(
    PER_SECOND * clamp((end - start) / player.speed.peek(), LEAST_SECONDS, MOST_SECONDS),
  );
  const canvas = document.createElement("canvas");
  const parts: Blob[] = [];
  let recorder: MediaRecorder | undefined;
  // Limits that followed each picture would make it flicker.
  const wereFree = view.limits.peek() === undefined;
  const frame = view.frame.peek();
  player.playing.value = false;
  if (wereFree) session.toggleLock();
  try {
    for (let at = 0; at < count; at++) {
      const began = performance.now();
      player.seek(start + Math.floor((at * (end - start)) / count));
      // The wait for the network is no part of the video.
      const waits = !player.hasArrived.peek();
      if (waits) recorder?.pause();
      await arrival(session, signal);
      const picture = drawStage(session);
      if (!picture) throw new Failure("empty", "There is no picture to make a video of.");
      // Encoders want even sides.
      if (!recorder) Object.assign(canvas, { width: picture.width, height: picture.height & ~1 });
      canvas.getContext("2d")?.drawImage(picture, 0, 0);
      if (recorder) recorder.resume();
      else {
        recorder = new MediaRecorder(canvas.captureStream(), { mimeType, videoBitsPerSecond: 5e6 });
        recorder.ondataavailable = ({ data }) => parts.push(data);
        recorder.start();
      }
      progress(at / count);
      const spent = waits ? 0 : performance.now() - began;
      await new Promise((done) => setTimeout(done, 1000 / PER_SECOND - spent));
    }
  } finally {
    // Once the stream is closed, the view is another's.
    if (!source.lifetime.aborted) {
      player.seek(frame);
      if (wereFree) view.limits.value = undefined;
    }
    await new Promise((done) => {
      if (!recorder) return done(undefined);
      recorder.onstop = done;
      recorder.stop();
    });
  }
  const name = `${view.layer.peek()}_${start}_${end - 1}.${ending}`;
  download(source, name, new Blob(parts, { type: mimeType }));
}

/** Until the picture on show is that of the frame that was asked for. */
async function arrival({ player }: Session, signal: AbortSignal): Promise<void> {
  let stop = () => {};
  await new Promise<void>((done, fail) => {
    signal.throwIfAborted();
    signal.onabort = () => fail(signal.reason);
    stop = effect(() => {
      const problem = player.problem.value ?? player.means.problem.value;
      if (problem) fail(new Failure(problem.kind, problem.message));
      else if (player.hasArrived.value) done();
    });
  }).finally(() => stop());
}
