"""The run that the PANOSETI collaboration recorded at Lick, and what is known of it."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from support.binary import ROOT
from support.pff import read_stream

FETCH = ROOT / "fetch-lick"


@dataclass(frozen=True)
class Known:
    product: str
    module: int
    frames: int
    #: Each file ends in a cut frame.
    spare_bytes: int
    frames_by_quabo: tuple[int, ...]
    pixel_sum: int
    earliest_ns: int
    latest_ns: int
    backward_steps: int
    backward_steps_over_100_ns: int

    def __str__(self):
        return f"{self.product}, module {self.module}"

    def file(self, run):
        (path,) = run.glob(f"*.dp_{self.product}.*.module_{self.module}.*.pff")
        return path

    def store(self, folder, level):
        (path,) = (folder / level).glob(f"*.dp_{self.product}.module_{self.module}*.zarr")
        return path


MOVIE = Known(
    product="img16",
    module=1,
    frames=4128,
    spare_bytes=640,
    frames_by_quabo=(4128, 4128, 4128, 4128),
    pixel_sum=908_267_144,
    earliest_ns=1721882092691007488,
    latest_ns=1721882096818007488,
    backward_steps=0,
    backward_steps_over_100_ns=0,
)
PULSES_1 = Known(
    product="ph256",
    module=1,
    frames=16_487,
    spare_bytes=28,
    frames_by_quabo=(15_218, 399, 462, 408),
    pixel_sum=40_287_689,
    earliest_ns=1721882094288621037,
    latest_ns=1721883625855282711,
    backward_steps=42,
    backward_steps_over_100_ns=0,
)
PULSES_3 = Known(
    product="ph256",
    module=3,
    frames=16_487,
    spare_bytes=28,
    frames_by_quabo=(2586, 5408, 7940, 553),
    pixel_sum=-95_272_110,
    earliest_ns=1721882093392061771,
    latest_ns=1721884876068653682,
    backward_steps=65,
    backward_steps_over_100_ns=29,
)
STREAMS = [MOVIE, PULSES_1, PULSES_3]


def fetch():
    """The run, which is kept in cargo's target directory. Nothing may change it."""
    target = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
    command = [sys.executable, FETCH, target / "lick"]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    return Path(done.stdout.removesuffix("\n"))


@cache
def read(run, known):
    """Its whole frames. Tests share the result, and must not change it."""
    with tempfile.NamedTemporaryFile() as whole_frames:
        whole_frames.write(known.file(run).read_bytes()[: -known.spare_bytes])
        whole_frames.flush()
        return read_stream(whole_frames.name, known.product, known.module)
