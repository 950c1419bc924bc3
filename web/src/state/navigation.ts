/** The ways to something else to look at. Back returns from each. */

import { encodeKey, parseViewerLink } from "../address";
import { unixSeconds } from "../display/format";
import { asProblem, type Problem } from "../problem";
import { call } from "../worker/client";
import type { Entry, Input, LocalFile, Span } from "../worker/model";
import { follow, visit } from "./history";
import { library, nameOf } from "./library";
import { currentLink } from "./link";
import type { NumberedFinding, Run } from "./run/run";
import type { Session } from "./session";
import { type Layer, type Pixel, resetView, view } from "./view";

export function openSample(): void {
  visit(() => library.open("sample"));
}

export function chooseStream(position: number): void {
  visit(() => library.choose(position));
}

export function showRun(name?: string): void {
  const link = library.runLink.peek();
  visit(() => (link ? follow(new URL(link).searchParams) : library.showRun(name)));
}

/** From the list of nights to one of its runs. */
export function openNight(run: string): void {
  const [url, input] = [
    library.catalog.peek()?.hosted?.manifests.get(run),
    library.webInput.peek(),
  ];
  if (url && input) visit(() => library.open({ ...input, url }));
  else showRun(run);
  scrollTo(0, 0);
}

/** To the list of the runs from disk that are open, or else to that of this site. */
export function showNights(): void {
  if (library.catalog.peek()?.isList) visit(() => library.pick());
  else visit(() => follow(new URLSearchParams()));
}

/** From the run page to a stream's frames, or to those of its `l0`: at a frame, or else at a time. */
export function goToFrames(
  position: number,
  place: {
    frame?: number;
    seconds?: number;
    pixel?: Pixel;
    zoom?: Span;
    layer?: Layer;
    meanFrames?: number;
  },
  l0?: Input,
): void {
  const runLink = currentLink();
  visit(() => {
    library.stop();
    resetView();
    view.frame.value = place.frame ?? 0;
    view.pixel.value = place.pixel;
    view.zoom.value = place.zoom;
    view.layer.value = place.layer ?? "frame";
    view.meanFrames.value = place.meanFrames;
    // A finding's pixel is there to be seen.
    view.isMasked.value = place.pixel === undefined;
    library.isUnlinked = place.frame === undefined && place.pixel === undefined;
    const seconds = place.frame === undefined ? place.seconds : undefined;
    const unixNs = seconds === undefined ? undefined : BigInt(Math.round(seconds * 1e6)) * 1000n;
    library.position.value = position;
    void (l0 ? library.load(l0, 0) : library.openAt(position, unixNs));
    if (l0) library.runLink.value = runLink;
  });
}

/** To the frames that show it. One that no stream's frames show is zoomed to on the timeline. */
export async function goToFinding(run: Run, { finding, row, module }: NumberedFinding) {
  const { kind, frames = 0, start, end = start, device, pixels = [] } = finding;
  const target = device ? run.streamFor(module) : row?.stream;
  if (!target?.hasFrames.peek()) {
    if (start && end) run.zoomAround(unixSeconds(start), unixSeconds(end));
    return;
  }
  const frame = device ? undefined : finding.frame;
  // A burst's frame is its middle one.
  const zoom =
    kind === "burst" && frame !== undefined && finding.quabo !== undefined
      ? {
          start: Math.max(0, frame - (frames >> 1)),
          end: Math.min(target.lane.peek()?.frames ?? 0, frame + (frames >> 1) + 1),
        }
      : undefined;
  const seconds = start === undefined ? undefined : unixSeconds(start);
  const [pixel] = pixels.map(([x, y]) => ({ x, y }));
  // A burst raises its own pixels' σ, so L1 may have nothing of it.
  const isThresholded = target.entry.level === "L1" && !target.lane.peek()?.isMovie;
  const l0 = isThresholded && pixel && frame !== undefined ? addressOfL0(target.entry) : undefined;
  const hasL0 = l0 && !(await obstacleTo(l0));
  if (library.run.peek() !== run || !library.showsRun.peek()) return;
  goToFrames(target.position, { frame, seconds, zoom, pixel }, hasL0 ? l0 : undefined);
}

/** Opens the address of data, or a link to a view of it. */
export function openAddress(typed: string): void {
  const link = parseViewerLink(typed);
  if (link) {
    visit(() => follow(link));
  } else if (typed.split(/[?#]/)[0] === location.origin + location.pathname) {
    const message = "That link names no data. Files from disk have no link: open them again.";
    refuse({ kind: "address", message });
  } else {
    const bucketOf = (url?: string) => /^s3:\/\/[^/]+/.exec(url ?? "")?.[0];
    const old = library.webInput.peek();
    const bucket = bucketOf(typed) === bucketOf(old?.url) ? old?.bucket : undefined;
    visit(() => library.open({ url: typed, page: location.href, bucket }));
  }
}

/** Files that hold nothing to show do not take the place of what is open. */
export async function openFiles(files: LocalFile[]): Promise<void> {
  const [kept, open] = onShow();
  if (open) {
    const problem = await obstacleTo({ files });
    if (problem) {
      const message =
        problem.kind === "empty"
          ? `There are no frames or stores in ${nameOf(files)}, so this ${kept} stays open.`
          : `This ${kept} stays open: ${problem.message}`;
      return refuse({ ...problem, message });
    }
  }
  visit(() => library.open({ files }));
}

function onShow() {
  if (library.showsNights.peek()) return ["list", library.nights.peek()] as const;
  if (library.showsRun.peek()) return ["run", library.run.peek()] as const;
  return ["stream", library.session.peek()] as const;
}

/** Why `input` has nothing to show, if so. */
function obstacleTo(input: Input): Promise<Problem | undefined> {
  const signal = new AbortController().signal;
  return call({ signal }, "check", input).then(() => undefined, asProblem);
}

/** Says why something cannot be opened, and leaves what is open. */
export function refuse(problem: Problem): void {
  const [, open] = onShow();
  if (open) open.notice.value = problem.message;
  else library.close(problem);
}

/** How to show the current frame before L1's threshold, if its recorded values can be found. */
export function wayToUnthresholded(session: Session): (() => void) | undefined {
  if (session.source.isRecorded.value) return () => session.showValues(true, "unthresholded");
  const openL0 = wayToL0(session.source.entry);
  if (!openL0) return undefined;
  return () =>
    visit(() => {
      library.stop();
      view.layer.value = "unthresholded";
      view.limits.value = view.threshold.value = undefined;
      openL0();
    });
}

/** An L1 store's L0 is listed beside it, or is where `convert RUN L0 L1` puts it. */
function wayToL0(entry: Entry) {
  const isItsL0 = (other: Entry) =>
    other.run === entry.run && other.stream === entry.stream && other.level === "L0";
  const position = library.catalog.value?.entries.findIndex(isItsL0) ?? -1;
  if (position >= 0) return () => library.openAt(position);
  const l0 = addressOfL0(entry);
  return l0 && (() => library.load(l0));
}

function addressOfL0({ l0Name, address, inZip, bucket }: Entry): Input | undefined {
  const above = /^(.*)\/L1\/[^/?]+$/.exec(address ?? "")?.[1];
  if (above === undefined || !l0Name || inZip) return undefined;
  const url = `${above}/L0/${above.startsWith("s3://") ? l0Name : encodeKey(l0Name)}`;
  return { url, page: location.href, bucket };
}
