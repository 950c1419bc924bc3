/** The files of a run that are in no stream. */

import { useEffect, useMemo } from "preact/hooks";
import { count, plural } from "../../display/format";
import { library } from "../../state/library";
import { Task } from "../../state/task";
import { call } from "../../worker/client";
import type { Housekeeping } from "../../worker/model";
import { Card, Table, Warnings } from "../controls";
import { ProblemBox } from "../ProblemBox";

export function OtherFilesCard() {
  const { warnings = [], housekeeping = [] } = library.catalog.value ?? {};
  if (warnings.length + housekeeping.length === 0) return null;
  return (
    <Card title="Other files">
      <Warnings warnings={warnings} />
      {housekeeping.map((path) => (
        <Records key={path} path={path} />
      ))}
    </Card>
  );
}

function Records({ path }: { path: string }) {
  const reading = useMemo(() => new Task<Housekeeping>(), []);
  useEffect(() => {
    const lifetime = new AbortController();
    void reading.run(lifetime.signal, (caller) => call(caller, "housekeeping", path));
    return () => lifetime.abort();
  }, [reading, path]);
  const [summary, problem] = [reading.result.value, reading.problem.value];
  const devices = Object.entries(summary?.devices ?? {});
  return (
    <div data-testid="housekeeping">
      <p>
        <code>{path}</code> is housekeeping, with no images.
      </p>
      {problem && <ProblemBox problem={problem} />}
      {summary?.first_time && (
        <p class="muted">
          {summary.first_time.slice(0, 19)}Z to {summary.last_time?.slice(0, 19)}Z
        </p>
      )}
      {summary && summary.unreadable_bytes > 0 && (
        <p class="warning">{plural(summary.unreadable_bytes, "byte")} in it are no record.</p>
      )}
      {summary && (
        <details>
          <summary>Records of {plural(devices.length, "device")}</summary>
          <Table first="name" rows={devices.map(([device, records]) => [device, count(records)])} />
        </details>
      )}
    </div>
  );
}
