/** Each telescope from night to night. One that is slowly getting worse shows only here. */

import { useSignal } from "@preact/signals";
import { days, percent } from "../../display/format";
import { greatest, least } from "../../numbers";
import type { RunEntry, TelescopeEntry } from "../../worker/model";
import { Card, Switch, setting } from "../controls";
import {
  type Axis,
  axisOver,
  GUTTER,
  linearScale,
  Plot,
  TickLabels,
  usePlotWidth,
} from "../run/lane-parts";
import { goodShare, hertz, telescopeName } from "./figures";

type Dated = RunEntry & { start: number };
type Module = TelescopeEntry["module"];

interface Quantity {
  title: string;
  of(telescope: TelescopeEntry, entry: RunEntry): number | null;
  text(value: number): string;
}

const QUANTITIES: Quantity[] = [
  {
    title: "Good time, % of the run",
    of(telescope, entry) {
      const share = goodShare(telescope, entry);
      return share === null ? null : 100 * share;
    },
    text: (value) => percent(value / 100),
  },
  { title: "Cosmic rays under a clear sky, Hz", of: ({ clear_hz }) => clear_hz, text: hertz },
  { title: "Usual rate of triggers, Hz", of: ({ trigger_hz }) => trigger_hz, text: hertz },
  { title: "Showers in good time, Hz", of: ({ shower_hz }) => shower_hz, text: hertz },
];
const COLORS = [
  ...["quabo-0", "quabo-1", "quabo-2", "quabo-3"],
  ...["spell-low", "spell-mount", "spell-bias", "error"],
];
const HEIGHT = 84;

export function Trends(props: { entries: RunEntry[]; onPick(entry: RunEntry): void }) {
  const dated = props.entries.filter((entry): entry is Dated => entry.start !== null);
  return dated.length < 2 ? null : <Lanes entries={dated} onPick={props.onPick} />;
}

function Lanes({ entries, onPick }: { entries: Dated[]; onPick(entry: RunEntry): void }) {
  const [box, width] = usePlotWidth();
  const [chosen, pointed] = [useSignal<Module | "all">("all"), useSignal<Dated>()];
  const all = new Set(entries.flatMap(({ telescopes }) => telescopes.map(({ module }) => module)));
  const modules = [...all].sort((a, b) => (a ?? 0) - (b ?? 0));
  const lines = modules
    .map((module, at) => ({ module, color: `var(--${COLORS[at % COLORS.length]})` }))
    .filter(({ module }) => chosen.value === "all" || chosen.value === module);
  const starts = entries.map(({ start }) => start);
  const margin = Math.max(0.02 * (greatest(starts) - least(starts)), 60);
  const axis = axisOver([least(starts) - margin, greatest(starts) + margin], width);
  const nearest = ({ clientX, currentTarget }: MouseEvent) => {
    const x = clientX - (currentTarget as Element).getBoundingClientRect().left - GUTTER;
    const distances = starts.map((start) => Math.abs(axis.x(start) - x));
    return entries[distances.indexOf(least(distances))];
  };
  const options = modules.map((module): [Module, string] => [module, telescopeName(module)]);
  const tools = (
    <Switch<Module | "all">
      label="Telescope"
      options={[["all", "All"], ...options]}
      {...setting(chosen)}
    />
  );
  return (
    <Card title="From night to night" class="timeline" tools={tools}>
      <div
        class="lanes"
        ref={box}
        onPointerMove={(event) => {
          pointed.value = nearest(event);
        }}
        onPointerLeave={() => {
          pointed.value = undefined;
        }}
        onPointerUp={(event) => {
          const entry = nearest(event);
          if (entry && event.button === 0) onPick(entry);
        }}
      >
        {QUANTITIES.map((quantity) => (
          <Lane
            key={quantity.title}
            {...{ quantity, entries, lines, axis }}
            pointed={pointed.value}
          />
        ))}
        <svg width={GUTTER + width} height={24} role="img" aria-label="Dates">
          <TickLabels axis={axis} />
        </svg>
      </div>
    </Card>
  );
}

function Lane(props: {
  quantity: Quantity;
  entries: Dated[];
  lines: { module: Module; color: string }[];
  axis: Axis;
  pointed?: Dated;
}) {
  const { quantity, entries, axis, pointed } = props;
  const figureOf = (entry: RunEntry, module: Module) => {
    const telescope = entry.telescopes.find((it) => it.module === module);
    // An index of an earlier release lacks some figures.
    return (telescope && quantity.of(telescope, entry)) ?? null;
  };
  const lines = props.lines.map((line) => ({
    ...line,
    points: entries.map((entry) => ({
      x: axis.x(entry.start),
      value: figureOf(entry, line.module),
    })),
  }));
  const values = lines.flatMap(({ points }) => points.flatMap(({ value }) => value ?? []));
  if (values.length === 0) return null;
  // From zero, so that a fall by half looks like one.
  const scale = linearScale([0, ...values], HEIGHT);
  const told = (module: Module) => {
    const value = pointed ? figureOf(pointed, module) : null;
    return value === null ? "" : `: ${quantity.text(value)}`;
  };
  return (
    <section class="lane" aria-label={quantity.title}>
      <header>
        <h3>{quantity.title}</h3>
        <span class="legend">
          {lines.map(({ module, color }) => (
            <span key={module} style={{ color }}>
              {telescopeName(module)}
              {told(module)}
            </span>
          ))}
        </span>
        {pointed && <span class="pointed muted">{days(pointed.start)}</span>}
      </header>
      <Plot axis={axis} height={HEIGHT} scale={scale}>
        {pointed && <path class="chosen-night" d={`M${axis.x(pointed.start)} 0v${HEIGHT}`} />}
        {lines.map(({ module, color, points }) => {
          let [line, dots] = ["", ""];
          points.forEach(({ x, value }, at) => {
            if (value === null) return;
            const corner = `${x.toFixed(1)} ${scale.y(value).toFixed(1)}`;
            // A line across a night without a value would show one that nobody recorded.
            line += `${typeof points[at - 1]?.value === "number" ? "L" : "M"}${corner}`;
            dots += `M${corner}h0`;
          });
          return (
            <g key={module} style={{ color }} data-module={module}>
              <path class="trace" d={line} />
              <path class="trace dots" d={dots} />
            </g>
          );
        })}
      </Plot>
    </section>
  );
}
