import { effect, type ReadonlySignal } from "@preact/signals";
import { useLayoutEffect, useRef } from "preact/hooks";
import { theme } from "../../state/theme";
import { view } from "../../state/view";
import { Chart, type Handlers, type Picture } from "./chart";

interface Props extends Handlers {
  label: string;
  picture: Picture;
  withXLabels: boolean;
  /** The time of the frame on show. */
  unixNs: ReadonlySignal<bigint | undefined>;
  /** Whether a newer picture is on its way. */
  isBusy?: boolean;
}

export function Plot(props: Props) {
  const host = useRef<HTMLDivElement>(null);
  const chart = useRef<Chart | undefined>(undefined);
  const latest = useRef(props);
  latest.current = props;
  const { picture, label } = props;
  const looks = [theme.value, ...picture.traces.map(({ style, color }) => style + color)].join();

  useLayoutEffect(() => {
    if (!host.current) return;
    const { picture, withXLabels, unixNs } = latest.current;
    const made = new Chart(host.current, picture, withXLabels, () => latest.current);
    chart.current = made;
    // Playback moves the marker without drawing the plot again.
    const stop = effect(() => made.mark(view.frame.value, unixNs.value));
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
