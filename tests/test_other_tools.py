"""pypff's layout, other programs' stores, and PFF served as a store."""

import json
import urllib.error
import urllib.request
from urllib.parse import quote, urlsplit

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from pypff.zarr import open_zarr_run
from zarr.codecs import BloscCodec, GzipCodec

from support.binary import pano, pano_json, viewing
from support.field_files import CASES
from support.foreign import LAYOUTS, write_panoseti_zarr, write_pypff
from support.pff import PRODUCTS, make_stream
from support.stores import check_frames, check_l1


def data_url(viewer, *path):
    return f"http://{urlsplit(viewer).netloc}/data/{quote('/'.join(path))}"


def status(url, **request):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, **request)) as response:
            return response.status
    except urllib.error.HTTPError as error:
        with error:
            return error.code


def test_flat_layout_is_pypffs(run, out):
    for product in PRODUCTS:
        make_stream(product, 300).write(run, files=2)
    theirs = write_pypff(run, out / "theirs")
    pano("convert", run, out / "ours", "--layout", "flat")
    assert sorted(p.name for p in out.glob("ours/*.zarr")) == [p.name for p in theirs]
    ours, theirs = open_zarr_run(out / "ours"), open_zarr_run(out / "theirs")
    assert ours.list_products() == theirs.list_products()
    for name in theirs.list_products():
        found, expected = ours.get_product(name).to_dataset(), theirs.get_product(name).to_dataset()
        assert found.attrs == expected.attrs
        assert sorted(found.variables) == sorted(expected.variables)
        for array in expected.variables:
            assert_array_equal(found[array].values, expected[array].values, strict=True)
    pano("verify", run, out / "ours")
    assert "up to date" in pano("convert", run, out / "ours", "--layout", "flat").stdout


def test_flat_layout_refuses_a_value_that_would_wrap(run, out):
    stream = make_stream("ph256", 10)
    stream.field("pkt_nsec")[5] = 2**32
    stream.write(run)
    assert "does not fit" in pano("convert", run, out, "--layout", "flat", code=1).stderr


@pytest.mark.parametrize(
    "flags", [[], ["--codec", "blosc-lz4", "--time-chunk", "101", "--shard-factor", "3"]]
)
def test_baseline_of_pypffs_stores(flags, run, out):
    streams = {product: make_stream(product, 700, missing=0.1) for product in ["img16", "ph256"]}
    for stream in streams.values():
        stream.write(run)
    for l0 in write_pypff(run, out, *flags):
        report = pano_json("inspect", l0)
        assert (report["writer"], report["frames"], report["module"]) == ("pypff", 700, 1)
        pano("baseline", l0, out / "L1.zarr", "--overwrite")
        check_l1(out / "L1.zarr", streams[report["product"]])


@pytest.mark.parametrize(
    "compressor",
    [
        None,
        BloscCodec(cname="lz4", shuffle="bitshuffle"),
        BloscCodec(cname="zstd", shuffle="bitshuffle", blocksize=3000),
        BloscCodec(cname="zlib", shuffle="noshuffle"),
        BloscCodec(cname="lz4hc", clevel=0),
        GzipCodec(),
    ],
    ids=range(6),
)
def test_baseline_of_panoseti_zarrs_stores(compressor, out):
    stream = make_stream("ph1024", 1500)
    stream.field("pkt_nsec")[::50] = 999_999_999
    stream.lose_quabo(slice(0, 800), 3)  # leaves whole chunks of fill unstored
    l0 = write_panoseti_zarr(out / "named_img8.zarr", stream, 701, compressor)
    assert not (l0 / "headers/quabo_3/tv_sec/c/0").exists()
    pano("baseline", l0, out / "L1.zarr")
    check_l1(out / "L1.zarr", stream)
    assert "panoseti_zarr" in pano("inspect", l0, "--scan").stdout
    assert "up to date" in pano("baseline", l0, out / "L1.zarr").stdout


