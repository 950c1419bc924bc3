/** Each telescope from night to night. One that is slowly getting worse shows only here. */

import { type Signal, useSignal } from "@preact/signals";
import { days, percent } from "../../display/format";
import { greatest, least } from "../../numbers";
import type { Interval } from "../../state/run/run-view";
import type { RunEntry, TelescopeEntry } from "../../worker/model";
import { Button, Card, Switch, setter, setting } from "../controls";
import {
  type Axis,
  axisOver,
  Dragged,
  GUTTER,
  LEAST_DRAG,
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

interface Props<Entry> {
  entries: Entry[];
  zoom: Signal<Interval | undefined>;
  onPick(entry: RunEntry): void;
}

export function Trends({ entries, zoom, onPick }: Props<RunEntry>) {
  const dated = entries.filter((entry): entry is Dated => entry.start !== null);
  const [from, to] = zoom.value ?? [-Infinity, Infinity];
  const shown = dated.filter(({ start }) => from <= start && start <= to);
  return dated.length < 2 ? null : <Lanes entries={shown} {...{ zoom, onPick }} />;
}

function Lanes({ entries, zoom, onPick }: Props<Dated>) {
  const [box, width] = usePlotWidth();
  const [chosen, pointed] = [useSignal<Module | "all">("all"), useSignal<Dated>()];
  /** Where a drag began, and where it is. */
  const drag = useSignal<[number, number]>();
  const all = new Set(entries.flatMap(({ telescopes }) => telescopes.map(({ module }) => module)));
  const modules = [...all].sort((a, b) => (a ?? 0) - (b ?? 0));
  const lines = modules
    .map((module, at) => ({ module, color: `var(--${COLORS[at % COLORS.length]})` }))
    .filter(({ module }) => chosen.value === "all" || chosen.value === module);
  const starts = entries.map(({ start }) => start);
  const margin = Math.max(0.02 * (greatest(starts) - least(starts)), 60);
  const axis = axisOver([least(starts) - margin, greatest(starts) + margin], width);
  const xOf = ({ clientX, currentTarget }: MouseEvent) =>
    clientX - (currentTarget as Element).getBoundingClientRect().left - GUTTER;
  const nearest = (x: number) => {
    const distances = starts.map((start) => Math.abs(axis.x(start) - x));
    return entries[distances.indexOf(least(distances))];
  };
  const release = (event: PointerEvent) => {
    if (!drag.value) return;
    const ends = [drag.value[0], xOf(event)];
    const [left, right, entry] = [least(ends), greatest(ends), nearest(xOf(event))];
    const within = starts.filter((start) => left <= axis.x(start) && axis.x(start) <= right);
    drag.value = undefined;
    if (entry && right - left < LEAST_DRAG) onPick(entry);
    else if (within.length > 0) zoom.value = [least(within), greatest(within)];
  };
  const options = modules.map((module): [Module, string] => [module, telescopeName(module)]);
  const tools = (
    <div class="row tight">
      <span class="muted hint">Drag to zoom, click to open a night</span>
      <Button label="All dates" disabled={!zoom.value} onClick={() => setter(zoom)(undefined)} />
      <Switch<Module | "all">
        label="Telescope"
        options={[["all", "All"], ...options]}
        {...setting(chosen)}
      />
    </div>
  );
  return (
    <Card title="From night to night" class="timeline" tools={tools}>
      <div
        class="lanes lane-plot"
        ref={box}
        onPointerDown={(event) => {
          if (event.button !== 0) return;
          event.currentTarget.setPointerCapture(event.pointerId);
          drag.value = [xOf(event), xOf(event)];
        }}
        onPointerMove={(event) => {
          pointed.value = nearest(xOf(event));
          drag.value &&= [drag.value[0], xOf(event)];
        }}
        onPointerLeave={() => {
          pointed.value = drag.value = undefined;
        }}
        onPointerUp={release}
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
        {drag.value && <Dragged from={drag.value[0]} to={drag.value[1]} />}
      </div>
      <p class="muted">UTC, {days(least(starts), greatest(starts))}</p>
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
