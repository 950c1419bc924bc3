/** Controls that several panels use. */

import { type Signal, useSignal } from "@preact/signals";
import type { ComponentChildren } from "preact";
import type { Problem } from "../problem";

const ICONS = {
  first: "M4 3v10M12 3 6 8l6 5z",
  last: "M12 3v10M4 3l6 5-6 5z",
  previous: "M10 3 5 8l5 5",
  next: "m6 3 5 5-5 5",
  play: "M4.5 2.5v11L13 8z",
  pause: "M5 3v10M11 3v10",
  plus: "M3 8h10M8 3v10",
  minus: "M3 8h10",
  close: "m4 4 8 8M12 4l-8 8",
  theme: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2v12M8 5h4.5M8 8h6M8 11h4.5",
  keyboard: "M1.5 4h13v8h-13zM5 9.5h6M4 6.5h.1M6.7 6.5h.1M9.3 6.5h.1M12 6.5h.1",
};

export function IconButton(props: {
  icon: keyof typeof ICONS;
  label: string;
  primary?: boolean;
  disabled?: boolean;
  onClick(): void;
}) {
  const { icon, label, primary, ...rest } = props;
  return (
    <button
      type="button"
      class={primary ? "icon primary" : "icon"}
      title={label}
      aria-label={label}
      {...rest}
    >
      <svg viewBox="0 0 16 16" aria-hidden="true">
        <path d={ICONS[icon]} />
      </svg>
    </button>
  );
}

interface Choice<T> {
  label: string;
  options: [value: T, text: string][];
  value: T;
  onChange(value: T): void;
}

/** For a choice that only sets `signal`. */
export function setting<T>(signal: Signal<T>): Pick<Choice<T>, "value" | "onChange"> {
  return {
    value: signal.value,
    onChange(value) {
      signal.value = value;
    },
  };
}

export function Select<T>({ label, options, value, onChange }: Choice<T>) {
  return (
    <label class="field">
      <span>{label}</span>
      <select
        aria-label={label}
        value={options.findIndex(([option]) => option === value)}
        onChange={({ currentTarget }) => {
          const option = options[currentTarget.selectedIndex];
          if (option) onChange(option[0]);
        }}
      >
        {options.map(([, text], at) => (
          <option key={at} value={at}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

export function Switch<T>({ label, options, value, onChange }: Choice<T>) {
  return (
    <fieldset class="switch" aria-label={label}>
      {options.map(([option, text]) => (
        <button
          type="button"
          key={text}
          aria-pressed={option === value}
          onClick={() => onChange(option)}
        >
          {text}
        </button>
      ))}
    </fieldset>
  );
}

/** Shows `text`, except while it is being edited. An edit that is not taken is undone. */
export function NumberField(props: { label: string; text: string; onCommit(value: number): void }) {
  const draft = useSignal<string>();
  return (
    <label class="field">
      <span>{props.label}</span>
      <input
        class="number"
        value={draft.value ?? props.text}
        onInput={({ currentTarget }) => {
          draft.value = currentTarget.value;
        }}
        onChange={({ currentTarget }) => {
          const value = Number(currentTarget.value.trim() || Number.NaN);
          draft.value = undefined;
          if (Number.isFinite(value)) props.onCommit(value);
        }}
      />
    </label>
  );
}

export function CopyButton({ label, text }: { label: string; text(): string }) {
  const outcome = useSignal<string>();
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(text());
      outcome.value = "Copied";
    } catch {
      // Pages served by plain http:// have no clipboard.
      outcome.value = "Not allowed: copy by hand";
    }
    setTimeout(() => {
      outcome.value = undefined;
    }, 1500);
  };
  return (
    <button type="button" aria-live="polite" onClick={copy}>
      {outcome.value ?? label}
    </button>
  );
}

export function Card(props: {
  title: string;
  class?: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}) {
  return (
    <section class={`card ${props.class ?? ""}`} aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {props.tools}
      </header>
      {props.children}
    </section>
  );
}

/** A row's first cell may be a label, or the name of a file or a device. */
export function Table(props: {
  id?: string;
  caption?: string;
  heading?: (string | number)[];
  first?: "label" | "name";
  rows: ComponentChildren[][];
}) {
  return (
    <table data-testid={props.id}>
      {props.caption && <caption>{props.caption}</caption>}
      {props.heading && (
        <thead>
          <tr>
            {props.heading.map((title) => (
              <th key={title}>{title}</th>
            ))}
          </tr>
        </thead>
      )}
      <tbody>
        {props.rows.map(([first, ...cells], row) => (
          <tr key={row}>
            {props.first === "label" ? <th>{first}</th> : <td class={props.first}>{first}</td>}
            {cells.map((cell, at) => (
              <td key={at}>{cell}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function Alert({ problem }: { problem?: Problem }) {
  if (!problem) return null;
  return (
    <p class="error" role="alert">
      {problem.message}
    </p>
  );
}

export function Fact(props: { name: string; id?: string; children: ComponentChildren }) {
  return (
    <div>
      <dt>{props.name}</dt>
      <dd data-testid={props.id}>{props.children}</dd>
    </div>
  );
}
