/** The picture, with what explains it and what changes it. */

import { useSignal } from "@preact/signals";
import { COLOR_MAPS } from "../../display/color-maps";
import { describeLayer } from "../../display/describe";
import { decimal } from "../../display/format";
import { holds, quadrants } from "../../display/quadrants";
import { SCALES } from "../../display/scale";
import { clamp } from "../../numbers";
import { layersOf } from "../../state/layers";
import type { Session } from "../../state/session";
import { isOneFrame, isRangeMap, LAYER_LABELS, type Pixel, QUABOS, view } from "../../state/view";
import { NumberField, namesOf, Select, Switch, setting } from "../controls";
import { ColorBar } from "./ColorBar";
import { MaskTools } from "./MaskTools";
import { Picture } from "./Picture";

function offOrOn(off: string, on: string): [boolean, string][] {
  return [
    [false, off],
    [true, on],
  ];
}

export function Stage({ session }: { session: Session }) {
  const hovered = useSignal<Pixel>();
  return (
    <section class="card stage" aria-label="Image">
      <header class="row spread">
        {session.source.isRecorded.value ? (
          <Switch
            label="Values"
            options={offOrOn("Raw", "L1")}
            value={view.wantsL1.value}
            onChange={(wantsL1) => session.showLevel(wantsL1)}
          />
        ) : (
          <h2>L1</h2>
        )}
        <Switch
          label="Show"
          options={layersOf(session.source).map((layer) => [layer, LAYER_LABELS[layer]])}
          value={view.layer.value}
          onChange={(layer) => session.showValues(view.wantsL1.value, layer)}
        />
      </header>
      <div class="screen">
        <Picture session={session} hovered={hovered} />
        <ColorBar session={session} />
      </div>
      <Meaning session={session} />
      <Readout session={session} hovered={hovered.value} />
      <div class="row display">
        <Select label="Colours" options={namesOf(COLOR_MAPS)} {...setting(view.colors)} />
        <Select label="Scale" options={namesOf(SCALES)} {...setting(view.scale)} />
        <Select
          label="Row 0"
          options={offOrOn("top", "bottom")}
          {...setting(view.rowZeroAtBottom)}
        />
      </div>
      <LimitFields session={session} />
      {session.source.summary.peek().isMovie && <MaskTools session={session} />}
    </section>
  );
}

function Meaning({ session }: { session: Session }) {
  const [layer, text] = [view.layer.value, describeLayer(session)];
  const { means } = session.player;
  if (layer === "frame") return null;
  return (
    <div class="meaning">
      <p class="muted">
        <span data-testid="meaning">{text}</span>
        {isRangeMap(layer) && " Drag over the light curve to choose the range."}
        {layer === "timelapse" &&
          view.meanFrames.value === undefined &&
          " Zoom the light curve for finer steps."}
      </p>
      {means.isOn.value && (
        <NumberField
          label="Frames"
          text={String(means.frames.value)}
          onCommit={(frames) => {
            const most = session.source.frames.peek();
            view.meanFrames.value =
              frames === undefined ? frames : clamp(Math.round(frames), 1, most);
          }}
        />
      )}
      {session.source.isSingleQuabo && !isOneFrame(layer) && (
        <Select<number | undefined>
          label="Quabo"
          options={[
            [undefined, isRangeMap(layer) ? "busiest" : "the frame's"],
            ...QUABOS.map((quabo): [number, string] => [quabo, `Q${quabo}`]),
          ]}
          {...setting(view.quabo)}
        />
      )}
    </div>
  );
}

function Readout({ session, hovered }: { session: Session; hovered?: Pixel }) {
  const [image, picked] = [session.layers.unmasked.value, view.pixel.value];
  const { side } = session.source.summary.peek();
  const isMissing = (pixel: Pixel) =>
    quadrants(session).some((quadrant) => quadrant.isMissing && holds(quadrant, pixel));
  const text = (pixel: Pixel) => {
    const value = image?.[pixel.y * side + pixel.x];
    return value === undefined ? "" : decimal(value);
  };
  return (
    <p class="row spread readout">
      {picked ? (
        <span>
          x {picked.x}, y {picked.y}: <b data-testid="pixel-value">{text(picked)}</b>{" "}
          <span data-testid="units">
            {isMissing(picked) ? "(its quabo is missing)" : session.layers.units.value}
          </span>
          {session.mask.applied.value.length > 0 && session.mask.has(picked) && " (masked)"}
        </span>
      ) : (
        <span>Click a pixel for its value.</span>
      )}
      {hovered && image && <span>{`x ${hovered.x}, y ${hovered.y}: ${text(hovered)}`}</span>}
    </p>
  );
}

function LimitFields({ session }: { session: Session }) {
  const limits = session.layers.limits.value;
  const lock = (low?: number, high?: number) => {
    if (low === undefined || high === undefined) view.limits.value = undefined;
    else if (low < high) view.limits.value = { low, high };
    else session.notice.value = "The lower limit must be below the upper one.";
  };
  return (
    <div class="row display">
      <NumberField
        label="Min"
        text={limits ? decimal(limits.low) : ""}
        onCommit={(low) => lock(low, limits?.high ?? (low ?? 0) + 1)}
      />
      <NumberField
        label="Max"
        text={limits ? decimal(limits.high) : ""}
        onCommit={(high) => lock(limits?.low ?? (high ?? 0) - 1, high)}
      />
      <Switch
        label="Limits"
        options={offOrOn("Auto", "Locked")}
        value={view.limits.value !== undefined}
        onChange={(locked) => locked !== (view.limits.value !== undefined) && session.toggleLock()}
      />
    </div>
  );
}
