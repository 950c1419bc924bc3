/** The files of a run that are in no stream. */

import { useEffect, useMemo } from "preact/hooks";
import { count, plural } from "../../display/format";
import { library } from "../../state/library";
import { resource } from "../../state/resource";
import { call } from "../../worker/client";
import { Card, Table } from "../controls";
import { ProblemBox } from "../ProblemBox";
import { Warnings } from "./QualityCard";

export function OtherFilesCard() {
  const { warnings = [], housekeeping = [] } = library.catalog.value ?? {};
  if (warnings.length + housekeeping.length === 0) return null;
  return (
    <Card title="Other files">
      {warnings.length > 0 && <Warnings warnings={warnings} />}
      {housekeeping.map((path) => (
        <Housekeeping key={path} path={path} />
      ))}
    </Card>
  );
}

function Housekeeping({ path }: { path: string }) {
  const { lifetime, result, problem } = useMemo(() => {
    const lifetime = new AbortController();
    const read = resource(lifetime.signal, () => (caller) => call(caller, "housekeeping", path));
    return { lifetime, ...read };
  }, [path]);
  useEffect(() => () => lifetime.abort(), [lifetime]);
  const summary = result.value;
  const devices = Object.entries(summary?.devices ?? {});
  return (
    <div data-testid="housekeeping">
      <p>
        <code>{path}</code> is housekeeping, with no images.
      </p>
      {problem.value && <ProblemBox problem={problem.value} />}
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
