/** The stream at a glance, and the pass that is finding out more. */

import { approximate, count, duration, parseTime, plural } from "../display/format";
import { library } from "../state/library";
import type { Session } from "../state/session";
import { Fact } from "./controls";
import { ProblemBox } from "./ProblemBox";

export function Overview({ session }: { session: Session }) {
  const { product, module, frames, level, provenance, quality } = session.source.summary.value;
  const span = session.timeSpan.result.value;
  const [first, last] = span?.map((time) => parseTime(time)) ?? [];
  const seconds =
    first !== undefined && last !== undefined ? Number(last - first) / 1e9 : undefined;
  const noSpan = session.timeSpan.progress.value === undefined ? "unknown" : "…";
  const clocks = Object.entries(quality.counts?.time_sources ?? {}).filter(([, n]) => n > 0);
  return (
    <section class="overview" aria-label="Stream">
      <dl class="facts">
        <Fact name={provenance.writer ? `${level} store` : "PFF stream"} id="stream">
          {product}, module {module ?? "unknown"}
        </Fact>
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
        <Fact name="Time source" id="clocks">
          {clocks.map(([name]) => name).join(", ") || "not read yet"}
        </Fact>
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
  const { isMovie, frames } = session.source.summary.value;
  const mean = seconds !== undefined && seconds > 0 ? seconds / (frames - 1) : undefined;
  if (!isMovie) {
    return (
      <Fact name="Mean event rate" id="rate">
        {mean ? `${approximate(1 / mean)} Hz` : "unknown"}
      </Fact>
    );
  }
  const step = session.player.block.value?.typicalStep;
  return (
    <Fact name={step ? "Cadence" : "Mean cadence"} id="rate">
      {step || mean ? duration(step ?? mean ?? 0) : "unknown"}
    </Fact>
  );
}

function Verdict({ session }: { session: Session }) {
  const { counts, warnings } = session.source.summary.value.quality;
  const total = warnings.length + (library.catalog.value?.warnings.length ?? 0);
  const [tone, text] =
    total > 0
      ? ["warning", `${plural(total, "warning")}${counts ? "" : " so far"}`]
      : counts
        ? ["good", "no faults found"]
        : ["unknown", "not checked yet"];
  const reveal = () => document.querySelector(".quality")?.scrollIntoView({ behavior: "smooth" });
  return (
    <Fact name="Quality" id="verdict">
      <button type="button" class={`verdict ${tone}`} onClick={reveal}>
        {text}
      </button>
    </Fact>
  );
}

function Status({ session: { passes, source } }: { session: Session }) {
  const [running, problem] = [passes.running.value, passes.problem.value];
  const { guessed, storeNames } = source.summary.value;
  const isGuess = guessed || source.mismatched.value.some((f) => !source.scanned.value.includes(f));
  const isIdle = !running && !problem && passes.due.value !== undefined;
  return (
    <>
      {(running || isIdle || isGuess) && (
        <div class="row status">
          {running && (
            <div class="row" data-testid="pass">
              <progress value={running.fraction} aria-label={running.label} />
              <span>
                {running.label}: {Math.floor(100 * running.fraction)}%
              </span>
              <button type="button" onClick={() => passes.cancel()}>
                Cancel
              </button>
            </div>
          )}
          {isIdle && (
            <div class="row">
              <button type="button" onClick={() => passes.start()}>
                Read every frame
              </button>
              <span>
                The light curve needs a full pass{source.isLocal ? "" : " over the network"}.
              </span>
            </div>
          )}
          {isGuess && (
            <p class="guess" data-testid="guess">
              Frame numbers are still a guess
              {storeNames
                ? ", until every frame has been read."
                : ": not every file has been scanned."}
            </p>
          )}
        </div>
      )}
      {problem && <ProblemBox problem={problem} />}
    </>
  );
}
