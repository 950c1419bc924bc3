import { savePng } from "../../export/png";
import { xarrayLines } from "../../export/xarray";
import { currentLink } from "../../state/link";
import type { Session } from "../../state/session";
import { Card, CopyButton } from "../controls";

export function ExportCard({ session }: { session: Session }) {
  const tools = (
    <div class="row tight">
      <button type="button" disabled={!session.image.value} onClick={() => savePng(session)}>
        Save PNG
      </button>
      {!session.source.isLocal && <CopyButton label="Copy link" text={currentLink} />}
      <CopyButton label="Copy xarray lines" text={() => xarrayLines(session)} />
    </div>
  );
  return (
    <Card title="Export" tools={tools}>
      <pre class="lines" data-testid="xarray">
        {xarrayLines(session)}
      </pre>
    </Card>
  );
}
