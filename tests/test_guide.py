"""The guide's code runs as it is printed, and gives what its text says; and no link is dead."""

import os
import re
import subprocess

import matplotlib
import xarray as xr
from numpy.testing import assert_array_equal

from support import lick, reference
from support.binary import BINARY, ROOT, environment
from support.stores import contents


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
        elif language == "text":
            for line in code.splitlines():
                assert line.removesuffix("…").rstrip().encode() in said[-1]
        else:
            command = ["sh", "-ec", code]
            said.append(subprocess.check_output(command, env=shell, stderr=subprocess.STDOUT))

    assert b"14,743" in said[1] and b"quabo 3 as zeros" in said[1]
    images = reference.l1(lick.read(lick_run, lick.MOVIE))["images"]
    assert_array_equal(names["pixel"], images[:, 7, 16])
    assert_array_equal(xr.open_dataset("second.zip", engine="pano").images, images[309:1309])
    delays = sorted(int(camera.get_title().split()[2]) for camera in names["cameras"])
    assert delays == [0, 507]
    assert list(names["tracks"]["kind"]) == ["track", "track"]
    assert {path.name for path in tmp_path.glob("*.png")} == set(
        re.findall(r"\((\w+\.png)\)", guide)
    )
    restored = contents(tmp_path / "again" / lick_run.name)
    assert len(restored) == 3 and restored.items() < contents(lick_run).items()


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
