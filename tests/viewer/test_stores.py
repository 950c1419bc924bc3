"""Stores on a second origin, or in a folder: the page shows numpy's values."""

import re
from itertools import cycle

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal
from playwright.sync_api import expect
from zarr.codecs import BloscCodec

from support import reference
from support.binary import pano, viewing
from support.foreign import write_panoseti_zarr, write_panoseti_zarr_l1, write_pypff
from support.pff import PRODUCTS, make_stream
from support.reference import iso
from viewer.page import two_decimals

CODECS = ["blosc-lz4", "blosc-zstd", "zstd", "gzip", "none"]


def check_first_view(viewer, host, night, level, *flags):
    """A deep link: its value, its cost, and its pixel's series."""
    images, frame = night.shown(level), 1501
    y, x = np.unravel_index(np.nanargmax(images[frame]), images[frame].shape)
    host.requests.clear()
    viewer.open(host.url(night.store(level, *flags)), frame=frame, x=x, y=y)
    expect(viewer["pixel-value"]).to_have_text(two_decimals(images[frame, y, x]))
    expect(viewer["time"]).to_have_text(iso(night.unix_ns[frame]))
    viewer.wait_for_curve()
    series = viewer.csv("Pixel")
    frames = series["frame"].astype(int)
    assert frame in frames
    assert_array_equal(series["value"].astype("f8"), images[frames, y, x])
    assert list(series["unix_t_ns"]) == [str(ns or "") for ns in night.unix_ns[frames]]
    if night.stream.product == "ph256":
        assert_array_equal(series["quabo"].astype(int), night.stream.quabo_num[frames])
    assert len(host.requests) <= 12
    assert sum(request.sent for request in host.requests) <= 4_000_000
    assert all(request.method == "GET" and request.range for request in host.requests)


@pytest.mark.parametrize(("product", "codec"), list(zip(cycle(PRODUCTS), CODECS)))
def test_every_product_and_codec(viewer, host, night, product, codec):
    for level in ["L0", "L1"]:
        check_first_view(viewer, host, night(product), level, "--codec", codec)


@pytest.mark.parametrize(
    ("product", "time_chunk"), [("img16", 7), ("ph256", 1001), ("img16", 65536)]
)
def test_odd_chunk_sizes(viewer, host, night, product, time_chunk):
    made = night(product)
    check_first_view(viewer, host, made, "L1", "--time-chunk", time_chunk)
    viewer.check_curve(made.images("L1"), made.unix_ns)
    viewer.check_frame(len(made.stream) - 1, made.images("L1"), made.unix_ns)


@pytest.mark.parametrize("product", PRODUCTS)
def test_curve_headers_maps_and_quality(viewer, host, night, product):
    made = night(product)
    viewer.open(host.url(made.store("L1")))
    viewer.check_curve(made.images("L1"), made.unix_ns)
    for frame in [77, 1500]:
        viewer.check_frame(frame, made.images("L1"), made.unix_ns)
    assert not any("pkt_num" in request.path for request in host.requests)
    viewer.button("Load headers").click()
    viewer.check_header(made.stream, 1500)

    viewer.click_pixel(11, 5)
    names = {"baseline": "Baseline", "sigma": "σ", "block_median": "Block median"}
    for name in made.l1.keys() - {"images"}:
        values = made.l1[name][made.stream.quabo_num[1500]] if product == "ph256" else made.l1[name]
        viewer.button(names[name]).click()
        value = values[0, 1] if name == "block_median" else values[5, 11]
        expect(viewer["pixel-value"]).to_have_text(two_decimals(value))
        expect(viewer["units"]).to_have_text("ADC counts")

    missing = (made.stream.field("tv_sec") == 0).sum(axis=0) if product != "ph256" else [0] * 4
    assert viewer.table("quabos") == [["frames without it", *map(str, missing)]]
    expect(viewer["last-time"]).to_have_text(iso(made.unix_ns[-1]))
    assert [row[0] for row in viewer.table("files")] == [made.stream.file_name(n) for n in (0, 1)]


def test_exchanged_quadrants_keep_their_labels(viewer, host, night):
    def right_of_middle(flags):
        viewer.open(host.url(night("ph1024").store("L1", *flags)))
        expect(viewer.canvas).to_be_visible()
        boxes = [viewer.page.locator(".quabo", has_text=f"Q{q}").bounding_box() for q in range(4)]
        return [box["x"] > boxes[0]["x"] for box in boxes]

    assert right_of_middle([]) == [False, True, True, False]
    assert right_of_middle(["--match-panoseti-zarr"]) == [False, False, True, True]


def test_manifest_lists_the_stores_and_the_link_keeps_the_choice(viewer, host, run, out):
    streams = [make_stream("img8", 30), make_stream("ph1024", 40, module=7)]
    for stream in streams:
        stream.write(run)
    pano("convert", run, out)
    viewer.open()
    viewer.enter("Address of a store or a manifest", host.url(*out.glob("*-meta/manifest.json")))
    expect(viewer.card("Lane of img8, module 1")).to_be_visible()
    viewer.choose("Stream", "ph1024, module 7, L0")
    viewer.check_frame(39, streams[1].images, reference.times(streams[1])[0])
    viewer.page.wait_for_url("**frame=39**")
    viewer.page.reload()
    expect(viewer["stream"]).to_have_text("ph1024, module 7")
    viewer.expect_frame(39)


