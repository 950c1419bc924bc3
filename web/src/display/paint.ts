import { view } from "../state/view";
import { COLOR_MAPS } from "./color-maps";
import { type Limits, makeScale, type Values } from "./scale";

/** One screen pixel for each value, in the colours, scale and orientation of the view. */
export function paint(values: Values, side: number, limits?: Limits): ImageData {
  const { steps, nan } = COLOR_MAPS[view.colors.value];
  const scale = limits && makeScale(view.scale.value, limits);
  const isFlipped = view.rowZeroAtBottom.value;
  const image = new ImageData(side, side);
  image.data.fill(255);
  values.forEach((value, at) => {
    const step = Math.round((scale?.position(value) ?? 0) * (steps.length - 1));
    const y = Math.floor(at / side);
    const row = isFlipped ? side - 1 - y : y;
    image.data.set(
      Number.isNaN(value) ? nan : (steps[step] ?? nan),
      4 * (row * side + (at % side)),
    );
  });
  return image;
}
