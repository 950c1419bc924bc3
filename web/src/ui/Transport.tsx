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
        <Select
          label="Rate"
          options={RATES.map((rate) => [rate, `${count(rate)} /s`])}
          {...setting(player.rate)}
        />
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
  const shown = session.player.shown.value;
  if (!shown) return <p class="position" />;
  return (
    <p class="position">
      <span>
        frame <b data-testid="frame">{shown.frame}</b>
      </span>
      <span data-testid="time">{session.shownTime() ?? "no time"}</span>
    </p>
  );
}
