/** Was the night good? What ran when, what went wrong, and which showers are worth a look. */

import { useRef } from "preact/hooks";
import { count, duration, timeSpan } from "../../display/format";
import { saveHtml, savePng } from "../../export/page";
import { library } from "../../state/library";
import { currentLink } from "../../state/link";
import { showRun } from "../../state/navigation";
import type { Run } from "../../state/run/run";
import { Button, CopyButton, Fact, Select } from "../controls";
import { Candidates } from "./Candidates";
import { EventView } from "./EventView";
import { Findings } from "./Findings";
import { hasGoodTime } from "./ShowerFilters";
import { ShowerTable } from "./ShowerTable";
import { SkyView } from "./SkyView";
import { Timeline } from "./Timeline";
import { TransientTable } from "./TransientTable";
import { TransientView } from "./TransientView";
import { Verdict } from "./Verdict";

export function RunPage({ run }: { run: Run }) {
  const page = useRef<HTMLDivElement>(null);
  const { name, showers } = run.plan;
  const runs = library.catalog.value?.runs ?? [];
  const save = (how: typeof saveHtml) => async () => {
    try {
      if (page.current) await how(page.current, name || "run");
    } catch {
      run.notice.value = "This browser could not draw the page. Save it as HTML instead.";
    }
  };
  const hasPulses =
    showers !== "none" || run.streams.some(({ lane }) => lane.value?.isMovie === false);
  return (
    <div class="run-page" ref={page} data-testid="run-page" aria-busy={run.isBusy.value}>
      <header class="row spread run-heading">
        <h2 class="name">{name || "Stores"}</h2>
        <div class="row tight unsaved">
          {runs.length > 1 && (
            <Select
              label="Run"
              options={runs.map((run) => [run.name, run.name || "Stores"])}
              value={name}
              onChange={showRun}
            />
          )}
          {library.webInput.value && <CopyButton label="Copy link" text={currentLink} />}
          <Button label="Save HTML" onClick={save(saveHtml)} />
          <Button label="Save PNG" onClick={save(savePng)} />
        </div>
        {run.notice.value && (
          <p class="warning unsaved" role="status">
            {run.notice.value}
          </p>
        )}
      </header>
      <Candidates run={run} />
      <Verdict run={run} />
      <Facts run={run} />
      <Timeline run={run} />
      <Findings run={run} />
      {hasPulses && <ShowerTable run={run} />}
      <EventView run={run} />
      <SkyView run={run} />
      {run.plan.transients !== "none" && <TransientTable run={run} />}
      <TransientView run={run} />
    </div>
  );
}

function Facts({ run }: { run: Run }) {
  const span = run.span.value;
  const summary = run.showers.summary.result.value;
  const whichOnes = summary && hasGoodTime(summary) ? ", good" : ", good or not";
  const counted = run.hasOutdatedShowers.value ? ", out of date" : whichOnes;
  const failed = run.streams.filter(({ problem }) => problem.value).length;
  return (
    <dl class="card facts">
      {span && (
        <>
          <Fact name="Time span, UTC" id="run-span">
            {timeSpan(...span)}
          </Fact>
          <Fact name="Duration">{duration(span[1] - span[0])}</Fact>
        </>
      )}
      <Fact name="Streams">
        {run.rows.value.length}
        {failed > 0 && <span class="error">, {failed} unreadable</span>}
      </Fact>
      {summary && (
        <>
          <Fact name={`Showers${counted}`} id="run-showers">
            {count(summary.showers)}
          </Fact>
          <Fact name={`Coincidences${counted}`} id="run-coincidences">
            {count(summary.coincidences.good_count ?? summary.coincidences.count)}
          </Fact>
        </>
      )}
      {run.candidates.sources.value && (
        <Fact name="Candidates" id="run-candidates">
          {run.candidates.sources.value.length || "none"}
        </Fact>
      )}
    </dl>
  );
}
