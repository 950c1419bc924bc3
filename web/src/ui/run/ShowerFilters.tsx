/** Which showers the table lists: the controls, and the same in words for a saved page. */

import type { Signal } from "@preact/signals";
import { count, timeSpan } from "../../display/format";
import { sum } from "../../numbers";
import { LISTS, type List, runView } from "../../state/run/run-view";
import type { Selection } from "../../state/run/shower-rows";
import type { Showers } from "../../state/run/showers";
import type { ShowerSummary } from "../../worker/model";
import { Button, NumberField, optionsOf, Select, Switch } from "../controls";

export interface Found {
  showers: Showers;
  summary: ShowerSummary;
}

const LISTED: Record<List, string> = {
  coincident: "Coincidences, each as its largest event",
  all: "Events that are not flooded, and a coincidence as its largest",
  flooded: "Flooded events",
};

const NO_GOOD_TIME =
  "This events store was made without good time, so bursts and the like are not set aside. " +
  "Run pano-native events again.";

export function hasGoodTime({ coincidences }: ShowerSummary): boolean {
  return coincidences.good_count !== null;
}

export function Filters({ showers, summary: { streams, coincidences } }: Found) {
  const filter = showers.filter.value;
  const flooded = `${LISTS.flooded} (${count(sum(streams.map(({ flooded }) => flooded)))})`;
  const lists = optionsOf({ ...LISTS, flooded });
  const groups = streams.map((it): [string, string] => [it.group, `${it.module}, ${it.product}`]);
  const set =
    <T,>(setting: Signal<T>) =>
    (value: T) =>
      showers.change(() => {
        setting.value = value;
      });
  return (
    <div class="row unsaved">
      <Switch
        label="Which events"
        options={lists.slice(coincidences.modules.length > 1 ? 0 : 1)}
        value={filter.list}
        onChange={(list) => showers.showList(list)}
      />
      <Select<string | undefined>
        label="Module"
        options={[[undefined, "all"], ...groups]}
        value={streams[filter.stream ?? -1]?.group}
        onChange={set(runView.group)}
      />
      <NumberField
        label="Size ≥"
        text={String(filter.leastSize)}
        onCommit={(size = 0) => set(runView.leastSize)(size)}
      />
      <NumberField
        label="Pixels ≥"
        text={String(filter.leastPixels)}
        onCommit={set(runView.leastPixels)}
      />
    </div>
  );
}

export function Cut({ showers, summary, table: { setAside } }: Found & { table: Selection }) {
  const { list, stream, leastSize, leastPixels, during, listsSetAside } = showers.filter.value;
  const only = summary.streams[stream ?? -1];
  const conditions = [
    only && `${only.product} of module ${only.module}`,
    leastSize > 0 && `size ≥ ${leastSize}`,
    leastPixels > 0 && `pixels ≥ ${leastPixels}`,
    during && `${timeSpan(...during)} UTC`,
  ];
  const toggle = () =>
    showers.change(() => {
      runView.listsSetAside.value = !listsSetAside;
    });
  const are = setAside === 1 ? "is" : "are";
  return (
    <p class="muted cut" data-testid="cut">
      {[LISTED[list], ...conditions].filter(Boolean).join("; ")}.{" "}
      {setAside === 0 && (hasGoodTime(summary) ? "None is set aside." : NO_GOOD_TIME)}
      {setAside > 0 && (
        <>
          {listsSetAside
            ? `${count(setAside)} of them ${are} not good, and struck through.`
            : `${count(setAside)} more ${are} set aside, as periodic or outside good time.`}{" "}
          <Button
            label={listsSetAside ? "Set them aside" : "List them too"}
            class="link unsaved"
            onClick={toggle}
          />
        </>
      )}
    </p>
  );
}
