/** A row for each run, the newest first, and how each telescope has fared across them. */

import { useLayoutEffect, useRef } from "preact/hooks";
import { count, duration, isoMilliseconds, percent, plural } from "../../display/format";
import { openNight } from "../../state/navigation";
import type { Nights } from "../../state/nights";
import type { RunEntry, TelescopeEntry } from "../../worker/model";
import { Alert, Card } from "../controls";
import { goodShare, hertz, telescopeName } from "./figures";
import { NightFilters } from "./NightFilters";
import { Trends } from "./Trends";

const HEADINGS = [
  "Start, UTC",
  "Target",
  "Duration",
  "Good time and rate of showers",
  "Coincidences",
  "Transients",
  "Candidates",
  "Verdict",
];

/** Back returns to its row. */
let lastOpened: string | undefined;

export function NightsPage({ nights }: { nights: Nights }) {
  const entries = nights.entries.value;
  const waiting = nights.unread.value.length;
  const open = (entry: RunEntry) => {
    if (!nights.canOpen(entry)) return;
    lastOpened = entry.run;
    openNight(entry.run);
  };
  const status = (
    <span class="muted" role="status">
      {plural(entries.length, "run")}
      {waiting > 0 && `; ${count(waiting)} still being read, so their rows may change`}
    </span>
  );
  return (
    <div class="nights-page" data-testid="nights-page" aria-busy={waiting > 0}>
      <Trends entries={entries} zoom={nights.choice.zoom} onPick={open} />
      <Card title="Nights" tools={status}>
        <Alert problem={nights.reading.problem.value} />
        <NightFilters nights={nights} />
        <div class="scrolls-across">
          <table data-testid="nights">
            <thead>
              <tr>
                {HEADINGS.map((heading) => (
                  <th key={heading}>{heading}</th>
                ))}
              </tr>
            </thead>
            <tbody>
              {nights.shown.value.map((entry) => (
                <Row key={entry.run} entry={entry} canOpen={nights.canOpen(entry)} open={open} />
              ))}
            </tbody>
          </table>
        </div>
      </Card>
    </div>
  );
}

function Row(props: { entry: RunEntry; canOpen: boolean; open(entry: RunEntry): void }) {
  const { entry, canOpen, open } = props;
  const { run, start, seconds, coincidences, transients, candidates } = entry;
  const row = useRef<HTMLTableRowElement>(null);
  useLayoutEffect(() => {
    if (run === lastOpened) row.current?.scrollIntoView({ block: "nearest" });
  }, [run]);
  return (
    <tr
      ref={row}
      data-grade={entry.verdict}
      class={canOpen ? "opens" : ""}
      onClick={() => open(entry)}
    >
      <td>
        <button type="button" class="link" disabled={!canOpen}>
          {start === null ? "no time" : isoMilliseconds(start).slice(0, 16).replace("T", " ")}
        </button>
        <div class="muted name">{run || "Stores"}</div>
      </td>
      <td>{entry.target || "–"}</td>
      <td>{seconds === null ? "–" : duration(seconds)}</td>
      <td>
        {entry.telescopes.map((telescope) => (
          <GoodTime key={telescope.module} entry={entry} telescope={telescope} />
        ))}
      </td>
      <td>{coincidences === null ? "–" : count(coincidences)}</td>
      <td>{transients === null ? "–" : count(transients)}</td>
      <td>{candidates === null ? "–" : count(candidates)}</td>
      <td>
        <b class="grade">{entry.verdict}</b> {entry.summary}
        {!canOpen && <span class="muted"> (it has no stores to open)</span>}
      </td>
    </tr>
  );
}

function GoodTime({ entry, telescope }: { entry: RunEntry; telescope: TelescopeEntry }) {
  const share = goodShare(telescope, entry);
  const name = telescopeName(telescope.module);
  return (
    <div class="good-time">
      <span>{name}</span>
      {share === null ? (
        <span class="muted">not read</span>
      ) : (
        <span class="bar" style={{ "--share": `${100 * share}%` }} />
      )}
      <span>{share === null ? "" : percent(share)}</span>
      <span>{telescope.shower_hz === null ? "" : hertz(telescope.shower_hz)}</span>
    </div>
  );
}
