import type { ReadonlySignal, Signal } from "@preact/signals";
import { count } from "../../display/format";
import { clamp } from "../../numbers";
import { PAGE_ROWS } from "../../state/run/run-view";
import { IconButton } from "../controls";

interface Props {
  id: string;
  /** What it says if the table has no `rows`. */
  none: string;
  rows: number;
  page: ReadonlySignal<number>;
  lastPage: ReadonlySignal<number>;
  turned: Signal<number | undefined>;
}

export function Pager({ id, none, rows, turned, ...pages }: Props) {
  const [page, last] = [pages.page.value, pages.lastPage.value];
  const [first, end] = [page * PAGE_ROWS, Math.min(rows, (page + 1) * PAGE_ROWS)];
  const turn = (to: number) => ({
    disabled: clamp(to, 0, last) === page,
    onClick: () => {
      turned.value = to;
    },
  });
  return (
    <div class="row spread">
      <span class="muted" data-testid={id}>
        {rows === 0 ? none : `${count(first + 1)} to ${count(end)} of ${count(rows)}`}
      </span>
      <div class="row tight unsaved">
        <IconButton icon="first" label="First page" {...turn(0)} />
        <IconButton icon="previous" label="Previous page" {...turn(page - 1)} />
        <IconButton icon="next" label="Next page" {...turn(page + 1)} />
        <IconButton icon="last" label="Last page" {...turn(last)} />
      </div>
    </div>
  );
}
