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
import { clamp, sum } from "../../numbers";
import type { Run } from "../../state/run/run";
import type { ShowerRows, SortKey } from "../../state/run/shower-rows";
import { PAGE_ROWS, type Showers } from "../../state/run/showers";
import type { ListedMember, ShowerSummary } from "../../worker/model";
import {
  Alert,
  Button,
  Card,
  IconButton,
  NumberField,
  optionsOf,
  Select,
  Switch,
} from "../controls";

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
      <Button
        label={done === undefined ? "Find showers" : percent(done)}
        class="link unsaved"
        onClick={() => run.showers.open(true)}
        disabled={done !== undefined}
      />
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
  const events = sum(streams.map(({ events }) => events));
  const choose = ({ module, event }: ListedMember) => {
    const stream = streams.findIndex((stream) => stream.module === module && stream.takes_part);
    showers.choose({ stream, event });
  };
  return (
    <>
      <ul class="first-few">
        {coincidences.first.map(({ time, members }) => (
          <li key={time}>
            <Button
              label={time.slice(11, 23)}
              class="link"
              onClick={() => members[0] && choose(members[0])}
            />{" "}
            in modules {members.map(({ module }) => module).join(", ")}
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

function Table({ showers, summary, rows }: Found & { rows: ShowerRows }) {
  const shown = showers.shown.value ?? new Uint32Array();
  const [page, sort] = [showers.page.value, showers.sort.value];
  const order = sort.isDescending ? "descending" : "ascending";
  const first = page * PAGE_ROWS;
  const onPage = Array.from(shown.subarray(first, first + PAGE_ROWS));
  const chosen = showers.chosen.value && rows.rowOf(showers.chosen.value);
  const last = Math.max(0, Math.ceil(shown.length / PAGE_ROWS) - 1);
  const turn = (to: number) => ({
    disabled: clamp(to, 0, last) === page,
    onClick: () => {
      showers.page.value = to;
    },
  });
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
      <div class="row spread pager">
        <span class="muted" data-testid="shower-count">
          {shown.length === 0
            ? "No event passes"
            : `${count(first + 1)} to ${count(first + onPage.length)} of ${count(shown.length)}`}
        </span>
        <div class="row tight unsaved">
          <IconButton icon="first" label="First page" {...turn(0)} />
          <IconButton icon="previous" label="Previous page" {...turn(page - 1)} />
          <IconButton icon="next" label="Next page" {...turn(page + 1)} />
          <IconButton icon="last" label="Last page" {...turn(last)} />
        </div>
      </div>
    </>
  );
}

function Filters({ showers, summary: { streams, coincidences } }: Found) {
  const filter = showers.filter.value;
  const flooded = `Flooded (${count(sum(streams.map(({ flooded }) => flooded)))})`;
  const kinds = optionsOf({ coincident: "Coincident", all: "All", flooded });
  const modules = streams.map((it, at): [number, string] => [at, `${it.module}, ${it.product}`]);
  return (
    <div class="row unsaved">
      <Switch
        label="Which events"
        options={kinds.slice(coincidences.modules.length > 1 ? 0 : 1)}
        value={filter.kind}
        onChange={(kind) => showers.showKind(kind)}
      />
      <Select<number | undefined>
        label="Module"
        options={[[undefined, "all"], ...modules]}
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
