import { effect } from "@preact/signals";
import { useLayoutEffect, useMemo, useRef } from "preact/hooks";
import { frameAxis, type Place, timeAxis } from "../../display/x-axis";
import type { Session } from "../../state/session";
import { theme } from "../../state/theme";
import { view } from "../../state/view";
import type { Span } from "../../worker/model";
import { Chart, type Handlers, type Picture } from "./chart";

interface Props extends Handlers, Omit<Picture, "axis"> {
  session: Session;
  label: string;
  /** The frames behind each value of a trace, and those that the axis spans. */
  places: Place[];
  span: Span;
  withXLabels: boolean;
  /** Whether a newer picture is on its way. */
  isBusy?: boolean;
}

export function Plot(props: Props) {
  const host = useRef<HTMLDivElement>(null);
  const chart = useRef<Chart | undefined>(undefined);
  const latest = useRef(props);
  latest.current = props;
  const { label, traces, threshold } = props;
  const axis = useChosenAxis(props);
  const picture = useMemo(() => ({ axis, traces, threshold }), [axis, traces, threshold]);
  const looks = [theme.value, ...traces.map(({ style, color }) => style + color)].join();

  useLayoutEffect(() => {
    if (!host.current) return;
    const { session, withXLabels } = latest.current;
    const made = new Chart(host.current, picture, withXLabels, () => latest.current);
    chart.current = made;
    // Playback moves the marker without drawing the plot again.
    const stop = effect(() => made.mark(view.frame.value, session.player.unixNs.value));
    return () => {
      stop();
      made.destroy();
    };
  }, [looks]);
  useLayoutEffect(() => chart.current?.show(picture), [picture]);

  return (
    <figure
      class={props.withXLabels ? "plot with-x-labels" : "plot"}
      aria-label={label}
      aria-busy={props.isBusy ?? false}
    >
      <figcaption>{label}</figcaption>
      <div ref={host} />
    </figure>
  );
}

/** The axis that the user has chosen, as far as these frames have times. */
function useChosenAxis({ session, places, span: { start, end } }: Props) {
  const { isMovie } = session.source.summary.peek();
  const wantsTime = view.axis.value === "utc";
  return useMemo(() => {
    const span = { start, end };
    if (!wantsTime) return frameAxis(places, span);
    const title = "Frame number, since these frames have no times";
    return timeAxis(places, span, isMovie) ?? { ...frameAxis(places, span), title };
  }, [places, start, end, isMovie, wantsTime]);
}
