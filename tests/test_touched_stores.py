"""Stores that people, xarray and copying have touched: read right, or refused by name."""

import json
import os
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from support import reference
from support.binary import pano, pano_json
from support.foreign import write_panoseti_zarr, write_panoseti_zarr_l1, write_pypff
from support.pff import make_stream
from support.stores import check_l1, contents, flip_byte, stamps

warnings.filterwarnings("ignore", "Consolidated metadata")


@pytest.fixture
def stream(run):
    stream = make_stream("img16", 2500, missing=0.01)
    stream.write(run)
    return stream


@pytest.fixture
def l0(stream, run, out):
    pano("convert", run, out, "--time-chunk", 1000)
    return out / stream.store_name(run)


@pytest.fixture(params=["pypff", "panoseti_zarr"])
def foreign(request, stream, run, out):
    if request.param == "pypff":
        return write_pypff(run, out, "--time-chunk", "500", "--shard-factor", "1")[0]
    return write_panoseti_zarr(out / "theirs.zarr", stream, 500)


def make_newer(path):
    later = path.stat().st_mtime + 3600
    os.utime(path, (later, later))


def test_a_lost_chunk_of_another_programs_store_is_named(foreign, stream, out):
    chunk, l1 = foreign / "images/c/2/0/0", out / "L1.zarr"
    chunk.rename(out / "aside")
    assert "images/c/2/0/0 is missing" in pano("baseline", foreign, l1, code=1).stderr
    assert "images/c/2/0/0 is missing" in pano("inspect", foreign, "--scan", code=1).stderr
    assert not (l1 / "zarr.json").exists()
    (out / "aside").rename(chunk)
    pano("baseline", foreign, l1, "--overwrite")
    check_l1(l1, stream)


@pytest.mark.parametrize("name", ["tv_sec", "pkt_nsec", "pkt_num"])
def test_a_lost_chunk_of_headers_is_named(name, stream, out):
    l0 = write_panoseti_zarr(out / "theirs.zarr", stream, 500)
    (l0 / f"headers/quabo_0/{name}/c/3").unlink()
    assert f"{name}/c/3 is missing" in pano("baseline", l0, out / "L1.zarr", code=1).stderr


def test_a_changed_input_store_is_noticed_and_a_copied_one_is_not(foreign, out):
    l1 = out / "L1.zarr"
    pano("baseline", foreign, l1)
    before = stamps(l1)
    make_newer(foreign / "images/c/2/0/0")
    assert "up to date" in pano("baseline", foreign, l1).stdout
    zarr.open_array(foreign / "images", mode="r+")[1234, 5, 9] += 7
    said = pano("baseline", foreign, l1, code=1).stderr
    assert "frame 1234, y 5, x 9" in said and "--overwrite" in said
    assert stamps(l1) == before


def test_a_pff_that_changed_where_no_hash_looks_is_noticed(l0, stream, run, out):
    pff, call = run / stream.file_name(), ["convert", run, out, "--time-chunk", 1000]
    make_newer(pff)
    assert "up to date" in pano(*call).stdout
    flip_byte(pff, 777 * 2540 + 600)
    assert "frame 777" in pano(*call, code=1).stderr


@pytest.mark.parametrize(
    ("key", "harm", "says"),
    [
        ("images/c/1/0/0", lambda path: path.write_bytes(b""), "is empty"),
        ("images/c/1/0/0", lambda path: path.write_bytes(path.read_bytes()[:999]), "cut short"),
        ("timestamps/zarr.json", lambda path: path.unlink(), "is missing"),
    ],
    ids=["empty", "cut", "document"],
)
def test_a_harmed_store_is_not_up_to_date(key, harm, says, l0, run, out):
    harm(l0 / key)
    said = pano("convert", run, out, "--time-chunk", 1000, code=1).stderr
    assert key in said and says in said


@pytest.mark.parametrize("order", [("time", "x", "y"), ("y", "x", "time")])
def test_axes_are_taken_by_name(order, l0, stream, out):
    tree = xr.open_datatree(l0, engine="zarr").load()
    tree["images"] = tree["images"].transpose(*order).drop_encoding()
    tree.to_zarr(out / "copy.zarr")
    result = pano("baseline", out / "copy.zarr", out / "L1.zarr", code=None)
    if order[0] == "time" or result.returncode == 0:
        check_l1(out / "L1.zarr", stream)
    else:
        assert "time" in result.stderr and not (out / "L1.zarr").exists()


