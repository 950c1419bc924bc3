import { isLoopback } from "../../address";
import { savePng } from "../../export/png";
import { xarrayLines } from "../../export/xarray";
import { currentLink } from "../../state/link";
import type { Session } from "../../state/session";
import type { Entry } from "../../worker/model";
import { Button, Card, CopyButton } from "../controls";

export function ExportCard({ session }: { session: Session }) {
  const obstacle = obstacleToSharing(session.source.entry);
  const tools = (
    <div class="row tight">
      <Button
        label="Save PNG"
        disabled={!session.layers.image.value}
        onClick={() => savePng(session)}
      />
      {!session.source.isLocal && <CopyButton label="Copy link" text={currentLink} />}
      <CopyButton label="Copy xarray lines" text={() => xarrayLines(session)} />
    </div>
  );
  return (
    <Card title="Export" tools={tools}>
      {obstacle && (
        <p class="muted" data-testid="sharing">
          {obstacle}
        </p>
      )}
      <pre class="lines" data-testid="xarray">
        {xarrayLines(session)}
      </pre>
    </Card>
  );
}

function obstacleToSharing({ address, bucket }: Entry): string | undefined {
  const remedy = "To share a view, put the stores and the viewer on a web host, or save a PNG.";
  if (address === undefined)
    return `This data is in this browser alone, so it has no link. ${remedy}`;
  const hosts = [location.href, address, bucket?.endpoint ?? ""];
  return hosts.some(isLoopback) ? `This link works only on this computer. ${remedy}` : undefined;
}
