/** The showers, sorted and filtered, a page at a time. */

import { approximate, decimal, duration, isoTime, plural } from "../../display/format";
import { saveShowers } from "../../export/csv";
import { sum } from "../../numbers";
import type { Run } from "../../state/run/run";
import { PAGE_ROWS, runView, type SortKey } from "../../state/run/run-view";
import type { EventId, Selection, ShowerRows } from "../../state/run/shower-rows";
import type { Listed, ShowerSummary } from "../../worker/model";
import { Alert, Button, Card, Warnings } from "../controls";
import { Awaited } from "./Awaited";
import { Pager } from "./Pager";
import { Cut, Filters, type Found } from "./ShowerFilters";

const OUTDATED =
  "These showers were counted over another good time than the one above. " +
  "If the run has changed since, run pano-native events again with --overwrite.";

const COLUMNS: [title: string, key?: SortKey][] = [
  ["Time, UTC", "time"],
  ["Module", "module"],
  ["Event"],
  ["Size", "size"],
  ["Pixels", "pixels"],
  ["Length"],
  ["Width"],
  ["Telescopes", "telescopes"],
];

export function ShowerTable({ run }: { run: Run }) {
  const { showers } = run;
  const [summary, rows] = [showers.summary.result.value, showers.rows.result.value];
  const table = showers.table.value;
  const problem = showers.tasks.map((task) => task.problem.value).find(Boolean);
  const tools = summary && rows && table && (
    <Button
      label="Save CSV"
      class="unsaved"
      onClick={() => saveShowers(run.plan.name || "run", summary, rows, table.shown)}
    />
  );
  return (
    <Card title="Showers" class="showers" tools={tools}>
      <Alert problem={problem} retry={() => showers.open(true)} />
      <Warnings warnings={run.hasOutdatedShowers.value ? [OUTDATED] : []} />
      {!summary && !problem && <NoneYet run={run} />}
      {summary && <Coincidences summary={summary} />}
      {summary && !rows && <FirstFew showers={showers} summary={summary} />}
      {summary && rows && table && (
        <>
          <Filters {...{ showers, summary }} />
          <Table {...{ showers, summary, rows, table }} />
          <Cut {...{ showers, summary, table }} />
          <Pager
            id="shower-count"
            none="No event passes"
            rows={table.shown.length}
            page={showers.page}
            lastPage={showers.lastPage}
            turned={showers.turned}
          />
        </>
      )}
    </Card>
  );
}

function NoneYet({ run }: { run: Run }) {
  if (run.plan.showers === "none") {
    return (
      <p class="muted">
        L1 no longer has the faint showers. Run <code>pano-native events</code> into the directory
        of these stores, or open the run or its L0.
      </p>
    );
  }
  return (
    <Awaited
      doing={(run.plan.showers === "stored" || run.mayRead.value) && "Finding the showers"}
      cost="There is no events store, so finding the showers reads all pulse heights over the network."
      label="Find showers"
      done={run.showers.summary.progress.value}
      start={() => run.showers.open(true)}
    />
  );
}

function Coincidences({ summary: { coincidences, findings } }: { summary: ShowerSummary }) {
  const { modules, clock, window_ns, good_count: good } = coincidences;
  if (modules.length < 2)
    return <p class="muted">There is only one module, so there are no coincidences.</p>;
  const chance =
    good === null ? coincidences.expected_by_chance : coincidences.good_expected_by_chance;
  return (
    <>
      <p class="muted" data-testid="coincidences">
        {plural(good ?? coincidences.count, "coincidence")}
        {good !== null && " in good time,"} within {duration(window_ns / 1e9)} on the {clock}s’
        clocks
        {chance === null ? "" : `; chance would give ${approximate(chance)}`}.
      </p>
      <Warnings warnings={findings.map(({ text }) => text)} />
    </>
  );
}

/** What an events store's root lists, until the table is asked for. */
function FirstFew({ showers, summary: { streams, coincidences } }: Found) {
  const events = sum(streams.map(({ events }) => events));
  const choose = ({ members, good }: Listed) => {
    // The next event is then the next of this list.
    runView.sort.value = { key: "time", isDescending: false };
    if (good === false) runView.listsSetAside.value = true;
    // The listed time is the earliest member's.
    const [earliest] = members.toSorted((a, b) => a.delta_ns - b.delta_ns);
    const stream = streams.findIndex((it) => it.module === earliest?.module && it.takes_part);
    if (earliest) showers.choose({ stream, event: earliest.event });
  };
  return (
    <>
      {runView.zoom.value && (
        <p class="muted">These are the first of the whole run. The table follows the zoom.</p>
      )}
      <ul class="first-few">
        {coincidences.first.map((listed) => (
          <li key={listed.time} class={listed.good === false ? "set-aside" : undefined}>
            <Button label={timeOfDay(listed.time)} class="link" onClick={() => choose(listed)} /> in
            modules {listed.members.map(({ module }) => module).join(", ")}
          </li>
        ))}
      </ul>
      <Button
        label={`Load the table of ${plural(events, "event")}`}
        class="unsaved load"
        disabled={showers.rows.progress.value !== undefined}
        onClick={() => showers.open(true)}
      />
    </>
  );
}

function Table({ showers, summary, rows, table }: Found & { rows: ShowerRows; table: Selection }) {
  const sort = runView.sort.value;
  const order = sort.isDescending ? "descending" : "ascending";
  const first = showers.page.value * PAGE_ROWS;
  return (
    <div class="scrolls-across">
      <table data-testid="showers">
        <thead>
          <tr>
            {COLUMNS.map(([title, key]) => (
              <th key={title} aria-sort={key === sort.key ? order : undefined}>
                {key ? (
                  <Button label={title} class="plain" onClick={() => showers.sortBy(key)} />
                ) : (
                  title
                )}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {Array.from(table.shown.subarray(first, first + PAGE_ROWS), (row, at) => (
            <Row
              key={row}
              id={rows.idOf(row)}
              isChosen={first + at === showers.place.value}
              {...{ showers, summary, rows }}
            />
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Row(props: Found & { rows: ShowerRows; id: EventId; isChosen: boolean }) {
  const { showers, summary, rows, id, isChosen } = props;
  const { unixNs, size, pixels, length, width, members, isGood } = rows.values(id);
  const { product, module } = summary.streams[id.stream] ?? {};
  const hasTwin = summary.streams.filter((stream) => stream.module === module).length > 1;
  const modules = members.map(({ stream }) => summary.streams[stream]?.module).join(", ");
  const orDash = (value: number) => (Number.isNaN(value) ? "–" : decimal(value));
  return (
    <tr
      class={isGood ? undefined : "set-aside"}
      aria-current={isChosen}
      onClick={() => showers.choose(id)}
    >
      <td>{timeOfDay(isoTime(unixNs))}</td>
      <td>{hasTwin ? `${module}, ${product}` : module}</td>
      <td>{id.event}</td>
      <td>{size.toFixed(1)}</td>
      <td>{pixels}</td>
      <td>{orDash(length)}</td>
      <td>{orDash(width)}</td>
      <td title={`Seen by module ${modules}`}>{members.length}</td>
    </tr>
  );
}

/** With all its digits, as the event and the CSV have it. */
function timeOfDay(iso: string): string {
  return iso.slice(11, -1);
}