@pytest.mark.parametrize("name", ["scale_factor", "add_offset", "_FillValue", "missing_value"])
def test_what_xarray_would_decode_is_refused_by_name(name, stream, out):
    l0 = write_panoseti_zarr(out / "theirs.zarr", stream)
    zarr.open_array(l0 / "images", mode="r+").attrs[name] = 400
    assert name in pano("baseline", l0, out / "L1.zarr", code=1).stderr


def annotate(path):
    added = xr.Dataset(
        {"airmass": 1.25, "observer": "Ada", "good": ("time", np.ones(2500, bool))},
        attrs=xr.open_zarr(path).attrs | {"comment": "clouds after 5", "seeing": float("nan")},
    )
    added.to_zarr(path, mode="a")
    zarr.open_array(path / "images", mode="r+").attrs["looked_at"] = True
    zarr.consolidate_metadata(path)
    (path / "notes.txt").write_text("mine")


def check_annotations(path):
    dataset = xr.open_zarr(path)
    assert (dataset.airmass, dataset.observer) == (1.25, "Ada") and dataset.good.all()
    assert dataset.attrs["comment"] == "clouds after 5" and np.isnan(dataset.attrs["seeing"])
    assert dataset.images.attrs["looked_at"] and (path / "notes.txt").read_text() == "mine"


def test_additions_are_ignored_and_survive(l0, stream, run, out):
    annotate(l0)
    before = contents(l0)
    pano("verify", run, out)
    pano("inspect", l0, "--scan")
    pano("baseline", l0, out / "L1.zarr")
    check_l1(out / "L1.zarr", stream)
    assert "up to date" in pano("convert", run, out, "--time-chunk", 1000).stdout
    assert contents(l0) == before
    pano("convert", run, out, "--overwrite", "--codec", "zstd")
    check_annotations(l0)
    assert not (l0 / "images/c/1").exists()
    pano("verify", run, out)


def test_an_addition_that_no_longer_fits_is_kept_and_named(l0, stream, run, out):
    annotate(l0)
    (run / stream.file_name()).write_bytes(stream.to_bytes() + stream[:100].to_bytes())
    assert "good was added for 2500 frames" in pano("convert", run, out, "--overwrite").stderr
    assert xr.open_zarr(l0).sizes["time"] == 2600
    assert zarr.open_array(l0 / "good")[:].all()


def test_a_slice_without_its_headers(l0, stream, out):
    xr.open_zarr(l0).isel(time=slice(700, 1900)).load().drop_encoding().to_zarr(out / "slice.zarr")
    assert (
        "headers were left behind" in pano("baseline", out / "slice.zarr", out / "L1.zarr").stderr
    )
    l1, part = xr.open_zarr(out / "L1.zarr"), stream[700:1900]
    assert_array_equal(l1.images, reference.l1(part)["images"])
    assert_array_equal(l1.unix_t_ns, reference.times(part)[0])
    assert "up to date" in pano("baseline", out / "slice.zarr", out / "L1.zarr").stdout
    for store in ("slice.zarr", "L1.zarr"):
        assert pano_json("inspect", out / store, "--scan")["frames"] == 1200


def test_a_rechunked_copy_with_its_headers(l0, stream, run, out):
    tree = xr.open_datatree(l0, engine="zarr").load()
    tree.map_over_datasets(xr.Dataset.drop_encoding).to_zarr(out / "copy" / l0.name)
    pano("baseline", out / "copy" / l0.name, out / "L1.zarr")
    check_l1(out / "L1.zarr", stream)
    said = pano("verify", run, out / "copy", code=1).stderr
    assert "rewritten copy" in said and "--overwrite" not in said


def test_cleared_root_attributes_are_explained_and_mended(l0, run, out):
    l1 = out / "L1.zarr"
    pano("baseline", l0, l1)
    xr.Dataset({"airmass": 1.25}).to_zarr(l1, mode="a")
    said = pano("inspect", l1, code=1).stderr
    assert "attributes" in said and "gone" in said and 'mode="a"' in said
    pano("baseline", l0, l1, "--overwrite")
    assert xr.open_zarr(l1).airmass == 1.25
    pano("inspect", l1)


