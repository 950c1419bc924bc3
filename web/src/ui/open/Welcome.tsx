import { openSample } from "../../state/navigation";
import { Button, Card } from "../controls";
import { FilePickers, UrlForm } from "./Openers";

export function Welcome() {
  return (
    <div class="welcome">
      <div class="pitch">
        <img src="./icon.svg" alt="" />
        <h2>Look at a night of PANOSETI data</h2>
        <p>Everything is read and computed in this browser. Nothing is uploaded.</p>
        <Button label="Try sample data" class="primary" onClick={openSample} />
      </div>
      <Card title="From disk" class="drop-target">
        <p>
          Drop <code>.pff</code> files, a run's folder, a folder of runs or a store (
          <code>.zarr</code> or <code>.zip</code>) anywhere on this page. Files of any size open at
          once.
        </p>
        <div class="row">
          <FilePickers />
        </div>
      </Card>
      <Card title="From the web">
        <p>
          The output of <code>process</code>, a store, a <code>.pff</code> file or a run's{" "}
          <code>manifest.json</code>, at <code>https://</code> or in a public <code>s3://</code>{" "}
          bucket. For a private one, run <code>pano-native view</code>.
        </p>
        <UrlForm />
      </Card>
    </div>
  );
}
