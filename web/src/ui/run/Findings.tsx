/** What went wrong, in the core's order. Notes are folded away. */

import { plural } from "../../display/format";
import { library } from "../../state/library";
import { goToFinding } from "../../state/navigation";
import type { NumberedFinding, Run } from "../../state/run/run";
import { Card, Warnings } from "../controls";

export function Findings({ run }: { run: Run }) {
  const findings = run.findings.value;
  const warnings = findings.filter(({ isWarning }) => isWarning);
  const notes = findings.filter(({ isWarning }) => !isWarning);
  const tally = run.verdict.value && (
    <span class="muted" data-testid="warning-count">
      {plural(warnings.length, "warning")}
      {run.streams.some(({ isUnread }) => isUnread.value) && " so far"}
    </span>
  );
  return (
    <Card title="Findings" class="findings" tools={tally}>
      <div data-testid="findings">
        <List run={run} findings={warnings} />
        <Warnings warnings={library.catalog.value?.warnings ?? []} />
        {notes.length > 0 && (
          <details
            open={run.showsNotes.value}
            onToggle={({ currentTarget }) => {
              run.showsNotes.value = currentTarget.open;
            }}
          >
            <summary>{plural(notes.length, "note")}</summary>
            <List run={run} findings={notes} />
          </details>
        )}
      </div>
    </Card>
  );
}

function List({ run, findings }: { run: Run; findings: NumberedFinding[] }) {
  return (
    <ol>
      {findings.map((found) => (
        <li key={found.number} data-kind={found.finding.kind}>
          <button type="button" class="finding" onClick={() => goToFinding(run, found)}>
            <span class={found.isWarning ? "mark warning" : "mark"}>{found.number}</span>
            <span class="told">
              {found.about && <b>{found.about}: </b>}
              {found.finding.text}
            </span>
          </button>
        </li>
      ))}
    </ol>
  );
}
