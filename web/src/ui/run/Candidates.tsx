/** The points that two telescopes saw, with each telescope's picture of the chosen one. */

import type { Run } from "../../state/run/run";
import { Alert, Card } from "../controls";
import { Camera } from "./EventView";
import { Telescope } from "./TransientView";

export function Candidates({ run }: { run: Run }) {
  const { sources, chosen, views } = run.candidates;
  if (!sources.value?.length) return null;
  const { pictures = [], loops = [] } = views.result.value ?? {};
  const [first] = loops;
  return (
    <Card title="Candidates" class="candidates">
      <ol data-testid="candidates">
        {sources.value.map(({ text }, at) => (
          <li key={text} aria-current={at === chosen.value}>
            <button
              type="button"
              class="link"
              onClick={() => {
                chosen.value = at;
              }}
            >
              {text}
            </button>
          </li>
        ))}
      </ol>
      <Alert problem={views.problem.value} retry={() => views.retry()} />
      <div class="cameras" aria-busy={views.progress.value !== undefined}>
        {pictures.map((picture) => (
          <Camera key={picture.stream} id="candidate" isChosen={false} {...{ run, picture }} />
        ))}
        {first &&
          loops.map((loop) => (
            <Telescope key={loop.row.module} id="candidate" {...{ loop, first }} />
          ))}
      </div>
    </Card>
  );
}