@pytest.mark.parametrize("layout", LAYOUTS)
def test_baseline_of_any_valid_layout(layout, out):
    stream = make_stream("img16", 500, missing=0.02)
    l0 = write_panoseti_zarr(out / "L0.zarr", stream, images=LAYOUTS[layout])
    pano("baseline", l0, out / "L1.zarr")
    check_l1(out / "L1.zarr", stream)
    assert pano_json("inspect", l0, "--scan")["frames"] == 500


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda m: m["codecs"][1]["configuration"].update(cname="blosclz"), "blosclz"),
        (lambda m: m["codecs"].append({"name": "numcodecs.bz2"}), "codec numcodecs.bz2"),
        (lambda m: m["chunk_grid"]["configuration"].update(chunk_shape=[2**40, 32, 32]), "limit"),
        (lambda m: m["chunk_grid"].update(name="rectilinear"), "chunk grid rectilinear"),
        (lambda m: m["attributes"].update(padding="x" * 2**24), "limit"),
        (lambda m: m.update(data_type="float64"), "float64"),
    ],
    ids=range(6),
)
def test_what_cannot_be_read_right_is_refused_by_name(change, says, out):
    path = write_panoseti_zarr(out / "L0.zarr", make_stream("img16", 20)) / "images/zarr.json"
    metadata = json.loads(path.read_text())
    change(metadata)
    path.write_text(json.dumps(metadata))
    assert says in pano("baseline", out / "L0.zarr", out / "L1.zarr", code=1).stderr
    assert not (out / "L1.zarr").exists()


def test_logins_in_pypffs_run_configs_are_not_passed_on(run, out):
    make_stream("img16", 20).write(run)
    (l0,) = write_pypff(run, out)
    configs = {
        "obs_config": {"name": "Lick", "wps": {"url": "hunter2"}},
        "daq_config": {"username": "hunter2"},
    }
    zarr.open_group(l0).attrs["run_configs"] = configs
    pano("baseline", l0, out / "L1.zarr")
    assert zarr.open_group(out / "L1.zarr").attrs["run_configs"] == {"obs_config": {"name": "Lick"}}
    assert "hunter2" not in pano("inspect", l0).stdout + pano("inspect", l0, "--json").stdout


@pytest.mark.parametrize("name", ["bytes_lost", "variable_width_ph256"])
def test_served_pff_is_an_l0_store(name, run, out):
    expected = CASES[name](run)
    stream = expected.stream
    with viewing(run) as viewer:
        url = data_url(viewer, stream.store_name(run))
        assert_array_equal(xr.open_zarr(url).images[1020:1030], stream.images[1020:1030])
        check_frames(zarr.open_group(url, mode="r"), stream, stream.images)
        pano("baseline", url, out)
    quality = check_l1(out, stream).attrs["quality"]
    assert quality["skipped_range_count"] == len(expected.skipped)


def test_served_pff_corrects_its_guess_and_says_so(run):
    part = make_stream("img16", 1100)
    run.mkdir()
    with open(run / part.file_name(), "wb") as file:
        file.write(part.to_bytes())
        file.seek(2540 * 120_000)
        file.write(part.to_bytes())
    with viewing(run) as viewer:
        url = data_url(viewer, part.store_name(run))
        guess = zarr.open_group(url, mode="r")
        assert guess.attrs["frame_numbers_guessed"] and guess["images"].shape[0] == 121_100
        assert_array_equal(guess["images"][-1], part.images[-1])
        assert status(f"{url}/images/c/50/0/0") == 409
        known = zarr.open_group(url, mode="r")
        assert not known.attrs["frame_numbers_guessed"]
        assert_array_equal(known["images"][:], np.concatenate([part.images] * 2))


def test_view_serves_its_stores_and_nothing_else(run, out):
    stream = make_stream("img16", 20)
    stream.write(run)
    (run / "obs_config.json").write_text('{"wps": {"url": "hunter2"}}')
    pano("convert", run, out)
    name = stream.store_name(run)
    (out.parent / "zarr.json").write_text("private")
    (out / name / "link").symlink_to(out.parent)
    with viewing(out) as viewer:
        root = data_url(viewer, name, "zarr.json")
        assert status(root) == 200 and status(root, headers={"Range": "bytes=0-9"}) == 206
        assert status(root, method="PUT", data=b"") == status(root, method="DELETE") == 405
        assert status(root, headers={"Host": "rebound.invalid"}) == 403
        for path in ["../../zarr.json", "link/zarr.json", "images/../../../zarr.json"]:
            assert status(data_url(viewer, name, path)) == 404
        pano("baseline", data_url(viewer, name), out / "L1.zarr")
        check_l1(out / "L1.zarr", stream)
    with viewing(run) as viewer:
        assert status(data_url(viewer, "obs_config.json")) == 404
        assert status(data_url(viewer, name, "../obs_config.json")) == 404
