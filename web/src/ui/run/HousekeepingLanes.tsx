/** Bias, temperatures, weather and the mount's target, on the timeline. */

import { signal } from "@preact/signals";
import { useMemo } from "preact/hooks";
import { goToFrames } from "../../state/navigation";
import type { NumberedFinding, Run } from "../../state/run/run";
import type { HousekeepingPlot, Kind } from "../../worker/model";
import { Switch } from "../controls";
import { LaneFrame } from "./LaneFrame";
import { type Axis, Bar, CHARACTER_WIDTH, Plot } from "./lane-parts";
import { readings } from "./readings";

const TARGET_HEIGHT = 20;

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
  const findings = run.marked.value.filter(({ finding }) => finding.device && finding.start);
  const laneOf = (kind: Kind) =>
    shown.find((name) => QUANTITIES[name]?.[2].includes(kind)) ?? shown[0];
  return shown.map((name) => (
    <QuantityLane
      key={name}
      {...{ run, axis, name }}
      findings={findings.filter(({ finding }) => laneOf(finding.kind) === name)}
    />
  ));
}

function QuantityLane(props: { run: Run; axis: Axis; name: string; findings: NumberedFinding[] }) {
  const { run, axis, name, findings } = props;
  const [title = "", unit = ""] = QUANTITIES[name] ?? [];
  const all = run.housekeeping.result.value?.plots;
  const { drawing, tell } = useMemo(() => {
    const plots = all?.filter(({ quantity }) => quantity === name) ?? [];
    if (name !== "target") return readings(plots, axis, unit);
    return { drawing: <Targets {...{ plots, axis }} />, tell: undefined };
  }, [all, axis, name, unit]);
  const stream = run.streamFor(null);
  return (
    <LaneFrame
      {...{ run, axis, title, findings, tell }}
      caption={unit}
      onPick={stream && ((seconds) => goToFrames(stream.position, { seconds }))}
    >
      {drawing}
    </LaneFrame>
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
