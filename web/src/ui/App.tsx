import { library } from "../state/library";
import { chooseStream, showRun } from "../state/navigation";
import type { Session } from "../state/session";
import { toggleTheme } from "../state/theme";
import { IconButton, Select } from "./controls";
import { Help, showHelp } from "./Help";
import { Overview } from "./Overview";
import { isDragging } from "./open/files";
import { FilePickers, UrlForm } from "./open/Openers";
import { Welcome } from "./open/Welcome";
import { ProblemBox } from "./ProblemBox";
import { ExportCard } from "./panels/ExportCard";
import { FrameCard } from "./panels/FrameCard";
import { OtherFilesCard } from "./panels/OtherFilesCard";
import { ProvenanceCard } from "./panels/ProvenanceCard";
import { QualityCard } from "./panels/QualityCard";
import { LightCurveCard } from "./plots/LightCurveCard";
import { PixelCard } from "./plots/PixelCard";
import { RunPage } from "./run/RunPage";
import { Stage } from "./stage/Stage";
import { Transport } from "./Transport";

export function App() {
  const [session, problem] = [library.session.value, library.problem.value];
  const opening = library.opening.value;
  const run = library.showsRun.value ? library.run.value : undefined;
  const isEmpty = !session && !run && opening === undefined;
  return (
    <>
      <TopBar withOpeners={!isEmpty} />
      <main>
        {session && <Workspace session={session} />}
        {run && <RunPage run={run} />}
        {!session && !run && (
          <div class="lobby">
            {problem && <ProblemBox problem={problem} />}
            {isEmpty && <OtherFilesCard />}
            {isEmpty ? <Welcome /> : <Opening fraction={opening ?? 0} />}
          </div>
        )}
      </main>
      <Help />
      {isDragging.value && <div class="drop-veil">Drop to open. Nothing is uploaded.</div>}
    </>
  );
}

function TopBar({ withOpeners }: { withOpeners: boolean }) {
  const entries = library.catalog.value?.entries ?? [];
  const streams = entries.map(({ label }, at): [number, string] => [at, label]);
  const position = library.position.value;
  return (
    <header class="top-bar">
      <h1>
        <img src="./icon.svg" alt="" />
        PANOSETI <span>viewer</span>
      </h1>
      {library.catalog.value?.isRun && (
        <button
          type="button"
          class="to-run-page"
          disabled={position === undefined}
          onClick={() => showRun()}
        >
          Run page
        </button>
      )}
      {entries.length > 0 && (
        <Select<number | undefined>
          label="Stream"
          options={position === undefined ? [[undefined, "choose one"], ...streams] : streams}
          value={position}
          onChange={(position) => position !== undefined && chooseStream(position)}
        />
      )}
      {withOpeners && (
        <div class="row openers">
          <UrlForm />
          <FilePickers />
        </div>
      )}
      <div class="row settings">
        <IconButton icon="keyboard" label="Keyboard shortcuts" onClick={showHelp} />
        <IconButton icon="theme" label="Dark or light" onClick={toggleTheme} />
      </div>
    </header>
  );
}

function Opening({ fraction }: { fraction: number }) {
  return (
    <div class="row opening" role="status">
      Opening… <progress aria-label="Opening" {...(fraction > 0 && { value: fraction })} />
      <button type="button" onClick={() => library.close()}>
        Cancel
      </button>
    </div>
  );
}

function Workspace({ session }: { session: Session }) {
  return (
    <div class="workspace">
      <Overview session={session} />
      <Stage session={session} />
      <Transport session={session} />
      <LightCurveCard session={session} />
      <PixelCard session={session} />
      <div class="panels">
        <div>
          <FrameCard session={session} />
          <ExportCard session={session} />
        </div>
        <div>
          <QualityCard session={session} />
          <OtherFilesCard />
        </div>
        <div>
          <ProvenanceCard session={session} />
        </div>
      </div>
    </div>
  );
}
