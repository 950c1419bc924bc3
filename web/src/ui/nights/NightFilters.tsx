import { count } from "../../display/format";
import { ORDERS } from "../../state/night-choice";
import type { Nights } from "../../state/nights";
import type { Grade } from "../../worker/model";
import { namesOf, Select, setting } from "../controls";

const GRADES: Grade[] = ["good", "mixed", "bad", "unknown"];

export function NightFilters({ nights: { choice, entries, shown, notice } }: { nights: Nights }) {
  const hidden = entries.value.length - shown.value.length;
  return (
    <div class="row">
      <input
        aria-label="Run or target"
        placeholder="Run or target"
        value={choice.text.value}
        onInput={({ currentTarget }) => {
          choice.text.value = currentTarget.value;
        }}
      />
      <Select<Grade | undefined>
        label="Verdict"
        options={[[undefined, "any"], ...GRADES.map((grade): [Grade, string] => [grade, grade])]}
        {...setting(choice.grade)}
      />
      <Select label="Sort by" options={namesOf(ORDERS)} {...setting(choice.order)} />
      {hidden > 0 && <span class="muted">{count(hidden)} left out by the filters or the zoom</span>}
      {notice.value && (
        <p class="warning" role="status">
          {notice.value}
        </p>
      )}
    </div>
  );
}
