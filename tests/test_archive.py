"""An archive is an ordinary L0 that is small, has the baseline's maps, and is never replaced."""

import shutil
import signal

import numpy as np
import pytest
import tensorstore as ts
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from support import foreign, lick, reference
from support.binary import pano, pano_json
from support.housekeeping import troubled_night
from support.pff import PRODUCTS, make_stream
from support.showers import make_night
from support.stores import check_l0, contents, flip_byte, stamps
from support.turnstile import held_when


def size(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("chunk", [32768, 300, 50])
def test_other_readers_need_no_plug_in(run, out, product, chunk):
    stream = make_stream(product, 4500 if chunk > 300 else 400, missing=0.01)
    stream.write(run)
    pano("convert", run, out / "A", "--archive", "--time-chunk", chunk)
    path = out / "A" / stream.store_name(run)
    store, expected = check_l0(path, stream), reference.l1(stream)
    for name in expected.keys() - {"images"}:
        assert_array_equal(store[name][:], expected[name], strict=True)
    tree = xr.open_datatree(path, engine="zarr").load()
    assert_array_equal(tree.images, stream.images)
    timed = stream.field("tv_sec").any(axis=1)
    assert_array_equal(xr.open_dataset(path, engine="pano").images, stream.images[timed])
    for name in ("images", "pff/recipes"):
        spec = {"driver": "zarr3", "kvstore": {"driver": "file", "path": str(path / name)}}
        assert_array_equal(ts.open(spec).result().read().result(), store[name][:])
    assert pano_json("verify", run, out / "A")["ok"]


def test_a_stored_sigma_keeps_the_pulses_that_l1_keeps(run, out):
    stream = make_stream("ph1024", 100)
    # σ is 0.7, and its nearest float32 would put the threshold under 3.5 counts.
    stream.images[:, 2, 1] = np.repeat([-1, 0, 1], [20, 50, 30])
    stream.write(run)
    pano("convert", run, out, "--archive")
    stored = zarr.open_array(out / stream.store_name(run) / "sigma")[:].astype("f8")
    sigma = stream.images.astype("f8").std(axis=0)
    assert stored[2, 1] == np.nextafter(np.float32(0.7), np.float32(1))
    assert_array_equal(np.floor(10 * stored), np.floor(np.round(10 * sigma, 9)))


def test_the_real_run_shrinks_and_every_command_takes_it(lick_run, lick_stores, out):
    pano("convert", lick_run, out / "archive", "--archive")
    movie = lick.MOVIE.store(out, "archive")
    assert 8 * (movie / "images/c/0/0/0").stat().st_size / (4128 * 1024) < 6.6
    for known in lick.STREAMS:
        archive, l0, l1 = (known.store(*it) for it in levels(out, lick_stores))
        assert size(archive) < 0.95 * size(l0)
        pano("baseline", archive, out / "L1" / l1.name)
        assert contents(out / "L1" / l1.name) == contents(l1)
    for command in ("events", "transients"):
        pano(command, out / "archive", out / f"{command}/from_archive")
        pano(command, lick_stores / "L0", out / f"{command}/from_l0")
        assert contents(out / f"{command}/from_archive") == contents(out / f"{command}/from_l0")
    pano("export", movie, out / "span.zarr", "--start", 4000)
    images = lick.read(lick_run, lick.MOVIE).images
    assert_array_equal(xr.open_zarr(out / "span.zarr").images, images[4000:])
    pano("export", movie, out / "span.zarr", "--start", 4100, "--overwrite")
    pano("inspect", out / "archive", "--scan")


def levels(out, stores):
    return [(out, "archive"), (stores, "L0"), (stores, "L1")]


@pytest.fixture
def night(run):
    """A finished run with housekeeping, whose movie has three files."""
    make_night(2, 60, 1, 2, seed=1, locked=True).write(run)
    (run / "hk.pff").write_text(troubled_night())
    (run / "run_complete").touch()
    return make_stream("img16", 6000).write(run, files=3)


def test_an_l0_becomes_an_archive_without_its_pff(run, night, out):
    pano("convert", run, out / "direct", "--archive")
    pano("convert", run, out / "L0")
    pano("convert", run, out / "small", "--time-chunk", 700)
    files = {name: it for name, it in contents(run).items() if ".dp_" in name}
    shutil.rmtree(run)
    for flags in ([], [], ["--overwrite"]):
        pano("convert", out / "L0", out / "again", "--archive", *flags)
        assert contents(out / "again") == contents(out / "direct")
    pano("convert", out / "small", out / "rechunked", "--archive")
    pano("restore", out / "rechunked", out)
    assert contents(out / run.name) == files
    before = contents(out / "L0")
    pano("convert", out / "L0", out / "L0", "--archive", "--overwrite", code=2)
    assert contents(out / "L0") == before


def test_an_archive_of_another_programs_l0_says_what_it_lacks(out, tmp_path):
    stream = make_stream("img16", 300)
    foreign.write_panoseti_zarr(tmp_path / "old.zarr", stream)
    assert "cannot give its PFF" in pano("convert", tmp_path / "old.zarr", out, "--archive").stderr
    check_l0(out / "old.zarr", stream)
    assert "another program" in pano("restore", out, "--check", code=1).stderr


@pytest.mark.parametrize("from_l0", [False, True])
def test_a_killed_one_is_finished_with_the_same_bytes(run, night, out, from_l0, tmp_path):
    flags = ["--archive", "--time-chunk", 1024, "--product", "img16"]
    if from_l0:
        pano("convert", run, tmp_path / "L0", *flags[1:])
    source = tmp_path / "L0" if from_l0 else run
    pano("convert", source, tmp_path / "whole", *flags)
    with held_when(lambda: any(out.glob("*/images/c/2/0/0")), "convert", source, out, *flags) as it:
        it.stop(signal.SIGKILL)
    before = {key: it for key, it in stamps(out).items() if key.endswith("images/c/2/0/0")}
    pano("convert", source, out, *flags)
    assert contents(out) == contents(tmp_path / "whole") and before.items() < stamps(out).items()


@pytest.mark.parametrize("flag", ["--codec=zstd", "--level=3", "--layout=flat"])
def test_it_chooses_its_own_codec(run, out, flag):
    assert "--archive" in pano("convert", run, out, "--archive", flag, code=2).stderr


LOSSES = {
    "a deleted file": lambda files: files[1].unlink(),
    "a shorter file": lambda files: files[2].write_bytes(files[2].read_bytes()[:-1]),
    "a byte that no sample has": lambda files: flip_byte(files[0], 2_000_000),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_nothing_replaces_the_only_copy(run, night, out, loss, tmp_path):
    convert = ["convert", run, out, "--product", "img16"]
    pano(*convert, "--archive")
    pano(*convert, "--archive", "--overwrite")
    (archive,) = out.glob("*img16*")
    before = contents(archive)
    LOSSES[loss](night)
    pano("convert", run, tmp_path / "L0", "--product", "img16")
    l0 = tmp_path / "L0" / archive.name
    for call in (
        [*convert, "--archive"],
        convert,
        ["convert", l0, out, "--archive"],
        ["baseline", l0, archive],
        ["export", l0, archive],
    ):
        result = pano(*call, "--overwrite", code=None)
        assert result.returncode and "only copy" in result.stderr, call
        assert contents(archive) == before


@pytest.mark.parametrize("lost", ["zarr.json", "images/c/0/0/0", "pff/recipes/c/0"])
def test_a_damaged_archive_is_replaced_only_from_all_its_files(run, night, out, lost):
    convert = ["convert", run, out, "--product", "img16", "--archive", "--overwrite"]
    pano(*convert)
    (archive,) = out.glob("*img16*")
    whole = contents(archive)
    (archive / lost).unlink()
    night[1].rename(run / "aside")
    assert "only copy" in pano(*convert, code=1).stderr
    assert len(contents(archive)) == len(whole) - 1
    (run / "aside").rename(night[1])
    pano(*convert)
    assert contents(archive) == whole


def test_nor_is_one_replaced_that_has_lost_its_name_or_lies_in_a_folder(run, night, out, tmp_path):
    convert = ["convert", run, out, "--product", "img16", "--archive", "--overwrite"]
    pano(*convert)
    pano("convert", run, tmp_path / "L0", "--product", "img16")
    (archive,) = out.glob("*img16*")
    zarr.open_group(out)
    pano("export", tmp_path / "L0" / archive.name, out, "--overwrite", code=2)
    whole = contents(archive)
    (archive / "zarr.json").unlink()
    assert "spare attributes" in pano("restore", out, tmp_path / "back").stderr
    assert len(contents(tmp_path / "back")) == 3
    pano("convert", archive, tmp_path / "mended", "--archive")
    assert contents(tmp_path / "mended" / archive.name) == whole
    (archive / "overview/zarr.json").unlink()
    assert "only copy" in pano(*convert, code=1).stderr


def test_a_zipped_one_stands_in_for_deleted_files(run, night, out):
    line = ["convert", run, out, "--product", "img16", "--archive", "--complete-only"]
    pano(*line)
    (archive,) = out.glob("*img16*")
    pano("export", archive, f"{archive}.zip")
    shutil.rmtree(archive)
    night[0].unlink()
    assert pano(*line).stdout == "" and not archive.exists()


def test_it_outlasts_xarrays_replacing_its_attributes(run, night, out):
    pano("convert", run, out, "--product", "img16", "--archive")
    xr.Dataset({"airmass": 1.2}).to_zarr(next(out.glob("*img16*")), mode="a")
    assert pano_json("restore", out, "--check")["ok"]


@pytest.mark.parametrize("flags", [["--archive"], ["L1"]], ids=["archive", "plain"])
def test_deleting_files_does_not_trouble_the_crontab_line(run, night, out, flags, tmp_path):
    line = ["convert", tmp_path, out, *flags, "--complete-only"]
    pano(*line, cwd=tmp_path)
    before, verdict = stamps(out), pano_json("inspect", out)["runs"]
    for pattern in ("*img16*seqno_1*", "*ph1024*module_1*", "*.dp_*", "hk.pff"):
        for path in run.glob(pattern):
            path.unlink()
        result = pano(*line, cwd=tmp_path)
        assert (result.stdout, result.stderr) == ("", "") and stamps(out) == before, pattern
    pano("restore", out, tmp_path, "--product", "ph1024")
    pano(*line, cwd=tmp_path)
    pano(*line[:-1], cwd=tmp_path)
    assert pano_json("inspect", out)["runs"] == verdict


def test_a_run_that_grows_is_still_followed(run, night, out):
    line = ["convert", run, out, "--archive", "--complete-only"]
    whole = night[2].read_bytes()
    night[2].write_bytes(whole[:1_000_000])
    pano(*line)
    night[2].write_bytes(whole)
    pano(*line)
    assert all(it["restorable"] for it in pano_json("verify", run, out)["files"][:3])
