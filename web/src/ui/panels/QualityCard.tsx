import { count, duration, plural } from "../../display/format";
import type { Session } from "../../state/session";
import { Button, Card, Fact, Table, Warnings } from "../controls";

export function QualityCard({ session: { source, player } }: { session: Session }) {
  const { damage, counts, health, findings, ...quality } = source.summary.value.quality;
  const warnings = [...(findings ?? []).map(({ text }) => text), ...quality.warnings];
  const perQuabo = [
    ["frames without it", counts?.missing_quabos],
    ["packets received", health?.packets_received],
    ["packets lost", health?.packets_lost],
  ] as const;
  const link = (frame: number) => (
    <Button label={String(frame)} class="link" key={frame} onClick={() => player.seek(frame)} />
  );
  const listed = (shown: number, all: number) => (shown < all ? `, the first ${count(shown)}` : "");
  return (
    <Card title="Quality" class="quality">
      <Warnings warnings={warnings} />
      {!counts && <p class="muted">The headers of all frames have not been read.</p>}
      {counts && (
        <>
          <Table
            id="quabos"
            heading={["quabo", ...counts.missing_quabos.keys()]}
            first="label"
            rows={perQuabo.flatMap(([name, values]) =>
              values ? [[name, ...values.map(count)]] : [],
            )}
          />
          <dl class="pairs">
            <Fact name="Frames by time source" id="time-sources">
              {Object.entries(counts.time_sources)
                .filter(([, frames]) => frames > 0)
                .map(([name, frames]) => `${count(frames)} ${name}`)
                .join(", ")}
            </Fact>
            <Fact name="Backward time steps" id="backward-steps">
              {count(counts.backward_time_steps)}
            </Fact>
            {damage && (
              <Fact name="Skipped bytes" id="skipped-bytes">
                {count(damage.skipped_bytes)}
              </Fact>
            )}
          </dl>
        </>
      )}
      {damage && damage.skipped_range_count > 0 && (
        <Table
          scrolls
          id="faults"
          caption={
            plural(damage.skipped_range_count, "skipped range") +
            listed(damage.skipped_ranges.length, damage.skipped_range_count)
          }
          heading={["file", "offset", "bytes", "fault"]}
          first="name"
          rows={damage.skipped_ranges.map((skip) => [
            skip.file,
            skip.offset,
            skip.length,
            skip.reason,
          ])}
        />
      )}
      {damage && damage.suspect_frame_count > 0 && (
        <p class="row links" data-testid="suspects">
          Suspect frames{listed(damage.suspect_frames.length, damage.suspect_frame_count)}:
          {damage.suspect_frames.map(link)}
        </p>
      )}
      {health && health.gap_count > 0 && (
        <Table
          scrolls
          caption={`${plural(health.gap_count, "gap")} in time${listed(health.gaps.length, health.gap_count)}`}
          heading={["from", "length", "before frame"]}
          rows={health.gaps.map((gap) => [gap.start, duration(gap.seconds), link(gap.frame)])}
        />
      )}
      {source.entry.isFromFolder && (
        <p class="muted">
          Browsers leave symbolic links out of a folder, unseen. If this run has any, drop its files
          instead of its folder.
        </p>
      )}
    </Card>
  );
}
