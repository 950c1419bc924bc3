/** A uPlot of values against frame number or time, whose axis labels are page text. */

import UPlot from "uplot";
import { axisLabel } from "../../display/format";
import type { XAxis } from "../../display/x-axis";
import { clamp } from "../../numbers";
import type { Span } from "../../worker/model";

export interface Trace {
  /** One for each of the places that the axis was made from. */
  values: number[];
  /** The name of a CSS colour variable. */
  color: string;
  style: "line" | "points" | "band edge";
}

export interface Picture {
  axis: XAxis;
  /** Band edges come first: the upper, then the lower. */
  traces: Trace[];
  threshold?: number;
}

export interface Handlers {
  /** Given the frame under a click, and those that are too close to it to tell apart. */
  onPick(frame: number, near: Span): void;
  onHover?(frame: number | undefined): void;
  onZoom?(from: number, to: number): void;
  onWheel?(factor: number, frame: number): void;
}

const AXIS_WIDTH = 68;
const AXIS_HEIGHT = 34;
const TICK_PIXELS = 110;
/** A pointer that moves less than this has clicked. */
const DRAG_PIXELS = 4;
/** How far a click may be from what it is meant for. */
const SNAP_PIXELS = 5;

export class Chart {
  private readonly plot: UPlot;
  private readonly labels = element("labels");
  private readonly marker = element("marker");
  private readonly threshold = element("threshold");
  private readonly resizes: ResizeObserver;
  private yTicks: number[] = [];
  private marked?: { frame: number; unixNs?: bigint };

  constructor(
    host: HTMLElement,
    private picture: Picture,
    private readonly withXLabels: boolean,
    handlers: () => Handlers,
  ) {
    const size = () => ({ width: host.clientWidth, height: host.clientHeight });
    const options = { ...size(), ...this.options(host, handlers) };
    this.plot = new UPlot(options, dataOf(picture), host);
    this.plot.over.append(this.labels, this.threshold, this.marker);
    this.listen(handlers);
    this.resizes = new ResizeObserver(() => this.plot.setSize(size()));
    this.resizes.observe(host);
  }

  /** The traces must have the styles and colours that they had. */
  show(picture: Picture): void {
    this.picture = picture;
    this.plot.setData(dataOf(picture));
  }

  mark(frame: number, unixNs?: bigint): void {
    this.marked = { frame, unixNs };
    const { low, high, positionOf } = this.picture.axis;
    const share = ((positionOf(frame, unixNs) ?? Number.NaN) - low) / (high - low);
    this.marker.hidden = !(share >= 0 && share <= 1);
    this.marker.style.left = `${100 * share}%`;
  }

  destroy(): void {
    this.resizes.disconnect();
    this.plot.destroy();
  }

