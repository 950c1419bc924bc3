import { count } from "../display/format";
import { RATES } from "../state/player";
import type { Session } from "../state/session";
import { view } from "../state/view";
import { IconButton, Select, setting } from "./controls";
import { GO_TO_ID } from "./shortcuts";

export function Transport({ session }: { session: Session }) {
  const { player, notice } = session;
  const isPlaying = player.playing.value;
  const dismiss = () => {
    notice.value = undefined;
  };
  return (
    <section class="card transport" aria-label="Playback">
      <div class="row">
        <Scrubber session={session} />
        <GoTo session={session} />
      </div>
      <div class="row">
        <div class="row tight">
          <IconButton icon="first" label="First frame" onClick={() => player.step(-Infinity)} />
          <IconButton icon="previous" label="Previous frame" onClick={() => player.step(-1)} />
          <IconButton
            class="icon primary"
            icon={isPlaying ? "pause" : "play"}
            label={isPlaying ? "Pause" : "Play"}
            onClick={() => player.toggle()}
          />
          <IconButton icon="next" label="Next frame" onClick={() => player.step(1)} />
          <IconButton icon="last" label="Last frame" onClick={() => player.step(Infinity)} />
        </div>
        <Rate session={session} />
        <Position session={session} />
      </div>
      <div role="status" data-testid="notice">
        {notice.value && (
          <p class="row spread notice">
            {notice.value}
            <IconButton icon="close" label="Dismiss" onClick={dismiss} />
          </p>
        )}
      </div>
    </section>
  );
}

function Rate({ session: { player } }: { session: Session }) {
  const option = (rate: number): [number, string] => [rate, `${count(rate)} /s`];
  if (!player.means.isOn.value)
    return <Select label="Rate" options={RATES.map(option)} {...setting(player.rate)} />;
  return (
    <Select<number | undefined>
      label="Rate"
      options={[
        [undefined, `${count(player.means.rate.value)} /s, to suit`],
        ...[...RATES, 50_000, 500_000].map(option),
      ]}
      {...setting(player.meanRate)}
    />
  );
}

function GoTo({ session }: { session: Session }) {
  return (
    <form
      class="go-to"
      onSubmit={(event) => {
        event.preventDefault();
        const input = event.currentTarget.querySelector("input");
        input?.blur();
        void session.goTo(input?.value ?? "");
      }}
    >
      <input
        id={GO_TO_ID}
        aria-label="Go to a frame or a UTC time"
        placeholder="Go to frame or UTC"
        autocomplete="off"
        enterkeyhint="go"
        onFocus={({ currentTarget }) => currentTarget.select()}
        onKeyDown={({ key, currentTarget }) => key === "Escape" && currentTarget.blur()}
      />
    </form>
  );
}

function Scrubber({ session: { player, source } }: { session: Session }) {
  return (
    <input
      type="range"
      aria-label="Frame"
      min={0}
      max={Math.max(0, source.frames.value - 1)}
      value={view.frame.value}
      onInput={({ currentTarget }) => player.seek(currentTarget.valueAsNumber)}
    />
  );
}

/** It describes the frame on show, which is not yet the wanted one while that is fetched. */
function Position({ session }: { session: Session }) {
  const frame = session.player.frame.value;
  if (frame === undefined) return <p class="position" />;
  return (
    <p class="position">
      <span>
        frame <b data-testid="frame">{frame}</b>
      </span>
      <span data-testid="time">{session.shownTime() ?? "no time"}</span>
    </p>
  );
}
