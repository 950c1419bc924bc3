import { plural } from "../../display/format";
import type { Session } from "../../state/session";
import { view } from "../../state/view";
import { Button, Switch, setter, setting } from "../controls";

export function MaskTools({ session: { mask } }: { session: Session }) {
  const [picked, isEdited] = [view.pixel.value, view.maskPixels.value !== undefined];
  return (
    <div class="row display">
      <span class="muted" data-testid="mask">
        Mask of {plural(mask.pixels.value.length, "pixel")}
      </span>
      <Switch
        label="Mask"
        options={[
          [true, "On"],
          [false, "Off"],
        ]}
        {...setting(view.isMasked)}
      />
      <Button
        label={picked && mask.has(picked) ? "Unmask this pixel" : "Mask this pixel"}
        disabled={!picked}
        onClick={() => picked && mask.toggle(picked)}
      />
      {isEdited && <Button label="Reset" onClick={() => setter(view.maskPixels)(undefined)} />}
    </div>
  );
}
