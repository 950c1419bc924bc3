import { useSignal } from "@preact/signals";
import { library } from "../../state/library";
import { openAddress } from "../../state/navigation";
import { openPicked } from "./files";

export function FilePickers() {
  const onChange = (event: { currentTarget: HTMLInputElement }) => openPicked(event.currentTarget);
  return (
    <>
      <label class="button">
        Open files
        <input type="file" multiple onChange={onChange} />
      </label>
      <label class="button">
        Open folder
        <input type="file" {...{ webkitdirectory: true }} onChange={onChange} />
      </label>
    </>
  );
}

export function UrlForm() {
  const draft = useSignal<string>();
  const url = draft.value ?? library.url.value ?? "";
  return (
    <form
      class="row tight url"
      onSubmit={(event) => {
        event.preventDefault();
        draft.value = undefined;
        openAddress(url.trim());
      }}
    >
      <input
        required
        aria-label="Address of a store or a manifest"
        placeholder="s3://bucket/L1/….zarr"
        spellcheck={false}
        value={url}
        onInput={({ currentTarget }) => {
          draft.value = currentTarget.value;
        }}
      />
      <button type="submit">Open URL</button>
    </form>
  );
}
