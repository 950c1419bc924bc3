/** Bias, temperatures, weather and the mount's target, on the timeline. */

import { signal } from "@preact/signals";
import { goToFrames } from "../../state/navigation";
import type { Run } from "../../state/run/run";
import type { HousekeepingPlot, Kind } from "../../worker/model";
import { Switch } from "../controls";
import { LaneFrame } from "./LaneFrame";
import { type Axis, Bar, Legend, linearScale, Plot, Steps } from "./lane-parts";

const HEIGHT = 48;
const TARGET_HEIGHT = 20;
const CHARACTER_WIDTH = 7;

/** Each quantity's title and unit, and the kinds of finding that are marked on it. */
const QUANTITIES: Record<string, [title: string, unit: string, kinds: Kind[]]> = {
  bias: ["Bias", "V", ["bias_off"]],
  detector_temperature: ["Detector temperature", "°C", ["temperature"]],
  fpga_temperature: ["FPGA temperature", "°C", ["temperature"]],
  air_temperature: ["Air temperature", "°C", []],
  humidity: ["Humidity", "%", ["weather"]],
  wind: ["Wind", "mph", ["weather"]],
  altitude: ["Altitude", "degrees", []],
  target: ["Target", "", ["not_tracking", "mount_flip"]],
};

const chosen = signal(new Set(["bias", "detector_temperature", "humidity", "target"]));

function quantitiesOf(run: Run): string[] {
  const plots = run.housekeeping.result.value?.plots ?? [];
  return Object.keys(QUANTITIES).filter((name) => plots.some(({ quantity }) => quantity === name));
}

export function HousekeepingChoice({ run }: { run: Run }) {
  const quantities = quantitiesOf(run);
  if (quantities.length === 0) return null;
  return (
    <Switch<string>
      label="Housekeeping"
      class="unsaved"
      options={quantities.map((name) => [name, QUANTITIES[name]?.[0] ?? name])}
      value={chosen.value}
      onChange={(name) => {
        chosen.value = chosen.value.symmetricDifference(new Set([name]));
      }}
    />
  );
}

export function HousekeepingLanes({ run, axis }: { run: Run; axis: Axis }) {
  const shown = quantitiesOf(run).filter((name) => chosen.value.has(name));
  const findings = run.findings.value.filter(({ stream, finding }) => !stream && finding.start);
  const laneOf = (kind: Kind) =>
    shown.find((name) => QUANTITIES[name]?.[2].includes(kind)) ?? shown[0];
  return shown.map((name) => {
    const [title = "", unit] = QUANTITIES[name] ?? [];
    const plots = (run.housekeeping.result.value?.plots ?? []).filter(
      ({ quantity }) => quantity === name,
    );
    const quabos = [...new Set(plots.flatMap(({ quabo }) => quabo ?? []))].sort();
    const stream = run.streams[0];
    return (
      <LaneFrame
        key={name}
        {...{ run, axis, title }}
        caption={
          <>
            {unit} <Legend quabos={quabos} />
          </>
        }
        findings={findings.filter(({ finding }) => laneOf(finding.kind) === name)}
        onPick={stream && ((seconds) => goToFrames(stream.position, { seconds }))}
      >
        {name === "target" ? <Targets {...{ plots, axis }} /> : <Readings {...{ plots, axis }} />}
      </LaneFrame>
    );
  });
}

function Readings({ plots, axis }: { plots: HousekeepingPlot[]; axis: Axis }) {
  const devices = plots.map(({ device, quabo, first, last, least = [], greatest = [] }) => {
    const bins = first.map((start, at) => ({
      start,
      end: last[at] ?? start,
      range: [least[at] ?? 0, greatest[at] ?? 0],
    }));
    const isNear = (at: number) =>
      (bins[at + 1]?.start ?? bins[at]?.end ?? 0) >= axis.view[0] &&
      (bins[at - 1]?.end ?? bins[at]?.start ?? 0) <= axis.view[1];
    return { device, quabo, bins: bins.filter((_, at) => isNear(at)) };
  });
  const values = devices.flatMap(({ bins }) => bins.flatMap(({ range }) => range));
  const scale = linearScale(values, HEIGHT);
  return (
    <Plot axis={axis} height={HEIGHT} scale={scale}>
      {devices.flatMap(({ device, quabo, bins }) =>
        // The least and the greatest, which for a bias are of four detectors.
        [0, 1].map((side) => {
          const steps = bins.map((bin) => ({ ...bin, value: bin.range[side] ?? 0 }));
          return <Steps key={`${device} ${side}`} quabo={quabo ?? 0} {...{ steps, axis, scale }} />;
        }),
      )}
      {devices.every(({ bins }) => bins.length === 0) && (
        <text x={30} y={HEIGHT / 2 + 4}>
          no records at this time
        </text>
      )}
    </Plot>
  );
}

function Targets({ plots, axis }: { plots: HousekeepingPlot[]; axis: Axis }) {
  return (
    <Plot axis={axis} height={TARGET_HEIGHT * plots.length}>
      {plots.flatMap(({ device, first, last, texts = [] }, row) =>
        texts.map((text, at) => {
          const [start = 0, end = 0, y] = [first[at], last[at], row * TARGET_HEIGHT];
          const [left, right] = [Math.max(0, axis.x(start)), Math.min(axis.width, axis.x(end))];
          const label = plots.length > 1 ? `${device}: ${text}` : text;
          return (
            <g key={`${device} ${start}`}>
              <Bar class="target" {...{ axis, start, end }} y={y + 1} height={TARGET_HEIGHT - 2} />
              <text class="target-name" x={(left + right) / 2} y={y + 14} text-anchor="middle">
                {label.slice(0, Math.max(0, (right - left) / CHARACTER_WIDTH))}
              </text>
            </g>
          );
        }),
      )}
    </Plot>
  );
}
