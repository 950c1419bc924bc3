import { useMemo } from "preact/hooks";
import { frameAxis, type Place, timeAxis, type XAxis } from "../../display/x-axis";
import { view } from "../../state/view";
import type { Span } from "../../worker/model";

/** The axis that the user has chosen, as far as these frames have times. */
export function useChosenAxis(places: Place[], { start, end }: Span, isMovie: boolean): XAxis {
  const wantsTime = view.axis.value === "utc";
  return useMemo(() => {
    if (!wantsTime) return frameAxis(places, { start, end });
    const title = "Frame number, since these frames have no times";
    return (
      timeAxis(places, { start, end }, isMovie) ?? { ...frameAxis(places, { start, end }), title }
    );
  }, [places, start, end, isMovie, wantsTime]);
}
