import { library } from "../state/library";
import { SITE_START } from "../state/link";
import { chooseStream, showNights, showRun } from "../state/navigation";
import type { Session } from "../state/session";
import { toggleTheme } from "../state/theme";
import { Button, IconButton, Select } from "./controls";
import { Help } from "./Help";
import { NightsPage } from "./nights/NightsPage";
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
import { showHelp } from "./shortcuts";
import { Stage } from "./stage/Stage";
import { Transport } from "./Transport";

export function App() {
  const [session, problem] = [library.session.value, library.opening.problem.value];
  const opening = library.opening.progress.value;
  const run = library.showsRun.value ? library.run.value : undefined;
  const nights = library.showsNights.value ? library.nights.value : undefined;
  const isOpen = !!(session || run || nights);
  const isEmpty = !isOpen && opening === undefined;
  return (
    <>
      <TopBar withOpeners={!isEmpty} />
      <main>
        {session && <Workspace session={session} />}
        {run && <RunPage run={run} />}
        {nights && <NightsPage nights={nights} />}
        {!isOpen && (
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
  const isOnList = library.showsNights.value;
  const entries = isOnList ? [] : (library.catalog.value?.entries ?? []);
  const position = library.position.value;
  const night = library.catalog.value?.isList ? library.runName.value : undefined;
  const streams = entries.flatMap(({ label, run }, at): [number, string][] =>
    night === undefined || run === night ? [[at, label]] : [],
  );
  return (
    <header class="top-bar">
      <h1>
        <img src="./icon.svg" alt="" />
        PANOSETI <span>viewer</span>
      </h1>
      {(SITE_START || library.catalog.value?.isList) && (
        <Button label="All nights" disabled={isOnList} onClick={showNights} />
      )}
      {(library.catalog.value?.isRun || library.runLink.value) && !isOnList && (
        <Button label="Run page" disabled={position === undefined} onClick={() => showRun()} />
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
        <div class="row tight openers">
          <UrlForm />
          <FilePickers />
        </div>
      )}
      <div class="row tight settings">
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
      <Button label="Cancel" onClick={() => library.close()} />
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
