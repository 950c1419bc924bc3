/** Controls that several panels use. */

import { type Signal, useSignal } from "@preact/signals";
import type { ComponentChildren } from "preact";
import { typedNumber } from "../numbers";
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

interface Pressable {
  label: string;
  class?: string;
  disabled?: boolean;
  onClick(): void;
}

export function Button({ label, ...rest }: Pressable) {
  return (
    <button type="button" {...rest}>
      {label}
    </button>
  );
}

export function IconButton({ icon, label, ...rest }: Pressable & { icon: keyof typeof ICONS }) {
  return (
    <button type="button" class="icon" title={label} aria-label={label} {...rest}>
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

/** For a handler that only sets `signal`. */
export function setter<T>(signal: Signal<T>) {
  return (value: T) => {
    signal.value = value;
  };
}

/** For a choice that only does that. */
export function setting<T>(signal: Signal<T>): Pick<Choice<T>, "value" | "onChange"> {
  return { value: signal.value, onChange: setter(signal) };
}

/** The options for a choice between the keys of `texts`. */
export function optionsOf<Key extends string>(texts: Record<Key, string>) {
  return Object.entries(texts) as [Key, string][];
}

/** Likewise, each shown as its own name. */
export function namesOf<Name extends string>(choices: Record<Name, unknown>): [Name, string][] {
  return (Object.keys(choices) as Name[]).map((name) => [name, name]);
}

export function Select<T>({ label, options, value, onChange }: Choice<T>) {
  return (
    <label class="field">
      <span class="muted">{label}</span>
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

/** With a set as its value, several options can be on at once. */
export function Switch<T>(props: Omit<Choice<T>, "value"> & { value: T | Set<T>; class?: string }) {
  const { label, options, value, onChange } = props;
  const isOn = (option: T) => (value instanceof Set ? value.has(option) : value === option);
  return (
    <fieldset class={`switch ${props.class ?? ""}`} aria-label={label}>
      {options.map(([it, text]) => (
        <Button key={text} label={text} aria-pressed={isOn(it)} onClick={() => onChange(it)} />
      ))}
    </fieldset>
  );
}

/** Shows `text`, except while it is being edited. Emptied, it commits nothing: the default. */
export function NumberField(props: {
  label: string;
  text: string;
  onCommit(value?: number): void;
}) {
  const draft = useSignal<string>();
  return (
    <label class="field">
      <span class="muted">{props.label}</span>
      <input
        class="number"
        value={draft.value ?? props.text}
        onInput={({ currentTarget }) => {
          draft.value = currentTarget.value;
          currentTarget.setCustomValidity("");
        }}
        onChange={({ currentTarget: field }) => {
          const value = field.value.trim() ? typedNumber(field.value) : undefined;
          const isNumber = value === undefined || Number.isFinite(value);
          field.setCustomValidity(isNumber ? "" : "Give a number, such as 1000 or 2.5.");
          if (!field.reportValidity()) return;
          draft.value = undefined;
          props.onCommit(value);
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
  return <Button label={outcome.value ?? label} aria-live="polite" onClick={copy} />;
}

export function Card(props: {
  title: string;
  class?: string;
  tools?: ComponentChildren;
  children: ComponentChildren;
}) {
  return (
    <section class={`card ${props.class ?? ""}`} aria-label={props.title}>
      <header class="row spread">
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
  /** A row of two cells fills the width of a longer heading. */
  rows: ComponentChildren[][];
  scrolls?: boolean;
}) {
  const rest = props.heading && props.heading.length - 1;
  const table = (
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
              <td key={at} colSpan={cells.length === 1 ? rest : undefined}>
                {cell}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
  return props.scrolls ? <div class="scrolls">{table}</div> : table;
}

export function Alert({ problem, retry }: { problem?: Problem; retry?(): void }) {
  if (!problem) return null;
  return (
    <p class="error" role="alert">
      {problem.message}{" "}
      {retry && problem.kind !== "empty" && (
        <Button label="Try again" class="link unsaved" onClick={retry} />
      )}
    </p>
  );
}

export function Warnings({ warnings }: { warnings: string[] }) {
  if (warnings.length === 0) return null;
  return (
    <ul class="warnings">
      {warnings.map((warning) => (
        <li key={warning}>{warning}</li>
      ))}
    </ul>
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
