"""What each release wrote and offered, kept as `COMMIT.tar.xz`. See docs/testing.md."""

import json
import tarfile
from pathlib import Path

from support.binary import pano
from support.pff import read_stream
from support.stores import contents

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))
RUN = "obs_Kept.start_2024-07-25T04:34:06Z.pffd"


class Release:
    """An unpacked archive. Tests share it, and copy what they change."""

    def __init__(self, archive, folder):
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        self.folder, self.run = folder, folder / RUN
        self.record = json.loads((folder / "record.json").read_text())

    def stream(self, product):
        (path,) = self.run.glob(f"*.dp_{product}.*.pff")
        return read_stream(path, product, module=1)

    def store(self, directory, product):
        (path,) = (self.folder / directory).glob(f"*.dp_{product}.*.zarr")
        return path


def observe(call, folder, out, **options):
    """Makes a call in an archive's folder, with `out` for `OUT`; returns what must not change."""
    arguments = [word.replace("OUT", str(out)) for word in call.split()]
    result = pano(*arguments, code=None, cwd=folder, **options)
    return {
        "exit_code": result.returncode,
        "report": sorted(typed_keys(json.loads(result.stdout))) if "--json" in arguments else [],
        "files": {key: digest[:16] for key, digest in contents(out).items()},
    }


def typed_keys(value, path=""):
    """Lines such as `.streams[].frames: int`, for everything within a JSON value."""
    found = {f"{path}: {type(value).__name__}"}
    if isinstance(value, dict):
        found.update(*(typed_keys(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        found.update(*(typed_keys(item, f"{path}[]") for item in value))
    return found
