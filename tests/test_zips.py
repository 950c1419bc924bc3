"""Every command reads a zipped store in place, whoever packed it."""

import shutil
import subprocess
import warnings
import zipfile
from urllib.parse import urlsplit

import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from zarr.storage import ZipStore

from support import lick
from support.awkward import pack
from support.binary import pano, pano_json, viewing
from support.foreign import write_panoseti_zarr
from support.pff import make_stream
from support.stores import check_l1, contents, flip_byte


def with_info_zip(store, path, *flags):
    subprocess.run(["zip", "-qr", *flags, path, store.name], cwd=store.parent, check=True)


def as_a_stream(store, path):
    """Sizes then follow each file, and its header has none."""
    with open(path, "wb") as file:
        done = subprocess.run(["zip", "-qr", "-", "."], cwd=store, stdout=subprocess.PIPE)
        file.write(done.stdout)


PACKERS = {
    "export": lambda store, path: pano("export", store, path),
    "zip -r": with_info_zip,
    "zip -0, as ZIP64": lambda store, path: with_info_zip(store, path, "-0", "-fz"),
    "zip to a pipe": as_a_stream,
    "beyond 4 GB": lambda store, path: pack(store, path, "night/L0/a.zarr/", skip=5 << 30),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_whoever_packed_it(movie, packer, tmp_path, host, out):
    stream, l0, _ = movie
    PACKERS[packer](l0, tmp_path / "a.zip")
    assert pano_json("inspect", tmp_path / "a.zip", "--scan")["frames"] == len(stream)
    pano("baseline", host.url(tmp_path / "a.zip"), out)
    check_l1(out, stream)


def test_only_what_is_needed_is_fetched(movie, tmp_path, host, out):
    packed = pack(movie[2], tmp_path / "a.zip")
    pano("export", host.url(packed), out, "--start", 1200, "--stop", 1210)
    assert sum(request.sent for request in host.requests) < packed.stat().st_size / 2


def test_a_file_that_zarr_python_wrote_twice(tmp_path, out):
    stream = make_stream("ph1024", 300)
    with warnings.catch_warnings(action="ignore"), ZipStore(tmp_path / "a.zip", mode="w") as store:
        write_panoseti_zarr(store, stream)
        stream.images[7] += 5
        zarr.open_array(store, path="images", mode="r+")[7] = stream.images[7]
    pano("baseline", tmp_path / "a.zip", out)
    check_l1(out, stream)


def test_a_folder_of_zips_is_a_folder_of_stores(lick_run, lick_stores, bucket, out):
    for level in ("L0", "L1"):
        for known in lick.STREAMS:
            store = known.store(lick_stores, level)
            pano("export", store, out / level / f"{store.name}.zip")
    assert len(pano_json("inspect", out / "L0")["stores"]) == 3
    pano("verify", lick_run, out / "L0", out / "L1")
    for name, source in [("zips", out / "L0"), ("folders", lick_stores / "L0")]:
        pano("events", source, out / name)
    (table,), (expected,) = (out.glob(f"{name}/*.events.csv") for name in ("zips", "folders"))
    assert table.read_text() == expected.read_text()

    movie = next(out.glob("L0/*img16*"))
    bucket.client().pipe_file(bucket.url("a.zip"), movie.read_bytes())
    pano("verify", lick_run, bucket.url("a.zip"), "--product", "img16", env=bucket.env())


def test_one_zip_of_a_whole_folder(lick_run, lick_stores, tmp_path):
    packed = pack(lick_stores / "L0", tmp_path / "night.zip")
    assert len(pano_json("inspect", packed)["stores"]) == 3
    pano("verify", lick_run, packed)


def test_view_serves_what_is_in_it(movie, tmp_path):
    stream, l0, _ = movie
    with viewing(pack(l0, tmp_path / "a.zip", method=zipfile.ZIP_DEFLATED)) as viewer:
        address = urlsplit(viewer)
        store = f"http://{address.netloc}{address.query.removeprefix('url=')}"
        assert_array_equal(xr.open_zarr(store, chunks=None).images, stream.images)


def test_what_cannot_be_read_in_place_is_named(movie, tmp_path, out):
    _, l0, _ = movie
    with_info_zip(l0, tmp_path / "locked.zip", "-P", "secret")
    pack(l0, tmp_path / "bzip2.zip", method=zipfile.ZIP_BZIP2)
    whole = pack(l0, tmp_path / "whole.zip")
    (tmp_path / "cut.zip").write_bytes(whole.read_bytes()[:-5000])
    flip_byte(shutil.copy(whole, tmp_path / "flipped.zip"), whole.stat().st_size // 2)
    for name, words in [
        ("locked.zip", "is encrypted; unpack it"),
        ("bzip2.zip", "compressed with bzip2"),
        ("cut.zip", "not a whole zip"),
        ("flipped.zip", "images/c/"),
    ]:
        done = pano("baseline", tmp_path / name, out / name, code=None)
        assert done.returncode and name in done.stderr and words in done.stderr
    assert not list(out.rglob("zarr.json"))


def test_a_zip_is_never_written_into(movie, tmp_path):
    _, l0, l1 = movie
    packed = pack(l1, tmp_path / "a.zip")
    before = contents(tmp_path)
    for command in [
        ["baseline", l0, packed, "--overwrite"],
        ["convert", l0.parents[1] / "a.pffd", packed],
        ["export", l0, packed / "inner.zarr"],
    ]:
        done = pano(*command, code=None)
        assert done.returncode and "a.zip" in done.stderr
    assert contents(tmp_path) == before
