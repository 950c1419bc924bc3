/** The stream at a glance, and the pass that is finding out more. */

import { approximate, count, duration, percent, plural, secondsBetween } from "../display/format";
import { library } from "../state/library";
import type { Session } from "../state/session";
import { Button, Fact } from "./controls";
import { ProblemBox } from "./ProblemBox";

export function Overview({ session }: { session: Session }) {
  const { product, module, frames, level, provenance } = session.source.summary.value;
  const span = session.timeSpan.result.value;
  const seconds = span && secondsBetween(...span);
  const noSpan = session.timeSpan.progress.value === undefined ? "unknown" : "…";
  return (
    <section class="overview" aria-label="At a glance">
      <dl class="facts">
        <Fact name={provenance.writer ? `${level} store` : "PFF stream"} id="stream">
          {product}, module {module ?? "unknown"}
        </Fact>
        {!provenance.writer && (
          <Fact name="Read from" id="stream-files">
            {plural(provenance.files.length, "file")}
          </Fact>
        )}
        <Fact name="Frames" id="frames">
          {count(frames)}
        </Fact>
        <Fact name="Time span, UTC" id="span">
          {span ? shortSpan(span) : noSpan}
        </Fact>
        <Fact name="Duration" id="duration">
          {seconds === undefined ? noSpan : duration(seconds)}
        </Fact>
        <Rate session={session} seconds={seconds} />
        <Clocks session={session} />
        <Verdict session={session} />
      </dl>
      <Status session={session} />
    </section>
  );
}

function shortSpan([first, last]: [string, string]): string {
  const from = first.slice(0, 10) === last.slice(0, 10) ? 11 : 0;
  return `${first.slice(0, 23)} – ${last.slice(from, 23)}`.replaceAll("T", " ");
}

function Rate({ session, seconds }: { session: Session; seconds?: number }) {
  const { isMovie, frames, blockFrames, quality } = session.source.summary.value;
  const mean = seconds !== undefined && seconds > 0 ? seconds / (frames - 1) : undefined;
  if (!isMovie) {
    const rate = quality.usualHz ?? (mean && 1 / mean);
    return (
      <Fact name={quality.usualHz ? "Usual trigger rate" : "Mean rate, with any bursts"} id="rate">
        {rate ? `${approximate(rate)} Hz` : "unknown"}
      </Fact>
    );
  }
  // Gaps would distort the mean, so it serves only where a block has no steps to take a median of.
  const hasSteps = blockFrames > 1 && !session.player.means.areStored.value;
  const step = hasSteps ? session.player.block.value?.typical_step : mean;
  return (
    <Fact name={hasSteps ? "Cadence" : "Mean cadence"} id="rate">
      {step ? duration(step) : "unknown"}
    </Fact>
  );
}

function Clocks({ session: { source, player } }: { session: Session }) {
  const { quality, timeSourceNames } = source.summary.value;
  const block = quality.counts ? undefined : player.block.value;
  const frames = new Map(Object.entries(quality.counts?.time_sources ?? {}));
  const isUsed = (name: string, number: number) =>
    frames.get(name) ?? block?.time_sources.includes(number);
  return (
    <Fact name={quality.counts ? "Time source" : "Time source, near this frame"} id="clocks">
      {timeSourceNames.filter(isUsed).join(", ") || "unknown"}
    </Fact>
  );
}

function Verdict({ session }: { session: Session }) {
  const { counts, warnings, findings } = session.source.summary.value.quality;
  const found = findings?.filter(({ severity }) => severity === "warning").length ?? 0;
  const total = found + warnings.length + (library.catalog.value?.warnings.length ?? 0);
  const [tone, text] =
    total > 0
      ? ["warning", `${plural(total, "warning")}${counts ? "" : " so far"}`]
      : counts
        ? ["good", findings?.length ? plural(findings.length, "note") : "no faults found"]
        : ["unknown", "not checked yet"];
  const reveal = () => document.querySelector(".quality")?.scrollIntoView({ behavior: "smooth" });
  return (
    <Fact name="Quality" id="verdict">
      <Button label={text} class={`plain verdict ${tone}`} onClick={reveal} />
    </Fact>
  );
}

function Status({ session: { passes, source } }: { session: Session }) {
  const [running, problem] = [passes.running.value, passes.problem.value];
  const { guessed } = source.summary.value;
  const isIdle = !running && !problem && passes.due.value !== undefined;
  return (
    <>
      {(running || isIdle || guessed) && (
        <div class="row spread status">
          {running && (
            <div class="row" data-testid="pass">
              <progress value={running.fraction} aria-label={running.label} />
              <span>
                {running.label}: {percent(running.fraction)}
              </span>
              <Button label="Cancel" onClick={() => passes.cancel()} />
            </div>
          )}
          {isIdle && (
            <div class="row">
              <Button label="Read every frame" onClick={() => passes.start()} />
              <span>
                {passes.due.value === "the mask" ? "Masking the light curve" : "The light curve"}{" "}
                needs a full pass{source.isLocal ? "" : " over the network"}.
              </span>
            </div>
          )}
          {guessed && (
            <p class="warning" data-testid="guess">
              Frame numbers are still a guess
              {source.entry.storeNames
                ? ", until every frame has been read."
                : ": not every file has been scanned."}
              {source.calibrated.value && " If they change, so may L1."}
            </p>
          )}
        </div>
      )}
      {problem && <ProblemBox problem={problem} />}
    </>
  );
}
