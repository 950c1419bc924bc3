/** What went wrong, with what matters most first. */

import { library } from "../../state/library";
import { goToFinding } from "../../state/navigation";
import type { Run } from "../../state/run/run";
import { Card } from "../controls";
import { Warnings } from "../panels/QualityCard";

export function Findings({ run }: { run: Run }) {
  const findings = run.findings.value;
  const unread = run.streams.filter(
    ({ lane, problem }) => lane.value?.isAssessed === false && !problem.value,
  );
  const problems = [
    run.housekeeping.problem.value?.message ?? [],
    library.catalog.value?.warnings ?? [],
  ].flat();
  const isAllKnown = run.streams.every(({ lane }) => lane.value?.isAssessed) && !run.isBusy.value;
  return (
    <Card title="Findings" class="findings">
      {unread.length > 0 && !run.mayRead.value && (
        <p class="muted">
          No findings are stored for {unread.map(({ entry }) => entry.stream).join("; ")}, so this
          is only what can be told without the frames.{" "}
          <button type="button" class="link unsaved" onClick={() => run.readEverything()}>
            Read every frame
          </button>
        </p>
      )}
      {findings.length === 0 && isAllKnown && run.streams.length > 0 && (
        <p class="good">Nothing went wrong that these checks can see.</p>
      )}
      <ol data-testid="findings">
        {findings.map((found) => (
          <li key={found.number} data-kind={found.finding.kind}>
            <button type="button" class="finding" onClick={() => goToFinding(run, found)}>
              <span class={`mark ${found.finding.severity}`} title={found.finding.severity}>
                {found.number}
              </span>
              <span>
                <b>{found.stream?.entry.stream ?? "housekeeping"}</b>: {found.finding.text}
              </span>
            </button>
          </li>
        ))}
      </ol>
      {problems.length > 0 && <Warnings warnings={problems} />}
    </Card>
  );
}
