/** A uPlot of values against frame number, whose axis labels are page text. */

import UPlot from "uplot";
import { axisLabel } from "../../display/format";
import type { Span } from "../../worker/model";

export interface Trace {
  values: number[];
  /** The name of a CSS colour variable. */
  color: string;
  style: "line" | "points" | "band edge";
}

export interface Picture {
  frames: number[];
  /** Band edges come first: the upper, then the lower. */
  traces: Trace[];
  span: Span;
  threshold?: number;
}

export interface Handlers {
  onPick(frame: number): void;
  onHover?(frame: number | undefined): void;
  onZoom?(from: number, to: number): void;
  onWheel?(factor: number, frame: number): void;
}

const AXIS_WIDTH = 68;
const AXIS_HEIGHT = 20;
/** A pointer that moves less than this has clicked. */
const DRAG_PIXELS = 4;
const WHOLE_STEPS = Array.from({ length: 14 }, (_, n) => [1, 2, 5].map((m) => m * 10 ** n)).flat();

export class Chart {
  private readonly plot: UPlot;
  private readonly labels = element("labels");
  private readonly marker = element("marker");
  private readonly threshold = element("threshold");
  private readonly resizes: ResizeObserver;
  private readonly ticks: { x: number[]; y: number[] } = { x: [], y: [] };
  private frame?: number;

  constructor(
    host: HTMLElement,
    private picture: Picture,
    private readonly withFrameAxis: boolean,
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

  mark(frame: number | undefined): void {
    this.frame = frame;
    const { start, end } = this.picture.span;
    this.marker.hidden = frame === undefined || frame < start || frame >= end;
    const share = ((frame ?? 0) - start + 0.5) / (end - start);
    this.marker.style.left = `${100 * share}%`;
  }

  destroy(): void {
    this.resizes.disconnect();
    this.plot.destroy();
  }

  private options(host: HTMLElement, handlers: () => Handlers) {
    const color = (name: string) => getComputedStyle(host).getPropertyValue(`--${name}`);
    const axis = (name: "x" | "y"): UPlot.Axis => ({
      grid: { stroke: color("grid"), width: 1 },
      ticks: { show: false },
      values: (_, ticks) => {
        this.ticks[name] = ticks;
        return [];
      },
    });
    const series = ({ color: name, style }: Trace): UPlot.Series => ({
      stroke: color(name),
      width: style === "line" ? 1 : 0,
      points: { show: style === "points", size: 3.5, width: 0, fill: color(name) },
      ...(style === "points" && { paths: () => null }),
    });
    const { traces } = this.picture;
    return {
      padding: [7, 12, this.withFrameAxis ? 0 : 7, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: handlers().onZoom !== undefined, setScale: false, dist: DRAG_PIXELS },
      },
      scales: {
        x: {
          time: false,
          range: () => [this.picture.span.start - 0.5, this.picture.span.end - 0.5],
        },
      },
      axes: [
        { ...axis("x"), size: this.withFrameAxis ? AXIS_HEIGHT : 0, space: 96, incrs: WHOLE_STEPS },
        { ...axis("y"), size: AXIS_WIDTH, space: 17 },
      ],
      series: [{}, ...traces.map(series)],
      bands: traces[0]?.style === "band edge" ? [{ series: [1, 2], fill: color("band") }] : [],
      hooks: { draw: [(plot) => this.annotate(plot)] },
    } satisfies Partial<UPlot.Options>;
  }

  private annotate(plot: UPlot): void {
    const label = (axis: "x" | "y") => (value: number) => {
      const text = element(axis);
      text.textContent = axisLabel(value + 0);
      text.style[axis === "x" ? "left" : "top"] = `${plot.valToPos(value, axis)}px`;
      return text;
    };
    const frames = this.withFrameAxis ? this.ticks.x.map(label("x")) : [];
    this.labels.replaceChildren(...frames, ...this.ticks.y.map(label("y")));
    const top = plot.valToPos(this.picture.threshold ?? Number.NaN, "y");
    this.threshold.hidden = !(top >= 0 && top <= plot.over.clientHeight);
    this.threshold.style.top = `${top}px`;
    this.mark(this.frame);
  }

  private listen(handlers: () => Handlers): void {
    const { plot } = this;
    const frameAt = ({ clientX }: MouseEvent) => {
      const { start, end } = this.picture.span;
      const frame = plot.posToVal(clientX - plot.over.getBoundingClientRect().left, "x");
      return Math.max(start, Math.min(end - 1, Math.round(frame)));
    };
    plot.over.addEventListener("pointerdown", (down) => {
      if (down.button !== 0) return;
      const gesture = new AbortController();
      const finish = (up: PointerEvent) => {
        gesture.abort();
        const [from, to] = [frameAt(down), frameAt(up)];
        if (Math.abs(up.clientX - down.clientX) < DRAG_PIXELS) handlers().onPick(to);
        else handlers().onZoom?.(Math.min(from, to), Math.max(from, to) + 1);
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
      onWheel(2 ** Math.max(-1, Math.min(1, event.deltaY / 50)), frameAt(event));
    };
    plot.over.addEventListener("wheel", zoom, { passive: false });
  }
}

function element(className: string): HTMLElement {
  return Object.assign(document.createElement("div"), { className });
}

function dataOf({ frames, traces }: Picture): UPlot.AlignedData {
  const withGaps = ({ values }: Trace) =>
    values.map((value) => (Number.isFinite(value) ? value : null));
  return [frames, ...traces.map(withGaps)];
}
