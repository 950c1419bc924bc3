/** The showers, sorted and filtered, a page at a time. */

import {
  approximate,
  clockTime,
  count,
  decimal,
  duration,
  percent,
  plural,
} from "../../display/format";
import type { Run } from "../../state/run/run";
import type { ShowerRows, SortKey } from "../../state/run/shower-rows";
import { PAGE_ROWS, type Showers } from "../../state/run/showers";
import type { ListedMember, ShowerSummary } from "../../worker/model";
import { Alert, Card, IconButton, NumberField, Select, Switch } from "../controls";

interface Found {
  showers: Showers;
  summary: ShowerSummary;
}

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
  const problem = showers.tasks.map((task) => task.problem.value).find(Boolean);
  return (
    <Card title="Showers" class="showers">
      <Alert problem={problem} />
      {!summary && !problem && <Awaited run={run} />}
      {summary && <Coincidences summary={summary} />}
      {summary && !rows && <FirstFew showers={showers} summary={summary} />}
      {summary && rows && <Table {...{ showers, summary, rows }} />}
    </Card>
  );
}

function Awaited({ run }: { run: Run }) {
  const done = run.showers.summary.progress.value;
  if (run.plan.showers === "none") {
    return (
      <p class="muted">
        L1 no longer has the faint showers. Run <code>pano-native events</code> into the directory
        of these stores, or open the run or its L0.
      </p>
    );
  }
  if (run.plan.showers === "stored" || run.mayRead.value) {
    return (
      <p class="muted" role="status">
        Finding the showers… {done ? percent(done) : ""}
      </p>
    );
  }
  return (
    <p class="muted">
      There is no events store, so finding the showers reads all pulse heights over the network.{" "}
      <button
        type="button"
        class="link unsaved"
        onClick={() => run.showers.open(true)}
        disabled={done !== undefined}
      >
        {done === undefined ? "Find showers" : percent(done)}
      </button>
    </p>
  );
}

function Coincidences({ summary: { coincidences } }: { summary: ShowerSummary }) {
  const { modules, clock, window_ns, expected_by_chance: chance, offsets } = coincidences;
  if (modules.length < 2)
    return <p class="muted">There is only one module, so there are no coincidences.</p>;
  const lost = offsets.filter(({ status }) => status === "not_found").map(({ module }) => module);
  return (
    <p class="muted" data-testid="coincidences">
      {plural(coincidences.count, "coincidence")} within {duration(window_ns / 1e9)} on the {clock}
      s’ clocks
      {chance === null ? "" : `; chance would give ${approximate(chance)}`}.
      {lost.length > 0 && (
        <span class="warning"> No clock offset was found for module {lost.join(", ")}.</span>
      )}
    </p>
  );
}

/** What an events store's root lists, until the table is asked for. */
function FirstFew({ showers, summary: { streams, coincidences } }: Found) {
  const events = streams.reduce((sum, stream) => sum + stream.events, 0);
  const choose = ({ module, event }: ListedMember) => {
    const stream = streams.findIndex((stream) => stream.module === module && stream.takes_part);
    showers.choose({ stream, event });
  };
  return (
    <>
      <ul class="first-few">
        {coincidences.first.map(({ time, members }) => (
          <li key={time}>
            <button type="button" class="link" onClick={() => members[0] && choose(members[0])}>
              {time.slice(11, 23)}
            </button>{" "}
            in modules {members.map(({ module }) => module).join(", ")}
          </li>
        ))}
      </ul>
      <button
        type="button"
        class="unsaved load"
        disabled={showers.rows.progress.value !== undefined}
        onClick={() => showers.open(true)}
      >
        Load the table of {plural(events, "event")}
      </button>
    </>
  );
}

