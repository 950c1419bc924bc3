/** The chosen transient in a loop, in every telescope that saw it. */

import { useSignal } from "@preact/signals";
import { useEffect, useMemo, useRef } from "preact/hooks";
import { count, duration, percent, plural, secondsBetween, skyPlace } from "../../display/format";
import { sigmaLimits } from "../../display/paint";
import { isSaving } from "../../export/page";
import { clamp, greatest, least } from "../../numbers";
import { goToFrames } from "../../state/navigation";
import type { Run } from "../../state/run/run";
import { runView } from "../../state/run/run-view";
import type { Loop } from "../../state/run/transients";
import { Alert, Button, Card, IconButton } from "../controls";
import { CameraPicture, SIDE } from "./CameraPicture";

/** A loop takes as long as the transient did, within these seconds. */
const [SHORTEST, LONGEST] = [2, 10];
const TICK_MS = 40;
const [WIDTH, HEIGHT] = [100, 24];

/** From the first telescope's beginning of the transient, in seconds. */
function timesOf({ row, start, end }: Loop, first: Loop) {
  const [late, step] = [secondsBetween(first.row.utc, row.utc), row.duration_s / row.frames];
  const time = (frame: number) => late + (frame - row.first_frame) * step;
  return { late, from: time(start), to: time(end) };
}

export function TransientView({ run }: { run: Run }) {
  const { result, problem, progress } = run.transients.loops;
  const loops = result.value ?? [];
  const [first] = loops;
  const [phase, isPlaying] = [useSignal(0), useSignal(true)];
  const cameras = useRef<HTMLDivElement>(null);
  const { from = 0, to = 1 } = first ? timesOf(first, first) : {};
  useEffect(() => {
    if (!first || !isPlaying.value) return undefined;
    const timer = setInterval(() => {
      phase.value = (phase.value + TICK_MS / 1000 / clamp(to - from, SHORTEST, LONGEST)) % 1;
    }, TICK_MS);
    return () => clearInterval(timer);
  }, [first, isPlaying.value, phase, from, to]);
  const scrolls = runView.wantsTransientInView.value && first && !run.isOpening.value;
  useEffect(() => {
    if (!scrolls) return;
    cameras.current?.closest(".card")?.scrollIntoView({ block: "nearest" });
    runView.wantsTransientInView.value = false;
    phase.value = 0;
  }, [scrolls, phase]);
  if (!run.transients.table.result.value) return null;
  const tools = first && (
    <div class="row tight">
      <span class="name" data-testid="transient-time">
        {first.row.utc}
      </span>
      <IconButton
        class="icon unsaved"
        icon={isPlaying.value ? "pause" : "play"}
        label={isPlaying.value ? "Pause the loop" : "Play the loop"}
        onClick={() => {
          isPlaying.value = !isPlaying.value;
        }}
      />
    </div>
  );
  return (
    <Card title="Transient" class="event-view" tools={tools}>
      <Alert problem={problem.value} retry={() => run.transients.loops.retry()} />
      {runView.transient.value === undefined && <p class="muted">Choose a transient to play it.</p>}
      {progress.value !== undefined && (
        <p class="muted">Reading its frames… {percent(progress.value)}</p>
      )}
      <div class="cameras" ref={cameras} aria-busy={progress.value !== undefined}>
        {first &&
          loops.map((loop) => (
            <Telescope
              key={`${loop.row.module} ${loop.row.product}`}
              playedTo={from + phase.value * (to - from)}
              {...{ loop, first }}
            />
          ))}
      </div>
      {first && (
        <p class="muted">
          The running mean less the running sky, in σ; grey pixels are left out. The ring is where
          the search puts it, and the curve its counts over the sky.
        </p>
      )}
    </Card>
  );
}

