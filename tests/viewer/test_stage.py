"""The picture says what it is, and its exports hold the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from playwright.sync_api import expect

from support import lick, reference
from support.binary import pano
from support.pff import read_stream
from support.reference import iso


def test_real_ph1024_marks_missing_quabos_and_spans_from_the_earliest(viewer, host, real_run, out):
    (path,) = real_run.glob("*dp_ph1024.*")
    unix_ns = reference.times(read_stream(path, "ph1024", 254))[0]
    assert unix_ns.min() < unix_ns[0]
    pano("convert", path, out)
    viewer.open(host.url(*out.glob("*.zarr")), x=3, y=3)
    labels = ["Q0 missing", "Q1", "Q2 missing", "Q3 missing"]
    expect(viewer.page.locator(".quabo")).to_have_text(labels)
    expect(viewer.page.locator(".readout")).to_have_text("x 3, y 3: NaN (its quabo is missing)")
    expect(viewer.button("Load headers")).to_be_enabled()
    expect(viewer["first-time"]).to_have_text(iso(unix_ns.min()))
    viewer.pick(path)
    expect(viewer["first-time"]).to_have_text(iso(unix_ns.min()))
    expect(viewer["last-time"]).to_have_text(iso(unix_ns.max()))


@pytest.mark.parametrize("level", ["L0", "L1"])
def test_a_frame_under_the_threshold_offers_its_values(viewer, host, lick_run, lick_stores, level):
    stream, frame = lick.read(lick_run, lick.PULSES_1), 4
    l1 = reference.l1(stream)
    assert np.isnan(l1["images"][frame]).all()
    store = lick_stores / level / stream.store_name(lick_run, level)
    viewer.open(host.url(store), frame=frame, level="L1", colors="gray")
    expect(viewer["under-threshold"]).to_contain_text("No pixel of this frame is over 5σ.")
    viewer["under-threshold"].get_by_role("button").click()
    expect(viewer["meaning"]).to_contain_text("no threshold")
    expected = stream.images[frame] - l1["baseline"][stream.quabo_num[frame]]
    viewer.check_picture(expected)
    viewer.expect_frame(frame)
    assert_array_equal(viewer.run_xarray_lines()["frame"], expected)


def test_a_movies_sigma_states_its_sample(viewer, host, lick_run, lick_stores):
    stream = lick.read(lick_run, lick.MOVIE)
    store = lick_stores / "L0" / stream.store_name(lick_run)
    viewer.open(host.url(store), show="sigma", colors="gray", mask="off")
    expect(viewer["meaning"]).to_contain_text("a sample of 21 frames, one in 200")
    expected = stream.images[::200].std(axis=0)
    viewer.check_picture(expected.astype("f4"))
    assert_allclose(viewer.run_xarray_lines()["sigma"], expected)


def test_exports_of_a_quabos_sigma(viewer, host, lick_run, lick_stores):
    viewer.page.add_init_script(
        """window.written = [];
        const pen = OffscreenCanvasRenderingContext2D.prototype, fillText = pen.fillText;
        pen.fillText = function (text, ...place) {
            written.push(text);
            fillText.call(this, text, ...place);
        };"""
    )
    stream = lick.read(lick_run, lick.PULSES_3)
    store = lick_stores / "L1" / stream.store_name(lick_run, "L1")
    viewer.open(host.url(store), show="sigma", colors="gray")
    viewer.choose("Quabo", "Q2")
    expected = reference.l1(stream)["sigma"][2]
    viewer.check_picture(expected)
    assert_allclose(viewer.run_xarray_lines()["sigma"], expected, rtol=1e-6)
    viewer.download(viewer.button("Save PNG"))
    written = "".join(viewer.page.evaluate("written"))
    for words in [
        store.name,
        "module 3, quabo 2",
        "deviation",
        "x, column",
        "y, row",
        "ADC counts",
    ]:
        assert words in written


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (390, 664)])
def test_a_folder_of_stores_fits(viewer, lick_stores, width, height):
    viewer.page.set_viewport_size({"width": width, "height": height})
    viewer.pick(lick_stores)
    viewer.wait_for_curve()
    expect(viewer.page.get_by_label("Stream", exact=True).locator("option")).to_have_text(
        [f"{stream}, {level}" for level in ("L0", "L1") for stream in lick.STREAMS]
    )
    for part in [viewer["frame"], viewer["time"], viewer.canvas]:
        expect(part).to_be_in_viewport(ratio=1)
    overflowing = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.textContent)"
    assert viewer.page.locator("html, button, .button").evaluate_all(overflowing) == []
