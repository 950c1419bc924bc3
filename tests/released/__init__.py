"""What each release wrote and offered, kept as `COMMIT.tar.xz`. See docs/testing.md."""

import json
import tarfile
from pathlib import Path

from released.comparison import snapshot
from support.binary import pano
from support.pff import read_stream

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))
#: It had no findings, events, housekeeping, exports or xarray engine.
FIRST = Path(__file__).with_name("c5e3052.tar.xz")
#: The two before it kept no recipes.
FIRST_WITH_ARCHIVES = FIRST.with_name("73af0c2.tar.xz")
LATER = [archive for archive in ARCHIVES if archive != FIRST]
#: A few frames of every product.
RUN = "obs_Kept.start_2024-07-25T04:34:06Z.pffd"
#: Three modules that share showers, with housekeeping.
NIGHT = "obs_Night.start_2024-07-25T04:34:06Z.pffd"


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


def commit_of(archive):
    return archive.name.split(".")[0]


def arguments_of(call, out):
    return [word.replace("OUT", str(out)) for word in call.split()]


def observe(call, folder, out, **options):
    """Makes a call in an archive's folder, with `out` for `OUT`; returns what must not change."""
    result = pano(*arguments_of(call, out), code=None, cwd=folder, **options)
    printed = result.stdout.replace(str(out), "OUT").replace(str(folder), ".")
    return {
        "exit_code": result.returncode,
        "report": json.loads(printed) if "--json" in call else None,
        "files": snapshot(out),
    }
