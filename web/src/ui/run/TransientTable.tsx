/** The transients in the zoom, a page at a time. */

import type { ComponentChildren } from "preact";
import { count, duration, plural } from "../../display/format";
import { sum } from "../../numbers";
import type { Run } from "../../state/run/run";
import { PAGE_ROWS, runView } from "../../state/run/run-view";
import type { TransientTable as Found, TransientRow } from "../../worker/model";
import { Alert, Card, Warnings } from "../controls";
import { Awaited } from "./Awaited";
import { Pager } from "./Pager";

const COLUMNS = ["Begins, UTC", "Kind", "Module", "Lasts", "x, y", "Pixels/s", "σ", "Telescopes"];

export function TransientTable({ run }: { run: Run }) {
  const { table, shown, page, lastPage, turned } = run.transients;
  const found = table.result.value;
  const first = page.value * PAGE_ROWS;
  return (
    <Card title="Transients" class="showers">
      <Alert problem={table.problem.value} retry={() => table.retry()} />
      {!found && !table.problem.value && (
        <Awaited
          doing={(run.plan.transients === "stored" || run.mayRead.value) && "Searching the movies"}
          cost="There is no transients store, so the search reads all of the movies over the network."
          label="Find transients"
          done={table.progress.value}
          start={() => run.transients.open()}
        />
      )}
      {found && (
        <>
          <Searched found={found} />
          <div class="scrolls-across">
            <table data-testid="transients">
              <thead>
                <tr>
                  {COLUMNS.map((title) => (
                    <th key={title}>{title}</th>
                  ))}
                </tr>
              </thead>
              <tbody>
                {shown.value.slice(first, first + PAGE_ROWS).map((number) => (
                  <tr
                    key={number}
                    aria-current={number === runView.transient.value}
                    onClick={() => run.transients.choose(number)}
                  >
                    {cells(found.rows[number]).map((cell, at) => (
                      <td key={at}>{cell}</td>
                    ))}
                  </tr>
                ))}
              </tbody>
            </table>
          </div>
          <Pager
            id="transient-count"
            none="There is none in this time"
            rows={shown.value.length}
            {...{ page, lastPage, turned }}
          />
        </>
      )}
    </Card>
  );
}

function cells(row?: TransientRow): ComponentChildren[] {
  if (!row) return [];
  return [
    // Its click is the row's. It lets the keyboard choose one.
    <button key="time" type="button" class="plain">
      {row.utc.slice(11, 23)}
    </button>,
    row.kind,
    `${row.module}, ${row.product}`,
    duration(row.duration_s),
    `${row.x.toFixed(1)}, ${row.y.toFixed(1)}`,
    row.kind === "track" ? Math.hypot(row.vx, row.vy).toFixed(1) : "–",
    count(row.significance),
    row.modules,
  ];
}

function Searched({ found: { movies } }: { found: Found }) {
  const seconds = duration(sum(movies.map((movie) => movie.searched_seconds)));
  const aside = sum(movies.map((movie) => movie.not_in_good_time));
  const warnings = movies.flatMap(({ product, module, findings }) =>
    findings
      .filter(({ kind }) => kind === "incomplete")
      .map(({ text }) => `${product}, module ${module}: ${text}`),
  );
  return (
    <>
      <p class="muted" data-testid="searched">
        {seconds} of good time in {plural(movies.length, "movie")} searched
        {aside > 0 && `; ${count(aside)} more lay outside it`}. Those that several telescopes saw
        come first, and then the strongest.
      </p>
      <Warnings warnings={warnings} />
    </>
  );
}
