/** What went wrong, with what matters most first. */

import { library } from "../../state/library";
import { goToFinding } from "../../state/navigation";
import type { Run } from "../../state/run/run";
import { Button, Card, Warnings } from "../controls";

export function Findings({ run }: { run: Run }) {
  const findings = run.findings.value;
  const unread = run.streams.filter(
    ({ lane, problem }) => lane.value?.isAssessed === false && !problem.value,
  );
  const problems = [
    run.housekeeping.problem.value?.message ?? [],
    library.catalog.value?.warnings ?? [],
  ].flat();
  return (
    <Card title="Findings" class="findings">
      {unread.length > 0 && !run.mayRead.value && (
        <p class="muted">
          No findings are stored for {unread.map(({ entry }) => entry.stream).join("; ")}, so this
          is only what can be told without the frames.{" "}
          <Button
            label="Read every frame"
            class="link unsaved"
            onClick={() => run.readEverything()}
          />
        </p>
      )}
      {findings.length === 0 && run.isAssessed.value && !run.isBusy.value && (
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
      <Warnings warnings={problems} />
    </Card>
  );
}