/** Without a time, it stands still in the middle of the transient. */
export function Telescope(props: { loop: Loop; first: Loop; playedTo?: number; id?: string }) {
  const { loop, first, playedTo = first.row.duration_s / 2, id = "loop" } = props;
  const { row, pictures, position, start, end, meanFrames } = loop;
  const { ra_deg, dec_deg } = row;
  const { late, from, to } = timesOf(loop, first);
  const limits = useMemo(() => sigmaLimits(pictures, row.significance < 0), [pictures, row]);
  const place = (seconds: number): [number, number] => [
    row.x + row.vx * seconds + 0.5,
    row.y + row.vy * seconds + 0.5,
  ];
  const timeOf = (picture: number) => from + ((picture + 0.5) / pictures.length) * (to - from);
  const timeOfPeak = () => {
    const ringed = pictures.map((picture, at) => {
      const [x, y] = place(timeOf(at) - late);
      return Math.sign(row.significance) * (picture[SIDE * Math.floor(y) + Math.floor(x)] || 0);
    });
    return timeOf(ringed.indexOf(greatest(ringed)));
  };
  const now = isSaving.value && pictures.length > 0 ? timeOfPeak() : playedTo;
  const at = clamp(
    Math.floor(((now - from) / (to - from)) * pictures.length),
    0,
    pictures.length - 1,
  );
  const [x, y] = place(now - late);
  const watch = () =>
    position !== undefined &&
    goToFrames(position, { frame: start, zoom: { start, end }, layer: "changes", meanFrames });
  return (
    <figure data-testid={id} data-picture={at}>
      <h3>
        Module {row.module}{" "}
        <span class="muted">
          {row.kind} in {row.product}
        </span>
      </h3>
      {pictures[at] ? (
        <CameraPicture module={row.module} values={pictures[at]} limits={limits} units="σ">
          {row.kind === "track" && <path class="way" d={`M${place(0)}L${place(row.duration_s)}`} />}
          {row.kind !== "wide" && <ellipse cx={x} cy={y} rx={2} ry={2} />}
        </CameraPicture>
      ) : (
        <p class="muted">Its movie is not here. Open this store together with the movie's.</p>
      )}
      <LightCurve loop={loop} now={now - late} />
      <figcaption>
        {count(row.significance)}σ, {duration(row.duration_s)}, {count(row.counts)} counts in{" "}
        {plural(row.n_pixels, "pixel")}; means of {plural(meanFrames, "frame")}.{" "}
        {ra_deg === null || dec_deg === null
          ? "The pointing is not known."
          : `At ${skyPlace({ ra_deg, dec_deg })}.`}{" "}
        {position !== undefined && (
          <Button label="Watch or save it" class="link unsaved" onClick={watch} />
        )}
      </figcaption>
    </figure>
  );
}

/** `now` is in seconds from its beginning. */
function LightCurve({ loop: { row, lightCurve }, now }: { loop: Loop; now: number }) {
  const values = [...lightCurve.subarray(0, lightCurve.findLastIndex(Number.isFinite) + 1)];
  const known = [0, ...values.filter(Number.isFinite)];
  const [low, high] = [least(known), greatest(known)];
  const x = (point: number) => (WIDTH * point) / values.length;
  const y = (value: number) => 1 + ((HEIGHT - 2) * (high - value)) / (high - low || 1);
  const steps = values.map((value, at) => {
    const move = Number.isFinite(values[at - 1]) ? "L" : "M";
    return Number.isFinite(value) ? `${move}${x(at)} ${y(value)}H${x(at + 1)}` : "";
  });
  return (
    <div class="transient-curve muted">
      <svg viewBox={`0 0 ${WIDTH} ${HEIGHT}`} role="img" aria-label="Light curve">
        <path class="zero" d={`M0 ${y(0)}H${WIDTH}`} />
        <path d={steps.join("")} />
        <path class="now" d={`M${x((now - row.curve_start_s) / row.curve_step_s)} 0v${HEIGHT}`} />
      </svg>
      {count(low)} to {count(high)} counts a frame, over{" "}
      {duration(values.length * row.curve_step_s)}
    </div>
  );
}
