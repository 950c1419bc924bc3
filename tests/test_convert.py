"""Stores hold what numpy computes, and open in the readers that astronomers use."""

import json
import warnings

import numpy as np
import pytest
import tensorstore
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from support import reference
from support.binary import pano, pano_json
from support.pff import DTYPES, PRODUCTS, make_stream, read_stream
from support.stores import check_l0, check_l1, contents

CODECS = ["blosc-lz4", "blosc-zstd", "zstd", "gzip", "none"]


def convert(stream, run, out, *flags, files=1):
    stream.write(run, files)
    pano("convert", run, out / "L0", out / "L1", *flags)
    return out / "L0" / stream.store_name(run), out / "L1" / stream.store_name(run, "L1")


def read_with_tensorstore(path):
    spec = {"driver": "zarr3", "kvstore": {"driver": "file", "path": str(path)}}
    return tensorstore.open(spec).result().read().result()


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("product", PRODUCTS)
def test_values_equal_numpys(product, codec, run, out):
    stream = make_stream(product, 2300, missing=0.05)
    l0, l1 = convert(stream, run, out, "--codec", codec, "--time-chunk", 2048, files=12)
    for path, store in [(l0, check_l0(l0, stream)), (l1, check_l1(l1, stream))]:
        names = [
            c["name"]
            for c in store["images"].metadata.to_dict()["codecs"][0]["configuration"]["codecs"]
        ]
        assert names == ["bytes", *([] if codec == "none" else [codec.split("-")[0]]), "crc32c"]
        for name, array in store.members(max_depth=None):
            if isinstance(array, zarr.Array):
                assert_array_equal(read_with_tensorstore(path / name), array[:], err_msg=name)


@pytest.mark.parametrize("product", ["img16", "ph256"])
def test_xarray_opens_every_way_without_warnings(product, run, out):
    stream = make_stream(product, 300, missing=0.1)
    l0, l1 = convert(stream, run, out)
    with warnings.catch_warnings(action="error"):
        for path, images in [(l0, stream.images), (l1, reference.l1(stream)["images"])]:
            for consolidated in (None, True, False):
                dataset = xr.open_zarr(path, consolidated=consolidated)
                assert dataset.images.dims == ("time", "y", "x")
                assert_array_equal(dataset.images.values, images, strict=True)
                assert (dataset.unix_t_ns.dtype, dataset.timestamps.dtype) == ("i8", "f8")
                tree = xr.open_datatree(path, engine="zarr", consolidated=consolidated).load()
                headers = tree["headers" if product == "ph256" else "headers/quabo_0"]
                assert_array_equal(headers["pkt_num"], stream.field("pkt_num")[:, 0])
                assert tree["overview/sum"].shape == (300,)


@pytest.mark.parametrize(("time_chunk", "stored"), [(1, 1), (7, 7), (1000, 1000), (1500, 2048)])
def test_any_time_chunk(time_chunk, stored, run, out):
    stream = make_stream("img8", 20 if time_chunk < 10 else 2100)
    l0, l1 = convert(stream, run, out, "--time-chunk", time_chunk)
    check_l1(l1, stream)
    assert check_l0(l0, stream)["images"].shards[0] == stored
    assert_array_equal(read_with_tensorstore(l0 / "time_source"), 1)


@pytest.mark.parametrize("product", PRODUCTS)
def test_baseline_window(product, run, out):
    stream = make_stream(product, 900, missing=0.05)
    _, l1 = convert(stream, run, out, "--baseline-window", 120)
    check_l1(l1, stream, window=120)


@pytest.mark.parametrize("product", PRODUCTS)
def test_match_panoseti_zarr(product, run, out):
    stream = make_stream(product, 900, missing=0.05)
    l0, l1 = convert(stream, run, out, "--match-panoseti-zarr", "--baseline-window", 120)
    check_l0(l0, stream)
    check_l1(l1, stream, match=True)


@pytest.mark.parametrize("block", [1, 4, 32])
def test_baseline_settings_from_the_file(block, run, out, tmp_path):
    config = tmp_path / "settings.toml"
    config.write_text(
        f"[baseline_subtract]\nimg_frame_step = 7\nimg_block_size = {block}\n"
        "img_adc_to_pe = 1.3\nph_sigma_threshold = 2.5\ncompute_chunk_size = 5\n"
    )
    settings = {"step": 7, "block": block, "adc_to_pe": 1.3, "sigmas": 2.5}
    for product in ["img16", "ph1024"]:
        stream = make_stream(product, 400, missing=0.2)
        check_l1(convert(stream, run, out, "--config", config)[1], stream, **settings)


