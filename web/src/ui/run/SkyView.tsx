/** Where the coincidences came from: all of them on a map, and the axes of the chosen one. */

import type { ComponentChildren } from "preact";
import { quaboColor } from "../../display/color-maps";
import { decimal, plural, skyPlace } from "../../display/format";
import { least } from "../../numbers";
import type { Run } from "../../state/run/run";
import { runView } from "../../state/run/run-view";
import type { Showers } from "../../state/run/showers";
import type { SkyChart } from "../../worker/model";
import { Alert, Button, Card } from "../controls";

type Point = [number, number];

/** A chart's side, in the units of its drawing. */
const SIDE = 400;
const CLICK_REACH = 12;
/** A label keeps this far from the sides, and twice as far from another. */
const LABEL_MARGIN = 14;
const OLDER =
  "This events store is from before there were directions. Run pano-native events again with --overwrite";
const COMPUTED =
  "Directions need the observer’s log, so they come only from an events store. Run pano-native process, and open its output";

export function SkyView({ run: { showers, plan } }: { run: Run }) {
  const summary = showers.summary.result.value;
  if (!summary || summary.coincidences.modules.length < 2) return null;
  const { skyMaps, crossing } = showers;
  return (
    <Card title="Sky" class="sky">
      {!showers.pictures.problem.value && (
        <Alert problem={crossing.problem.value} retry={() => showers.retryEvent()} />
      )}
      <p class="muted pointing" data-testid="pointing">
        {summary.sky ?? (plan.showers === "stored" ? OLDER : COMPUTED)}.
      </p>
      {summary.has_pointing && (
        <div class="charts">
          {skyMaps.result.value?.map((chart) => (
            <SkyMap key={skyPlace(chart.centre)} {...{ showers, chart }} />
          )) ?? (
            <Button
              label="Load the map"
              class="unsaved"
              disabled={skyMaps.progress.value !== undefined}
              onClick={() => showers.open(true)}
            />
          )}
          {crossing.result.value && <Axes chart={crossing.result.value} />}
        </div>
      )}
    </Card>
  );
}

function SkyMap({ showers, chart }: { showers: Showers; chart: SkyChart }) {
  const [start, end] = runView.zoom.value ?? [-Infinity, Infinity];
  const shown = chart.directions.filter(
    ({ good, seconds }) =>
      (good || runView.listsSetAside.value) && start <= seconds && seconds <= end,
  );
  const points = shown.map(({ at }) => onChart(chart, at));
  const chosen = showers.crossing.result.value?.directions[0]?.coincidence;
  const ringed = points[shown.findIndex(({ coincidence }) => coincidence === chosen)];
  const pick = (clicked: Point) => {
    const distances = points.map((point) => distance(point, clicked));
    const nearest = shown[distances.indexOf(Math.min(least(distances), CLICK_REACH))];
    // Its axes appear beside the map, so the page stays where it is.
    if (nearest) void showers.chooseCoincidence(nearest.coincidence, false);
  };
  return (
    <figure data-testid="sky-map">
      <Chart chart={chart} label="Map of the sky" onPick={pick}>
        <path class="directions" d={points.map((point) => `M${point}h0`).join("")} />
        {ringed && <circle class="direction" cx={ringed[0]} cy={ringed[1]} r={6} />}
      </Chart>
      <figcaption>
        {plural(shown.length, "direction")} about {skyPlace(chart.centre)}. North is up and east to
        the left; + is a pointing. <span class="unsaved">Click a dot for its coincidence.</span>
      </figcaption>
    </figure>
  );
}

function Axes({ chart }: { chart: SkyChart }) {
  const [direction] = chart.directions;
  const scale = SIDE / 2 / chart.reach_deg;
  const [cx, cy] = direction ? onChart(chart, direction.at) : [];
  return (
    <figure data-testid="crossing">
      <Chart chart={chart} label="Axes of the coincidence">
        {chart.axes.map(({ module, centroid, along: [east, south], length_deg, width_deg }, at) => {
          const [x, y] = onChart(chart, centroid);
          return (
            <g key={module} class="axis" style={quaboColor(at)} transform={`translate(${x} ${y})`}>
              <g transform={`matrix(${[-east, south, -south, -east]} 0 0)`}>
                <path d={`M${-2 * SIDE} 0H${2 * SIDE}`} />
                <ellipse rx={2 * scale * length_deg} ry={Math.max(2 * scale * width_deg, 1)} />
              </g>
              <text x={12} y={-6}>
                {module}
              </text>
            </g>
          );
        })}
        {direction && (
          <g class="direction">
            <circle {...{ cx, cy }} r={scale * (direction.error_deg ?? 0)} />
            <path class="directions" d={`M${cx} ${cy}h0`} />
          </g>
        )}
      </Chart>
      <figcaption>
        {direction ? (
          <b>
            {skyPlace(direction.place)}
            {direction.error_deg !== null && ` ± ${decimal(direction.error_deg)}°`}.
          </b>
        ) : (
          "This coincidence has no direction. That takes two axes that cross, from telescopes that point together."
        )}{" "}
        Each ellipse is the image in one module.{direction && " The circle is the error."}
      </figcaption>
    </figure>
  );
}

function Chart(props: {
  chart: SkyChart;
  label: string;
  onPick?(point: Point): void;
  children: ComponentChildren;
}) {
  const { chart, label, onPick, children } = props;
  const onClick = (event: MouseEvent) => {
    const { left, top, width } = (event.currentTarget as Element).getBoundingClientRect();
    onPick?.([(SIDE * (event.clientX - left)) / width, (SIDE * (event.clientY - top)) / width]);
  };
  const taken: Point[] = [];
  const hasRoom = (point: Point) =>
    point.every((it) => it > LABEL_MARGIN && it < SIDE - LABEL_MARGIN) &&
    taken.every((other) => distance(point, other) > 2 * LABEL_MARGIN);
  const crosses = chart.pointings.map((at) => `M${onChart(chart, at)}m-7 0h14m-7 -7v14`);
  return (
    // biome-ignore lint/a11y/useKeyWithClickEvents: the keys step through the same coincidences.
    <svg viewBox={`0 0 ${SIDE} ${SIDE}`} role="img" aria-label={label} onClick={onClick}>
      {chart.grid.map(({ label, points }) => {
        const line = points.map((at) => onChart(chart, at));
        const place = line.find(hasRoom);
        if (place) taken.push(place);
        return (
          <g key={label} class="grid">
            <path d={`M${line.join("L")}`} />
            {place && (
              <text x={place[0]} y={place[1]}>
                {label}
              </text>
            )}
          </g>
        );
      })}
      {children}
      <path class="pointings" d={crosses.join("")} />
    </svg>
  );
}

function distance(a: Point, b: Point): number {
  return Math.hypot(a[0] - b[0], a[1] - b[1]);
}

/** East is to the left, as one sees the sky. */
function onChart({ reach_deg }: SkyChart, [east, south]: Point): Point {
  return [(SIDE / 2) * (1 - east / reach_deg), (SIDE / 2) * (1 + south / reach_deg)];
}