  private options(host: HTMLElement, handlers: () => Handlers) {
    const color = (name: string) => getComputedStyle(host).getPropertyValue(`--${name}`);
    const axis = { grid: { stroke: color("grid"), width: 1 }, ticks: { show: false } };
    const noteYTicks = (_: UPlot, ticks: number[]) => {
      this.yTicks = ticks;
      return [];
    };
    const series = ({ color: name, style }: Trace): UPlot.Series => ({
      stroke: color(style === "band edge" ? "band" : name),
      width: style === "points" ? 0 : 1,
      points: {
        show: true,
        size: 3.5,
        width: 0,
        fill: color(name),
        ...(style !== "points" && { filter: besideGaps }),
      },
      ...(style === "points" && { paths: () => null }),
    });
    const { traces } = this.picture;
    return {
      padding: [7, 12, this.withXLabels ? 0 : 7, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: handlers().onZoom !== undefined, setScale: false, dist: DRAG_PIXELS },
      },
      scales: {
        x: {
          time: false,
          range: () => [this.picture.axis.low, this.picture.axis.high],
        },
      },
      axes: [
        {
          ...axis,
          size: this.withXLabels ? AXIS_HEIGHT : 0,
          splits: (plot) => this.xTicks(plot).map(({ x }) => x),
          values: () => [],
        },
        { ...axis, size: AXIS_WIDTH, space: 17, values: noteYTicks },
      ],
      series: [{}, ...traces.map(series)],
      bands: traces[0]?.style === "band edge" ? [{ series: [1, 2], fill: color("band") }] : [],
      hooks: { draw: [(plot) => this.annotate(plot)] },
    } satisfies Partial<UPlot.Options>;
  }

  private xTicks(plot: UPlot) {
    return this.picture.axis.ticks(Math.max(2, (plot.width - AXIS_WIDTH) / TICK_PIXELS));
  }

  private annotate(plot: UPlot): void {
    const label = (axis: "x" | "y", value: number, text: string) => {
      const made = element(axis, text);
      made.style[axis === "x" ? "left" : "top"] = `${plot.valToPos(value, axis)}px`;
      return made;
    };
    this.labels.replaceChildren(...this.yTicks.map((y) => label("y", y, axisLabel(y + 0))));
    if (this.withXLabels) {
      const labels = this.xTicks(plot).map((tick) => label("x", tick.x, tick.label));
      this.labels.append(...labels, element("title", this.picture.axis.title));
      // A label near the right edge would stick out of the card.
      const edge = plot.root.getBoundingClientRect().right + 10;
      for (const made of labels) made.hidden = made.getBoundingClientRect().right > edge;
    }
    const top = plot.valToPos(this.picture.threshold ?? Number.NaN, "y");
    this.threshold.hidden = !(top >= 0 && top <= plot.over.clientHeight);
    this.threshold.style.top = `${top}px`;
    if (this.marked) this.mark(this.marked.frame, this.marked.unixNs);
  }

  private listen(handlers: () => Handlers): void {
    const { plot } = this;
    const framesBetween = (left: number, right: number) => {
      const x = (clientX: number) =>
        plot.posToVal(clientX - plot.over.getBoundingClientRect().left, "x");
      return this.picture.axis.framesBetween(x(left), x(right));
    };
    const frameAt = ({ clientX }: MouseEvent) => framesBetween(clientX, clientX).start;
    plot.over.addEventListener("pointerdown", (down) => {
      if (down.button !== 0) return;
      const gesture = new AbortController();
      const finish = (up: PointerEvent) => {
        gesture.abort();
        const left = Math.min(down.clientX, up.clientX);
        const right = Math.max(down.clientX, up.clientX);
        if (right - left < DRAG_PIXELS) {
          handlers().onPick(frameAt(up), framesBetween(left - SNAP_PIXELS, right + SNAP_PIXELS));
        } else {
          const { start, end } = framesBetween(left, right);
          handlers().onZoom?.(start, end);
        }
        setTimeout(() => plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false));
      };
      addEventListener("pointerup", finish, { signal: gesture.signal });
      addEventListener("pointercancel", () => gesture.abort(), { signal: gesture.signal });
    });
    plot.over.addEventListener("pointermove", (event) => handlers().onHover?.(frameAt(event)));
    plot.over.addEventListener("pointerleave", () => handlers().onHover?.(undefined));
    const zoom = (event: WheelEvent) => {
      // The plain wheel scrolls the page. A pinch arrives as the wheel with Ctrl.
      const { onWheel } = handlers();
      if (!event.ctrlKey || !onWheel) return;
      event.preventDefault();
      onWheel(2 ** clamp(event.deltaY / 50, -1, 1), frameAt(event));
    };
    plot.over.addEventListener("wheel", zoom, { passive: false });
  }
}

function element(className: string, textContent = ""): HTMLElement {
  return Object.assign(document.createElement("div"), { className, textContent });
}

/** The values at the ends of a line's pieces. A piece may be too short to see, or a single value. */
function besideGaps(plot: UPlot, series: number): number[] {
  const values = Array.from(plot.data[series] ?? []);
  const isBesideGap = (at: number) => values[at - 1] === null || values[at + 1] === null;
  const isShown = (at: number) => values[at] !== null && (isBesideGap(at) || values.length === 1);
  return [...values.keys()].filter(isShown);
}

function dataOf({ axis: { points }, traces }: Picture): UPlot.AlignedData {
  const withGaps = ({ values }: Trace) =>
    points.map(({ place }) => {
      const value = place === undefined ? undefined : values[place];
      return value !== undefined && Number.isFinite(value) ? value : null;
    });
  return [points.map(({ x }) => x), ...traces.map(withGaps)];
}
