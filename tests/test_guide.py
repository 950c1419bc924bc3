"""The guide's code runs as it is printed, and gives what its text says; and no link is dead."""

import os
import re
import subprocess
from pathlib import Path

import matplotlib
import pytest
import xarray as xr
from astropy.utils import iers
from numpy.testing import assert_array_equal

from support import lick, reference
from support.binary import BINARY, ROOT, environment
from support.stores import contents

GUIDE = (ROOT / "docs/guide.md").read_text()
ON_LICK, ON_THE_DEMO = GUIDE.split("## A gamma-ray source")


def follow(part):
    """Returns what each block of commands said, and the names that the Python left."""
    matplotlib.use("agg")
    shell = environment(PATH=f"{BINARY.parent}:{os.defpath}")
    said, names = [], {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", part, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "text":
            for line in code.splitlines():
                assert line.removesuffix("…").rstrip().encode() in said[-1]
        else:
            command = ["sh", "-ec", code]
            said.append(subprocess.check_output(command, env=shell, stderr=subprocess.STDOUT))
    plots = {path.name for path in Path().glob("*.png")}
    assert plots == set(re.findall(r"\((\w+\.png)\)", part))
    return said, names


def test_the_guide_on_the_lick_run(lick_run, tmp_path, monkeypatch):
    (tmp_path / lick_run.name).symlink_to(lick_run)
    monkeypatch.chdir(tmp_path)
    said, names = follow(ON_LICK)

    assert b"14,743" in said[1] and b"quabo 3 as zeros" in said[1]
    images = reference.l1(lick.read(lick_run, lick.MOVIE))["images"]
    assert_array_equal(names["pixel"], images[:, 7, 16])
    assert_array_equal(xr.open_dataset("second.zip", engine="pano").images, images[309:1309])
    delays = sorted(int(camera.get_title().split()[2]) for camera in names["cameras"])
    assert delays == [0, 507]
    assert list(names["tracks"]["kind"]) == ["track", "track"]
    restored = contents(tmp_path / "again" / lick_run.name)
    assert len(restored) == 3 and restored.items() < contents(lick_run).items()


def test_the_guide_finds_the_source_in_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with iers.conf.set_temp("auto_download", False):
        _, names = follow(ON_THE_DEMO)

    assert names["table"]["sqrt_ts"][0] == pytest.approx(8, abs=1)
    pointings = [observation.pointing.fixed_icrs for observation in names["observations"]]
    assert [place.dec.deg for place in pointings] == pytest.approx([22.514, 21.514])


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_in_the_manual_leads_somewhere():
    links = [
        (page, link)
        for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text())
    ]
    assert len(links) > 100
    for page, link in links:
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, link)
