"""The README's first command ends at a viewer that works."""

import json
import os
import signal
from contextlib import contextmanager, suppress
from urllib.parse import quote, urljoin, urlsplit
from urllib.request import urlopen

import psutil
import pytest

from support import lick
from support.binary import PATIENCE, ROOT, pano, start
from support.servers import is_listening

SCRIPT = ROOT / "try-it"


@contextmanager
def trying(*arguments, cwd, **env):
    """Gives the viewer's URL. There is no deadline, since it may have everything to build."""
    if target := os.environ.get("CARGO_TARGET_DIR"):
        env["CARGO_TARGET_DIR"] = ROOT / target
    options = {"binary": SCRIPT, "cwd": cwd, "env": env, "stderr": None, "start_new_session": True}
    with start(*arguments, **options) as process:
        try:
            line = next((line for line in process.stdout if line.startswith("Viewer: ")), None)
            assert line, f"it ended with {process.wait()} and printed no URL"
            url = line.split()[1]
            assert psutil.Process(process.pid).name() == "pano-native"
            yield url
            process.terminate()
            process.wait(PATIENCE)
            assert not is_listening(urlsplit(url).port)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def fetch(url):
    with urlopen(url, timeout=PATIENCE) as response:
        return response.read()


def check_viewer(url):
    assert b"<script" in fetch(url)
    site = ROOT / "web/dist"
    (wasm,) = site.rglob("*.wasm")
    assert fetch(urljoin(url, f"/{wasm.relative_to(site)}")) == wasm.read_bytes()


def served_attributes(url, store):
    metadata = fetch(urljoin(url, f"/data/{quote(store.name)}/zarr.json"))
    assert metadata == (store / "zarr.json").read_bytes()
    return json.loads(metadata)["attributes"]


@pytest.mark.release
def test_with_no_argument_it_shows_the_demo(tmp_path):
    with trying(cwd=tmp_path, PANO_OUT=None) as url:
        check_viewer(url)
        movie = min(tmp_path.glob("out/L1/*.dp_img16.*.zarr"))
        assert served_attributes(url, movie)["total_frames"] > 0


@pytest.mark.release
def test_a_real_run_and_another_folder(lick_run, tmp_path):
    with trying(os.path.relpath(lick_run, tmp_path), cwd=tmp_path, PANO_OUT="my stores") as url:
        check_viewer(url)
        for known in lick.STREAMS:
            store = (
                tmp_path / "my stores/L1" / lick.read(lick_run, known).store_name(lick_run, "L1")
            )
            assert served_attributes(url, store)["total_frames"] == known.frames
    assert [path.name for path in tmp_path.iterdir()] == ["my stores"]


def test_a_wrong_call_is_refused_before_building(tmp_path):
    script = {"binary": SCRIPT, "cwd": tmp_path}
    assert pano("nowhere", code=1, **script).stderr == "try-it: there is no run at 'nowhere'\n"
    assert pano("one", "two", code=2, **script).stderr.startswith("usage:")
