import { useMemo } from "preact/hooks";
import { COLOR_MAPS, css } from "../../display/color-maps";
import { approximate } from "../../display/format";
import { makeScale } from "../../display/scale";
import type { Session } from "../../state/session";
import { view } from "../../state/view";

const TICKS = [1, 0.75, 0.5, 0.25, 0];

export function ColorBar({ session }: { session: Session }) {
  const { steps, nan } = COLOR_MAPS[view.colors.value];
  const background = useMemo(() => `linear-gradient(to top, ${steps.map(css).join()})`, [steps]);
  const limits = session.layers.limits.value;
  const scale = limits && makeScale(view.scale.value, limits);
  return (
    <div class="color-bar">
      <div class="ramp" style={{ background }} />
      <ol data-testid="color-ticks">
        {scale && TICKS.map((tick) => <li key={tick}>{approximate(scale.value(tick))}</li>)}
      </ol>
      <p class="axis-title upwards">{session.layers.units.value}</p>
      <div class="ramp" style={{ background: css(nan) }} />
      <span>NaN</span>
    </div>
  );
}
