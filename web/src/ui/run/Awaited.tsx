/** What stands in for a table that has yet to be worked out. */

import { percent } from "../../display/format";
import { Button } from "../controls";

interface Props {
  /** What is said while it goes on by itself; none if it waits to be asked. */
  doing: string | false;
  /** Why it waits. */
  cost: string;
  label: string;
  done: number | undefined;
  start: () => void;
}

export function Awaited({ doing, cost, label, done, start }: Props) {
  if (doing) {
    return (
      <p class="muted" role="status">
        {doing}… {done ? percent(done) : ""}
      </p>
    );
  }
  return (
    <p class="muted">
      {cost}{" "}
      <Button
        label={done === undefined ? label : percent(done)}
        class="link unsaved"
        onClick={start}
        disabled={done !== undefined}
      />
    </p>
  );
}
