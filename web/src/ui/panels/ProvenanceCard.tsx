import { bytes, count, plural } from "../../display/format";
import { sum } from "../../numbers";
import type { Session } from "../../state/session";
import { Card, Fact, Table } from "../controls";

export function ProvenanceCard({ session: { source, timeSpan } }: { session: Session }) {
  const { writer, files, settings, computedWith, runConfigs } = source.summary.value.provenance;
  const { entry } = source;
  const configs = Object.entries(runConfigs ?? entry.runConfigs ?? {});
  const span = timeSpan.result.value;
  const total = sum(files.map(({ size }) => size ?? 0));
  const rows = files.map(({ name, size, frames }) => [
    name,
    size !== null && bytes(size),
    frames !== null && `${count(frames)} frames`,
  ]);
  return (
    <Card title="Provenance">
      {entry.name && <p class="name">{entry.address ?? entry.name}</p>}
      <dl class="pairs">
        {writer && <Fact name="Written by">{writer}</Fact>}
        {span && (
          <>
            <Fact name="Earliest time" id="first-time">
              {span[0]}
            </Fact>
            <Fact name="Latest time" id="last-time">
              {span[1]}
            </Fact>
          </>
        )}
        {Object.entries({ ...settings, ...computedWith }).map(([name, value]) => (
          <Fact key={name} name={name === "level" ? "codec level" : name}>
            {String(value)}
          </Fact>
        ))}
      </dl>
      {files.length > 0 && (
        <details open={files.length <= 4}>
          <summary>
            {plural(files.length, "PFF file")}
            {total > 0 && `, ${bytes(total)}`}
          </summary>
          <Table scrolls id="files" first="name" rows={rows} />
        </details>
      )}
      {configs.map(([name, config]) => (
        <details key={name}>
          <summary>{name}</summary>
          <pre>{JSON.stringify(config, null, 2)}</pre>
        </details>
      ))}
    </Card>
  );
}
