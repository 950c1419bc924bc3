/** All of a run's lanes on one UTC axis. */

import { useMemo } from "preact/hooks";
import { quaboColor } from "../../display/color-maps";
import { days, unixSeconds } from "../../display/format";
import type { Run } from "../../state/run/run";
import { runView } from "../../state/run/run-view";
import { QUABOS } from "../../state/view";
import { Button, Card, IconButton } from "../controls";
import { CoincidenceLane } from "./CoincidenceLane";
import { HousekeepingChoice, HousekeepingLanes } from "./HousekeepingLanes";
import { type Axis, axisOver, GUTTER, TickLabels, usePlotWidth } from "./lane-parts";
import { StreamLaneView } from "./StreamLaneView";
import { TransientLane } from "./TransientLane";

const ZOOM_FACTOR = 3;

export function Timeline({ run }: { run: Run }) {
  const [box, pixels] = usePlotWidth();
  const known = runView.zoom.value ?? run.whole.value;
  const [start, end] = known ?? [0, 1];
  const axis = useMemo(() => axisOver([start, end], pixels), [start, end, pixels]);
  const length = end - start;
  const move = (from: number, to: number) => () =>
    run.zoomTo(start + from * length, start + to * length);
  const zoom = (factor: number) => move(0.5 - factor / 2, 0.5 + factor / 2);
  const isWhole = runView.zoom.value === undefined;
  const tools = (
    <div class="row tight unsaved">
      <span class="muted hint">Drag to zoom, click to see the frames</span>
      <IconButton icon="previous" label="Earlier" disabled={isWhole} onClick={move(-0.5, 0.5)} />
      <IconButton icon="next" label="Later" disabled={isWhole} onClick={move(0.5, 1.5)} />
      <IconButton icon="minus" label="Zoom out" disabled={isWhole} onClick={zoom(ZOOM_FACTOR)} />
      <IconButton icon="plus" label="Zoom in" onClick={zoom(1 / ZOOM_FACTOR)} />
      <Button label="All" disabled={isWhole} onClick={() => run.showAll()} />
    </div>
  );
  return (
    <Card title="Timeline" class="timeline" tools={tools}>
      <div class="lanes" ref={box}>
        {run.rows.value.map((row) => (
          <StreamLaneView key={row.title} {...{ run, row, axis }} />
        ))}
        <CoincidenceLane run={run} axis={axis} />
        <TransientLane run={run} axis={axis} />
        {known && <HousekeepingLanes run={run} axis={axis} />}
      </div>
      <HousekeepingChoice run={run} />
      {known && <TimeAxis run={run} axis={axis} />}
    </Card>
  );
}

/** It sticks to the bottom of the window for as long as any lane is in it. */
function TimeAxis({ run, axis }: { run: Run; axis: Axis }) {
  const { view, width } = axis;
  const event = run.showers.pictures.result.value?.[0];
  const eventX = event ? axis.x(unixSeconds(event.time)) : -1;
  const isEventInView = eventX >= 0 && eventX <= width;
  return (
    <footer class="time-axis" data-testid="time-axis">
      <svg width={GUTTER + width} height={22} role="img" aria-label="Time axis">
        <TickLabels axis={axis} />
        {isEventInView && <path class="chosen" d={`M${GUTTER + eventX} 0l5 8h-10z`} />}
      </svg>
      <div class="row spread muted">
        <span>UTC, {days(...view)}</span>
        <span class="legend">
          {isEventInView && <span class="chosen">▲ the event</span>}
          {QUABOS.map((quabo) => (
            <span key={quabo} style={quaboColor(quabo)}>
              quabo {quabo}
            </span>
          ))}
        </span>
      </div>
    </footer>
  );
}
