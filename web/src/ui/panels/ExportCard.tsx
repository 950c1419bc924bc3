import { useMemo, useRef } from "preact/hooks";
import { isLoopback } from "../../address";
import { percent } from "../../display/format";
import { savePng } from "../../export/png";
import { saveVideo } from "../../export/video";
import { xarrayLines } from "../../export/xarray";
import { currentLink } from "../../state/link";
import type { Session } from "../../state/session";
import { Task } from "../../state/task";
import { isOneFrame, isRunningMean, view } from "../../state/view";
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
      {session.source.summary.peek().isMovie && <VideoButton session={session} />}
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

function VideoButton({ session }: { session: Session }) {
  const [saving, cancelling] = [useMemo(() => new Task<void>(), []), useRef<AbortController>(null)];
  const [done, layer] = [saving.progress.value, view.layer.value];
  const save = async () => {
    cancelling.current = new AbortController();
    const signal = AbortSignal.any([session.source.lifetime, cancelling.current.signal]);
    await saving.run(signal, (context) => saveVideo(session, context));
    session.notice.value = saving.problem.peek()?.message;
  };
  return done === undefined ? (
    <Button
      label="Save video"
      disabled={!session.layers.image.value || !(isOneFrame(layer) || isRunningMean(layer))}
      onClick={save}
    />
  ) : (
    <Button label={`Cancel video, ${percent(done)}`} onClick={() => cancelling.current?.abort()} />
  );
}

function obstacleToSharing({ address, bucket }: Entry): string | undefined {
  const remedy = "To share a view, put the stores and the viewer on a web host, or save a PNG.";
  if (address === undefined)
    return `This data is in this browser alone, so it has no link. ${remedy}`;
  const hosts = [location.href, address, bucket?.endpoint ?? ""];
  return hosts.some(isLoopback) ? `This link works only on this computer. ${remedy}` : undefined;
}