@pytest.mark.parametrize("product", PRODUCTS)
def test_medians_over_the_full_range_of_the_type(product, run, out):
    stream = make_stream(product, 402)
    limits, rng = np.iinfo(DTYPES[product]), np.random.default_rng(5)
    stream.images[:] = rng.integers(limits.min, limits.max, stream.images.shape, endpoint=True)
    stream.images[:, 0, :2] = [limits.min, limits.max]
    l0, l1 = convert(stream, run, out, "--baseline-window", 400)
    check_l0(l0, stream)
    check_l1(l1, stream, window=400)


def test_a_quabo_that_the_sample_never_saw_is_nan_and_named(run, out):
    stream = make_stream("img16", 450)
    stream.lose_quabo(slice(0, None, 200), 2)
    stream.write(run)
    result = pano("convert", run, out, out)
    assert "no frame from quabo [2]" in result.stderr
    images = check_l1(out / stream.store_name(run, "L1"), stream)["images"][:]
    assert np.isnan(images[:, 16:, 16:]).all() and np.isfinite(images[:, :16]).all()


def test_every_case_of_the_time_rule(run, out):
    stream = make_stream("ph1024", 3000)
    rng = np.random.default_rng(1)
    stream.field("pkt_tai")[:] += rng.choice([0, 0, 1, -1, 2, 500], (3000, 1))
    stream.field("pkt_tai")[:] %= 1024
    stream.field("pkt_tai")[::7] = 0
    stream.field("tv_sec")[::14] += (1024 - 37 - stream.field("tv_sec")[::14]) % 1024
    stream.field("tv_usec")[:] = rng.integers(0, 10**6, (3000, 4))
    stream.field("pkt_nsec")[0:1000:100] = 999_999_999  # 1% is not over 1%
    stream.field("pkt_nsec")[1000:2000:90] = 999_999_999
    stream.field("pkt_nsec")[2500] = 1_234_567_890
    for quabo in range(4):
        stream.lose_quabo(slice(1, None, 60 * (quabo + 1)), quabo)
    starts = (0, 1000, 2000)
    l0, _ = convert(stream, run, out, files=3)
    quality = check_l0(l0, stream, starts).attrs["quality"]

    unix_ns, source = reference.times(stream, starts)
    assert set(source[:1000]) == {0, 1, 2} and set(source[1000:2000]) == {0, 3}
    assert list(quality["time_sources"].values()) == np.bincount(source).tolist()
    assert quality["backward_time_steps"] == (np.diff(unix_ns[source > 0]) < 0).sum() > 0
    assert quality["missing_quabos"] == (stream.field("tv_sec") == 0).sum(axis=0).tolist()


def test_overview_levels_of_a_long_stream(run, out):
    part = make_stream("ph256", 4001, missing=0.01)
    stream = part[np.arange(66 * len(part)) % len(part)]
    run.mkdir()
    (run / part.file_name()).write_bytes(part.to_bytes() * 66)
    pano("convert", run, out)
    store = check_l0(out / stream.store_name(run), stream)
    assert sorted(store["overview"].array_keys()) == ["by_1024", "by_64", "max", "sum"]


def test_bytes_do_not_depend_on_workers_place_or_command(run, out):
    streams = [make_stream(product, 2500, missing=0.02) for product in PRODUCTS]
    for stream in streams:
        stream.write(run, files=2)
    for workers in (1, 5):
        pano(
            "convert",
            run,
            out / f"{workers}/L0",
            out / f"{workers}/L1",
            "--time-chunk",
            500,
            "--workers",
            workers,
        )
    assert contents(out / "1") == contents(out / "5")
    for stream in streams:
        l1 = out / "L1" / stream.store_name(run, "L1")
        pano("baseline", out / "1/L0" / stream.store_name(run), l1, "--time-chunk", 500)
    # `baseline` sees one stream, and so cannot judge the run.
    for name in ("verdict.json", "good_time.csv"):
        (out / f"1/L1/{run.name}.panoseti-meta/{name}").unlink()
    assert contents(out / "L1") == contents(out / "1/L1")