def test_panoseti_zarrs_l1_is_known_and_replaced(l0, stream, run, out):
    l1 = write_panoseti_zarr_l1(out / "L1" / stream.store_name(run, "L1"), stream)
    report = pano_json("inspect", l1, "--scan")
    assert (report["writer"], report["level"], report["frames"]) == ("panoseti_zarr", "L1", 2500)
    assert "another program wrote it" in pano("baseline", l0, l1, code=1).stderr
    pano("baseline", l0, l1, "--overwrite")
    pano("baseline", l0, out / "fresh.zarr")
    assert contents(l1) == contents(out / "fresh.zarr")


def test_the_wrong_kind_of_location_is_told_what_to_give(l0, run, out, tmp_path):
    xr.open_zarr(l0).drop_encoding().to_zarr(tmp_path / "v2.zarr", zarr_format=2)
    before = contents(l0)
    for call, says in [
        (["inspect", tmp_path / "v2.zarr"], "Zarr v2"),
        (["baseline", tmp_path / "v2.zarr", out / "L1.zarr"], "Zarr v2"),
        (["verify", run, l0], f"directory of stores is wanted here, such as {out}"),
        (["convert", run, l0], "is one store"),
        (["convert", l0, tmp_path / "new"], "use baseline"),
        (["convert", out, tmp_path / "new"], "directory of stores"),
        (["baseline", out, tmp_path / "L1.zarr"], f"such as {l0}"),
    ]:
        result = pano(*call, code=None)
        assert result.returncode and says in result.stderr and "interrupted" not in result.stderr
    assert contents(l0) == before


def test_one_bad_store_does_not_hide_the_others(l0, out):
    shutil.copytree(l0, out / "a.zarr")
    (out / "a.zarr/zarr.json").write_text(json.dumps({"attributes": {"pano_format": 9}}))
    report = pano_json("inspect", out, code=1)
    assert len(report["stores"]) == 1 and "a.zarr" in report["errors"][0]


def test_overwrite_is_not_advised_for_the_only_copy(l0, stream, run, out):
    (run / stream.file_name()).write_bytes(stream[:100].to_bytes())
    said = pano("convert", run, out, "--time-chunk", 1000, code=1).stderr
    assert "only copy" in said and "Pass --overwrite" not in said
    said = pano("verify", run, out, code=1).stderr
    assert "only copy" in said and "--overwrite" not in said
    (l0 / "timestamps/c/0").unlink()
    assert "only copy" in pano("convert", run, out, code=1).stderr


def test_additions_may_have_names_that_only_other_stores_use(l0, run, out):
    dataset = xr.open_zarr(l0)
    mine = {"sigma": dataset.images.std("time"), "pkt_num": dataset.time_source + 1}
    xr.Dataset(mine, attrs=dataset.attrs | {"damage": "a cable"}).load().to_zarr(l0, mode="a")
    pano("verify", run, out)
    pano("convert", run, out, "--overwrite")
    kept = xr.open_zarr(l0)
    assert kept.sigma.min() > 0 and kept.pkt_num.min() > 0 and kept.damage == "a cable"


def test_times_that_were_edited_in_place_are_refused(l0, out):
    zarr.open_array(l0 / "unix_t_ns", mode="r+")[1500:] += 135_000_000
    assert "has a unix_t_ns" in pano("baseline", l0, out / "L1.zarr", code=1).stderr


def test_rows_that_were_reordered_are_refused(l0, out):
    flipped = xr.open_zarr(l0).load().assign_coords(y=range(32)).sortby("y", ascending=False)
    flipped.drop_encoding().to_zarr(out / "flipped.zarr")
    said = pano("baseline", out / "flipped.zarr", out / "L1.zarr", code=1).stderr
    assert "coordinate y" in said


def test_annotating_a_store_hides_no_harm(l0, run, out):
    flip_byte(l0 / "images/c/1/0/0", -20)
    zarr.consolidate_metadata(l0)
    assert "images/c/1/0/0" in pano("convert", run, out, "--time-chunk", 1000, code=1).stderr


def test_the_slice_that_the_docs_show(run, out):
    stream = make_stream("ph256", 900)
    stream.write(run)
    pano("convert", run, out)
    tree = xr.open_datatree(out / stream.store_name(run), engine="zarr", chunks=None)
    part = tree.map_over_datasets(lambda ds: ds.isel(time=slice(100, 700), missing_dims="ignore"))
    part.map_over_datasets(xr.Dataset.drop_encoding).to_zarr(out / "part.zarr")
    pano("baseline", out / "part.zarr", out / "L1.zarr")
    check_l1(out / "L1.zarr", stream[100:700])
