"""The guide's code runs as it is printed, and gives what its text says."""

import os
import re
import subprocess

import matplotlib
from numpy.testing import assert_array_equal

from support import lick, reference
from support.binary import BINARY, ROOT, environment


def test_the_guide_on_the_lick_run(lick_run, tmp_path, monkeypatch):
    (tmp_path / lick_run.name).symlink_to(lick_run)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    shell = environment(PATH=f"{BINARY.parent}:{os.defpath}")
    said, names = [], {}
    guide = (ROOT / "docs/guide.md").read_text()
    for language, code in re.findall(r"```(\w+)\n(.*?)```", guide, re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            command = ["sh", "-ec", code]
            said.append(subprocess.check_output(command, env=shell, stderr=subprocess.STDOUT))

    assert all(b"14,743" in report and b"quabo 3 as zeros" in report for report in said[:2])
    images = reference.l1(lick.read(lick_run, lick.MOVIE))["images"]
    assert_array_equal(names["pixel"], images[309:3309, 17, 17])
    assert_array_equal(names["second"].images, images[309:1309])
    delays = sorted(int(camera.get_title().split()[2]) for camera in names["cameras"])
    assert delays == [0, 496]
    assert list(names["tracks"]["kind"]) == [1, 1]
    assert {path.name for path in tmp_path.glob("*.png")} == {
        "pixel.png",
        "shower.png",
        "tracks.png",
    }