def test_streams_selection_and_the_manifest(run, out):
    streams = [make_stream(p, 10, module=m) for p in ["img8", "ph256"] for m in (2, 10)]
    for stream in streams:
        stream.write(run)
    manifest = out / f"{run.name}.panoseti-meta/manifest.json"
    pano("convert", run, out, "--product", "ph256", "--module", 10)
    assert json.loads(manifest.read_text())["zarr_stores"] == [streams[3].store_name(run)]
    report = pano_json("convert", run, out, "--product", "img8")
    assert [(s["module"], s["frames"]) for s in report["streams"]] == [(2, 10), (10, 10)]
    names = sorted(streams[n].store_name(run) for n in (0, 1, 3))
    assert json.loads(manifest.read_text())["zarr_stores"] == names
    check_l0(out / streams[1].store_name(run), streams[1])


def test_a_single_file_names_its_stores(run, out):
    stream = make_stream("img16", 20)
    first, _ = stream.write(run, files=2)
    pano("convert", first, out, out)
    check_l0(out / f"{first.stem}.zarr", stream[:10])
    check_l1(out / f"{first.stem}_L1.zarr", stream[:10])


def test_root_attributes(run, out):
    stream = make_stream("img16", 30, module=7)
    _, l1 = convert(stream, run, out, files=3)
    attributes = zarr.open_group(l1).attrs
    said = [attributes[key] for key in ["pano_format", "level", "data_product", "module"]]
    assert said == [1, "L1", "img16", 7]
    assert attributes["source_pff_files"] == [stream.file_name(n) for n in range(3)]
    assert [(f["size"], f["frames"]) for f in attributes["source_files"]] == [(25400, 10)] * 3
    assert attributes["first_time"] == "2024-07-25T04:34:46.901000000Z"
    assert attributes["last_time"] == "2024-07-25T04:34:46.930000000Z"
    assert attributes["settings"]["img_adc_to_pe"] == 1.5
    assert str(run.parent) not in (l1 / "zarr.json").read_text()


def test_demo(out):
    result = pano("demo", out)
    (run,) = out.glob("*.pffd")
    assert "in module 3" in result.stdout and len(list(out.glob("L?/*.zarr"))) == 14
    events = xr.open_datatree(next(out.glob("events/*.zarr")), engine="zarr")
    showers = events["ph1024_module_2"]
    assert events["coincidences"].sizes["coincidence"] > 500
    assert (showers["length"] / showers["width"]).median() > 1.5
    pano("verify", run, out / "L0", out / "L1")
    assert "already up to date" in pano("demo", out).stdout


@pytest.mark.parametrize(
    ("product", "frames", "total", "missing", "span", "source", "backward", "pulses", "matched"),
    [
        ("ph1024", 944, 14_604_587, 6, (1761117514851596631, 1761119897151601298), 2, 3,
         (2444, 722_615.5), (2444, 722_889)),
        ("ph256", 88, 1_748_395, 0, (1754112728985339000, 1754113358091225000), 3, 0,
         (232, 241_547), (348, 541_659)),
    ],
)  # fmt: skip
def test_real_files(
    product, frames, total, missing, span, source, backward, pulses, matched, real_run, out
):
    stream = read_stream(next(real_run.glob(f"*dp_{product}*")), product, 254)
    pano("convert", real_run, out, out)
    pano("convert", real_run, out, out / "matched", "--match-panoseti-zarr")
    l0 = check_l0(out / stream.store_name(real_run), stream)
    assert (len(stream), l0["images"][:].sum()) == (frames, total)
    assert tuple(l0["unix_t_ns"][:][[0, -1]]) == span and set(l0["time_source"][:]) == {source}
    quality = l0.attrs["quality"]
    assert (quality["frames_with_missing_quabo"], quality["backward_time_steps"]) == (
        missing,
        backward,
    )
    for folder, match, expected in [(out / "matched", True, matched), (out, False, pulses)]:
        images = check_l1(folder / stream.store_name(real_run, "L1"), stream, match=match)[
            "images"
        ][:]
        assert (np.isfinite(images).sum(), np.nansum(images, dtype="f8")) == expected
    if product == "ph1024":
        assert np.nanmax(images) == images[604, 4, 25] == 2322
