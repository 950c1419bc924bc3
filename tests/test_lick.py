"""Real files give the values that are known of them."""

import os
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import xarray as xr

from support import lick
from support.binary import pano, pano_json
from support.stores import check_l0, check_l1, contents, stamps

each_stream = pytest.mark.parametrize("known", lick.STREAMS, ids=str)


def check_quality(quality, known):
    assert quality["skipped_bytes"] == known.spare_bytes
    assert [skipped["reason"] for skipped in quality["skipped_ranges"]] == ["truncated"]
    assert quality["frames_with_missing_quabo"] == 0
    assert quality["backward_time_steps"] == known.backward_steps
    assert quality["time_sources"]["locked"] == known.frames


@each_stream
def test_stores_hold_what_numpy_computes(lick_run, lick_stores, known):
    stream = lick.read(lick_run, known)
    check_l0(known.store(lick_stores, "L0"), stream)
    check_l1(known.store(lick_stores, "L1"), stream)


@each_stream
def test_xarray_reads_the_known_values(lick_run, lick_stores, known):
    path = known.store(lick_stores, "L0")
    l0 = xr.open_zarr(path, chunks=None)
    assert len(l0.images) == known.frames
    assert l0.images.values.sum(dtype="i8") == known.pixel_sum
    assert set(l0.time_source.values) == {1}
    unix_ns = l0.unix_t_ns.values
    assert (unix_ns.min(), unix_ns.max()) == (known.earliest_ns, known.latest_ns)
    assert (np.diff(unix_ns) < 0).sum() == known.backward_steps
    assert (np.diff(unix_ns) < -100).sum() == known.backward_steps_over_100_ns
    if known.product == "ph256":
        by_quabo = np.bincount(xr.open_zarr(path, group="headers").quabo_num.values)
    else:
        headers = (xr.open_zarr(path, group=f"headers/quabo_{quabo}") for quabo in range(4))
        by_quabo = [np.count_nonzero(header.tv_sec.values) for header in headers]
    assert tuple(by_quabo) == known.frames_by_quabo
    check_quality(l0.attrs["quality"], known)


@each_stream
def test_inspect_reports_the_known_values(lick_run, known):
    streams = pano_json("inspect", lick_run, "--scan")["streams"]
    assert len(streams) == len(lick.STREAMS)
    (found,) = (s for s in streams if (s["product"], s["module"]) == (known.product, known.module))
    assert found["frames"] == known.frames
    assert found["first_time"] == f"{np.datetime64(known.earliest_ns, 'ns')}Z"
    assert found["last_time"] == f"{np.datetime64(known.latest_ns, 'ns')}Z"
    assert tuple(found["scan"]["packets_received"]) == known.frames_by_quabo
    check_quality(found["quality"], known)


def test_verify(lick_run, lick_stores):
    report = pano_json("verify", lick_run, lick_stores / "L0", lick_stores / "L1")
    assert report["ok"]
    verified = {(s["product"], s["module"], s["frames"]) for s in report["streams"]}
    assert verified == {(known.product, known.module, known.frames) for known in lick.STREAMS}


def test_palomar_frames_by_quabo(real_run, out):
    pano("convert", real_run, out, "--product", "ph256")
    (path,) = out.glob("*.zarr")
    quabos = xr.open_zarr(path, group="headers").quabo_num.values
    assert list(np.bincount(quabos)) == [27, 24, 18, 19]


def start_fetch(folder, wheels):
    """pip finds only what is in the folder `wheels`."""
    offline = {**os.environ, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(wheels)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, lick.FETCH, folder], env=offline, **pipes)


def test_only_the_data_is_fetched(lick_run):
    data = {known.file(lick_run).name for known in lick.STREAMS}
    assert {path.name for path in lick_run.iterdir()} == {*data, "data_config.json"}


def test_fetching_again_needs_no_network_and_writes_nothing(lick_run, tmp_path):
    before = stamps(lick_run)
    for fetch in [start_fetch(lick_run.parent, wheels=tmp_path) for _ in range(3)]:
        assert fetch.communicate() == (f"{lick_run}\n", "")
        assert fetch.returncode == 0
    assert stamps(lick_run) == before


def test_a_changed_file_is_noticed_and_another_wheel_refused(lick_run, tmp_path, out):
    copy = shutil.copytree(lick_run, out / lick_run.name)
    lick.MOVIE.file(copy).write_bytes(b"changed")
    before = contents(out)
    with zipfile.ZipFile(tmp_path / "panoseti_grpc-0.4.21-py3-none-any.whl", "w") as wheel:
        folder = "panoseti_grpc-0.4.21.dist-info"
        metadata = "Metadata-Version: 2.1\nName: panoseti-grpc\nVersion: 0.4.21\n"
        wheel.writestr(f"{folder}/METADATA", metadata)
        wheel.writestr(f"{folder}/WHEEL", "Wheel-Version: 1.0\n")
    fetch = start_fetch(out, wheels=tmp_path)
    printed, said = fetch.communicate()
    assert (fetch.returncode, printed) == (1, "")
    assert "does not have the sha256" in said
    assert contents(out) == before
