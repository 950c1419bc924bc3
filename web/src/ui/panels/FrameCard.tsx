import type { Session } from "../../state/session";
import { Card } from "../controls";

const QUABOS = [0, 1, 2, 3];

export function FrameCard({ session: { source, player } }: { session: Session }) {
  const { headerPaths, headerFields, timeSourceNames } = source.summary.peek();
  const shown = player.shown.value;
  if (!shown) {
    return (
      <Card title="Frame header">
        <p class="muted">No frame is on show.</p>
      </Card>
    );
  }
  const { index, block } = shown;
  const { headers, missing, quabos, time_sources } = block;
  const single = quabos?.[index];
  const clock = (
    <p class="caption">
      time source:{" "}
      <span data-testid="time-source">{timeSourceNames[time_sources[index] ?? 0]}</span>
    </p>
  );
  if (!headerPaths) {
    return (
      <Card title="Frame header" tools={clock}>
        <p class="muted">This store has no headers.</p>
      </Card>
    );
  }
  const load = () => {
    player.withHeaders.value = true;
  };
  return (
    <Card title="Frame header" tools={clock}>
      {headers ? (
        <div class="scrolls">
          <table data-testid="header">
            <thead>
              <tr>
                <th>quabo</th>
                {headerFields.map((field) => (
                  <th key={field}>{field}</th>
                ))}
              </tr>
            </thead>
            <tbody>
              {(single === undefined ? QUABOS : [single]).map((quabo) => (
                <tr key={quabo}>
                  <th>{quabo}</th>
                  {((missing?.[index] ?? 0) >> quabo) & 1 ? (
                    <td class="warning" colSpan={headerFields.length}>
                      missing
                    </td>
                  ) : (
                    headerFields.map((field, at) => (
                      <td key={field}>
                        {headers[(index * QUABOS.length + quabo) * headerFields.length + at]}
                      </td>
                    ))
                  )}
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      ) : (
        <div class="row">
          <button type="button" disabled={player.withHeaders.value} onClick={load}>
            Load headers
          </button>
          <span class="muted">Each field of each quabo is a request of its own.</span>
        </div>
      )}
    </Card>
  );
}
