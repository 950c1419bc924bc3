/** The core's word on the night: in one sentence, for each telescope, and what it could not read. */

import { percent } from "../../display/format";
import type { Run } from "../../state/run/run";
import { Button } from "../controls";

export function Verdict({ run }: { run: Run }) {
  const verdict = run.verdict.value;
  const grade = verdict?.grade ?? "unknown";
  const problems = [run.judging, run.housekeeping].map(({ problem }) => problem.value?.message);
  const reasons = [...problems, verdict?.problem].filter(Boolean);
  return (
    <section class="card night" aria-label="Verdict" data-grade={grade}>
      <p class="sentence">
        <b class="grade" data-testid="run-verdict">
          {grade}
        </b>{" "}
        <span data-testid="run-summary">
          {verdict?.summary ?? (run.judging.problem.value ? "" : "The run is being opened.")}
        </span>
      </p>
      <ul class="telescopes" data-testid="telescopes">
        {verdict?.telescopes.map((line) => (
          <li key={line}>{line}</li>
        ))}
      </ul>
      <Unread run={run} />
      {reasons.map((reason) => (
        <p key={reason} class="error" role="alert">
          {reason}
        </p>
      ))}
    </section>
  );
}

function Unread({ run }: { run: Run }) {
  const unread = run.streams.filter(({ isUnread }) => isUnread.value);
  if (unread.length === 0) return null;
  if (run.mayRead.value) {
    const reading = unread.find(({ reading }) => reading.progress.value !== undefined);
    const done = percent(reading?.reading.progress.value ?? 0);
    return (
      <p class="muted" role="status">
        Frames are still being read{reading && ` (${reading.entry.stream}: ${done})`}, so this may
        change.
      </p>
    );
  }
  const which =
    unread.length < run.streams.length
      ? unread.map(({ entry }) => entry.stream).join("; ")
      : "these streams";
  return (
    <p class="muted">
      No good time is stored for {which}, so this is only what can be told without the frames.{" "}
      <Button label="Read every frame" class="link unsaved" onClick={() => run.readEverything()} />
    </p>
  );
}