function Table({ showers, summary, rows }: Found & { rows: ShowerRows }) {
  const shown = showers.shown.value ?? new Uint32Array();
  const [page, sort] = [showers.page.value, showers.sort.value];
  const first = page * PAGE_ROWS;
  const onPage = Array.from(shown.subarray(first, first + PAGE_ROWS));
  const chosen = showers.chosen.value && rows.rowOf(showers.chosen.value);
  const turn = (to: number) => () => {
    showers.page.value = to;
  };
  const last = Math.max(0, Math.ceil(shown.length / PAGE_ROWS) - 1);
  const orDash = (value: number) => (Number.isNaN(value) ? "–" : decimal(value));
  const hasTwins =
    new Set(summary.streams.map(({ module }) => module)).size < summary.streams.length;
  return (
    <>
      <Filters showers={showers} summary={summary} />
      <div class="scrolls-across">
        <table data-testid="showers">
          <thead>
            <tr>
              {COLUMNS.map(([title, key]) => (
                <th
                  key={title}
                  aria-sort={
                    key === sort.key ? (sort.isDescending ? "descending" : "ascending") : undefined
                  }
                >
                  {key ? (
                    <button type="button" onClick={() => showers.sortBy(key)}>
                      {title}
                    </button>
                  ) : (
                    title
                  )}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {onPage.map((row) => {
              const id = rows.idOf(row);
              const { seconds, size, pixels, length, width, telescopes } = rows.values(id);
              const { product, module } = summary.streams[id.stream] ?? {};
              return (
                <tr key={row} aria-current={row === chosen} onClick={() => showers.choose(id)}>
                  <td>{clockTime(seconds, "")}</td>
                  <td>{hasTwins ? `${module}, ${product}` : module}</td>
                  <td>{id.event}</td>
                  <td>{size.toFixed(1)}</td>
                  <td>{pixels}</td>
                  <td>{orDash(length)}</td>
                  <td>{orDash(width)}</td>
                  <td>{telescopes}</td>
                </tr>
              );
            })}
          </tbody>
        </table>
      </div>
      <div class="row pager">
        <span class="muted" data-testid="shower-count">
          {shown.length === 0
            ? "No event passes"
            : `${count(first + 1)} to ${count(first + onPage.length)} of ${count(shown.length)}`}
        </span>
        <div class="row tight unsaved">
          <IconButton icon="first" label="First page" disabled={page === 0} onClick={turn(0)} />
          <IconButton
            icon="previous"
            label="Previous page"
            disabled={page === 0}
            onClick={turn(page - 1)}
          />
          <IconButton
            icon="next"
            label="Next page"
            disabled={page === last}
            onClick={turn(page + 1)}
          />
          <IconButton icon="last" label="Last page" disabled={page === last} onClick={turn(last)} />
        </div>
      </div>
    </>
  );
}

function Filters({ showers, summary: { streams, coincidences } }: Found) {
  const filter = showers.filter.value;
  const flooded = streams.reduce((sum, stream) => sum + stream.flooded, 0);
  const kinds = {
    shared: { leastTelescopes: 2, leastPixels: 0, flooded: false },
    showers: { leastTelescopes: 1, leastPixels: 3, flooded: false },
    flooded: { leastTelescopes: 1, leastPixels: 0, flooded: true },
  };
  const options: [keyof typeof kinds, string][] = [
    ["shared", "Coincident"],
    ["showers", "All"],
    ["flooded", `Flooded (${count(flooded)})`],
  ];
  const unflooded = filter.leastTelescopes > 1 ? "shared" : "showers";
  return (
    <div class="row unsaved">
      <Switch<keyof typeof kinds>
        label="Which events"
        options={options.slice(coincidences.modules.length > 1 ? 0 : 1)}
        value={filter.flooded ? "flooded" : unflooded}
        onChange={(kind) => showers.change(kinds[kind])}
      />
      <Select<number | undefined>
        label="Module"
        options={[
          [undefined, "all"],
          ...streams.map(({ product, module }, at): [number, string] => [
            at,
            `${module}, ${product}`,
          ]),
        ]}
        value={filter.stream}
        onChange={(stream) => showers.change({ stream })}
      />
      <NumberField
        label="Size ≥"
        text={String(filter.leastSize)}
        onCommit={(leastSize) => showers.change({ leastSize })}
      />
      <NumberField
        label="Pixels ≥"
        text={String(filter.leastPixels)}
        onCommit={(leastPixels) => showers.change({ leastPixels })}
      />
    </div>
  );
}
