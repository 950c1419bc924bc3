import { useMemo } from "preact/hooks";
import { COLOR_MAPS, css } from "../../display/color-maps";
import { colorLabels } from "../../display/paint";
import type { Session } from "../../state/session";
import { view } from "../../state/view";

export function ColorBar({ session }: { session: Session }) {
  const { steps, nan } = COLOR_MAPS[view.colors.value];
  const background = useMemo(() => `linear-gradient(to top, ${steps.map(css).join()})`, [steps]);
  return (
    <div class="color-bar">
      <div class="ramp" style={{ background }} />
      <ol data-testid="color-ticks">
        {colorLabels(session.layers.limits.value).map((label, at) => (
          <li key={at}>{label}</li>
        ))}
      </ol>
      <p class="axis-title upwards">{session.layers.units.value}</p>
      <div class="ramp" style={{ background: css(nan) }} />
      <span>NaN</span>
    </div>
  );
}