@pytest.mark.parametrize("how", ["pick", "drop"])
def test_store_folder_from_disk(viewer, night, how):
    made = night("img16")
    getattr(viewer, how)(made.store("L1"))
    viewer.check_curve(made.images("L1"), made.unix_ns)
    viewer.check_frame(1500, made.images("L1"), made.unix_ns)
    viewer.check_header(made.stream, 1500)


def test_s3_address(viewer, host, night):
    made, asked = night("img8"), []
    store = made.store("L0")

    def answer(route):
        asked.append(route.request.url)
        local = route.request.url.replace(
            "https://bucket.s3.amazonaws.com/L0", host.url(store.parent)
        )
        route.fulfill(response=route.fetch(url=local))

    viewer.page.context.route(re.compile("^https:"), answer)
    viewer.open(f"s3://bucket/L0/{store.name}/")
    viewer.check_frame(9, made.images("L0"), made.unix_ns)
    assert asked[0] == (
        "https://bucket.s3.amazonaws.com/L0/obs_A%20100%2525.start_2024-07-25T04%3A34%3A06Z.pffd"
        ".dp_img8.module_1.zarr/zarr.json"
    )
    expect(viewer["xarray"]).to_contain_text(f'"s3://bucket/L0/{store.name}",')


@pytest.mark.parametrize("product", ["img16", "ph256"])
@pytest.mark.parametrize("writer", ["pypff", "panoseti_zarr", "flat"])
@pytest.mark.long
def test_other_layouts(viewer, host, night, out, writer, product):
    made = night(product)
    if writer == "pypff":
        (store,) = write_pypff(made.run, out)
    elif writer == "flat":
        pano("convert", made.run, out, "--layout", "flat")
        (store,) = out.glob("*.zarr")
    else:
        # Bit shuffle, and chunks that are no multiple of eight.
        shuffled = BloscCodec(cname="zstd", clevel=1, shuffle="bitshuffle")
        store = write_panoseti_zarr(out / "old.zarr", made.stream, 701, shuffled)
    viewer.open(host.url(store))
    viewer.check_frame(1500, made.images("L0"), made.unix_ns)
    viewer.check_header(made.stream, 1500)
    expect(viewer["last-time"]).to_have_text(iso(made.unix_ns[-1]))
    viewer.button("Read every frame").click()
    viewer.wait_for_passes()
    viewer.check_curve(made.images("L0"), made.unix_ns)
    viewer.button("L1").click()
    viewer.check_frame(2199, made.images("L1"), made.unix_ns)


def test_logins_in_a_foreign_store_are_not_shown(viewer, host, out):
    store = write_panoseti_zarr(out / "old.zarr", make_stream("img8", 5))
    config = {"name": "Lick", "wps": {"url": "http://admin:hunter2@10.0.0.1"}}
    zarr.open_group(store).attrs["run_configs"] = {"obs_config": config}
    viewer.open(host.url(store))
    expect(viewer.card("Provenance")).to_contain_text('"name": "Lick"')
    assert "hunter2" not in viewer.page.content()


def test_view_serves_a_store_and_a_run(viewer, night):
    made = night("img16")
    for location, level in [(made.store("L1"), "L1"), (made.run, "L0")]:
        with viewing(location) as url:
            viewer.page.goto(url)
            viewer.go_on_to_frames()
            viewer.check_frame(1500, made.images(level), made.unix_ns)
            if level == "L0":
                viewer.button("Read every frame").click()
                expect(viewer.button("Read every frame")).to_have_count(0)
                expect(viewer["pass"]).to_have_count(0)
            viewer.check_curve(made.images(level), made.unix_ns)


def test_panoseti_zarrs_l1_has_values_but_no_times(viewer, host, night, out):
    made = night("img16")
    no_times = np.zeros_like(made.unix_ns)
    viewer.open(host.url(write_panoseti_zarr_l1(out / "old_L1.zarr", made.stream)))
    viewer.check_frame(1500, made.images("L1"), no_times)
    expect(viewer.card("Frame header")).to_contain_text("no headers")
    viewer.button("Read every frame").click()
    expect(viewer.button("Read every frame")).to_have_count(0)
    expect(viewer["pass"]).to_have_count(0)
    viewer.check_curve(made.images("L1"), no_times)


def test_an_xarray_slice_without_headers(viewer, host, night, out):
    made, frames = night("img16"), slice(1000, 1900)
    xr.open_zarr(made.store("L0")).isel(time=frames).drop_encoding().compute().to_zarr(out)
    images, unix_ns = made.images("L0")[frames], made.unix_ns[frames]
    viewer.open(host.url(out))
    expect(viewer["frames"]).to_have_text("900")
    viewer.check_frame(899, images, unix_ns)
    expect(viewer["first-time"]).to_have_text(iso(unix_ns[0]))
    expect(viewer.card("Quality")).to_contain_text("headers were left behind")
    viewer.button("Read every frame").click()
    expect(viewer.button("Read every frame")).to_have_count(0)
    expect(viewer["pass"]).to_have_count(0)
    viewer.check_curve(images, unix_ns)
    viewer.button("L1").click()
    viewer.check_frame(500, reference.l1(made.stream[frames])["images"], unix_ns)
