import type { Shown } from "../../state/player";
import type { Session } from "../../state/session";
import { QUABOS } from "../../state/view";
import { Button, Card, Table } from "../controls";

export function FrameCard({ session }: { session: Session }) {
  const { timeSourceNames } = session.source.summary.peek();
  const shown = session.player.shown.value;
  const clock = shown && timeSourceNames[shown.block.time_sources[shown.index] ?? 0];
  const tools = shown && (
    <p class="caption">
      time source: <span data-testid="time-source">{clock}</span>
    </p>
  );
  return (
    <Card title="Frame header" tools={tools}>
      <Headers session={session} shown={shown} />
    </Card>
  );
}

function Headers({ session: { source, player }, shown }: { session: Session; shown?: Shown }) {
  const { headerPaths, headerFields } = source.summary.peek();
  if (!shown) return <p class="muted">No frame is on show.</p>;
  if (!headerPaths) return <p class="muted">This store has no headers.</p>;
  const { index, block } = shown;
  const { headers, missing, quabos } = block;
  if (!headers) {
    const load = () => {
      player.withHeaders.value = true;
    };
    return (
      <div class="row">
        <Button label="Load headers" disabled={player.withHeaders.value} onClick={load} />
        <span class="muted">Each field of each quabo is a request of its own.</span>
      </div>
    );
  }
  const absence = <span class="warning">missing</span>;
  const row = (quabo: number) => {
    if (((missing?.[index] ?? 0) >> quabo) & 1) return [quabo, absence];
    const first = (index * QUABOS.length + quabo) * headerFields.length;
    return [quabo, ...headers.subarray(first, first + headerFields.length)];
  };
  const single = quabos?.[index];
  const rows = (single === undefined ? QUABOS : [single]).map(row);
  return (
    <Table scrolls id="header" first="label" heading={["quabo", ...headerFields]} rows={rows} />
  );
}
