"""Display settings, playback, links and exports."""

import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from playwright.sync_api import expect

from support.binary import pano
from support.pff import make_stream
from viewer.page import two_decimals


@pytest.fixture
def movie(night):
    return night("img16")


@pytest.mark.parametrize(
    ("scale", "stretch"),
    [("linear", lambda x: x), ("log", np.log), ("asinh", lambda x: np.arcsinh(x * 30 / 20))],
)
def test_every_pixel_has_its_colour(viewer, host, movie, scale, stretch):
    image = movie.images("L1")[1500].astype("f8")
    viewer.open(host.url(movie.store("L1")), frame=1500, colors="gray", scale=scale, min=1, max=20)
    viewer.expect_frame(1500)
    colors, is_nan = viewer.colors(), np.isnan(image)
    share = (stretch(image.clip(1, 20)) - stretch(1)) / (stretch(20) - stretch(1))
    assert_allclose(colors[~is_nan], 255 * share[~is_nan, None].repeat(3, 1), atol=0.51)
    (nan_color,) = np.unique(colors[is_nan], axis=0)
    assert len(set(nan_color)) > 1
    ticks = [float(text) for text in viewer["color-ticks"].locator("li").all_text_contents()]
    shares = (stretch(np.array(ticks)) - stretch(1)) / (stretch(20) - stretch(1))
    assert_allclose(shares, [1, 0.75, 0.5, 0.25, 0], atol=1e-3)


def test_limits_orientation_and_the_link(viewer, host, movie):
    images = movie.images("L1")
    low, high = (viewer.page.get_by_role("textbox", name=name) for name in ["Min", "Max"])
    viewer.open(host.url(movie.store("L1")), frame=10)
    expect(low).to_have_value(two_decimals(np.nanmin(images[10])))
    viewer.choose("Colours", "diverging")
    expect(low).to_have_value(two_decimals(-np.nanmax(images[10])))
    viewer.button("Locked").click()
    viewer.page.keyboard.press("ArrowRight")
    viewer.expect_frame(11)
    expect(high).to_have_value(two_decimals(np.nanmax(images[10])))

    upright = viewer.colors()
    viewer.choose("Row 0", "bottom")
    viewer.click_pixel(4, 0)
    expect(viewer["pixel-value"]).to_have_text(two_decimals(images[11, 31, 4]))
    assert_array_equal(viewer.colors(), upright[::-1])

    viewer.enter("Max", 12.5)
    viewer.choose("Scale", "asinh")
    viewer.page.wait_for_url(re.compile("frame=11&x=4&y=31&.*max=12.5.*scale=asinh"))
    before = viewer.colors()
    viewer.page.reload()
    expect(viewer["pixel-value"]).to_have_text(two_decimals(images[11, 31, 4]))
    assert_array_equal(viewer.colors(), before)
    viewer.button("Auto").click()
    expect(high).to_have_value(two_decimals(np.nanmax(images[11])))


def test_keyboard_and_playback(viewer, host, movie):
    viewer.open(host.url(movie.store("L0")))
    viewer.expect_frame(0)
    keys = {"End": 2199, "ArrowLeft": 2198, "Shift+ArrowLeft": 2098, "Home": 0, "ArrowRight": 1}
    for key, frame in keys.items():
        viewer.page.keyboard.press(key)
        viewer.expect_frame(frame)
    viewer.page.keyboard.type("ddwg1020\n")
    expect(viewer["pixel-value"]).to_have_text(two_decimals(movie.stream.images[1020, 15, 17]))
    viewer.choose("Rate", "1,000 /s")
    viewer.page.keyboard.press("Space")
    viewer.expect_frame(2199)
    expect(viewer.button("Play")).to_be_visible()
    expect(viewer["pixel-value"]).to_have_text(two_decimals(movie.stream.images[2199, 15, 17]))
    viewer.page.keyboard.press("?")
    expect(viewer.page.get_by_role("dialog")).to_contain_text("Play or pause")


@pytest.mark.long
def test_a_movies_event_is_one_stop_at_its_peak(viewer, host, run, out):
    stream = make_stream("img16", 3000)
    for peak in [1020, 2500]:
        stream.images[peak - 20 : peak + 21, 5, 5] = 3000 - 50 * abs(np.arange(-20, 21))
    stream.write(run)
    pano("convert", run, out)
    viewer.open(host.url(out / stream.store_name(run)))
    viewer.wait_for_curve()
    for key, frame in [("n", 1020), ("n", 2500), ("p", 1020)]:
        viewer.page.keyboard.press(key)
        viewer.expect_frame(frame)
    viewer.enter("over", 3000)
    viewer.button("Next event").click()
    expect(viewer["notice"]).to_contain_text("No later event is over 3000.00")


def test_exports(viewer, host, movie):
    viewer.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    viewer.open(host.url(movie.store("L1")), frame=1500, x=3, y=20)
    viewer.expect_frame(1500)
    png = viewer.download(viewer.button("Save PNG")).read_bytes()
    picture = np.array(Image.open(io.BytesIO(png)))[16:656, 56:696, :3]
    # The quabos' labels are in the first and last rows.
    assert_array_equal(picture[30:-20:20, 10::20], viewer.colors()[1:-1])

    viewer.button("Copy xarray lines").click()
    expect(viewer.button("Copied")).to_be_visible()
    loaded = {}
    exec(viewer.page.evaluate("navigator.clipboard.readText()"), loaded)
    assert_array_equal(loaded["frame"], movie.images("L1")[1500])
    assert_array_equal(loaded["series"], movie.images("L1")[1024:2048, 20, 3])


def test_xarray_lines_for_pff_name_the_store_that_convert_makes(viewer, movie, monkeypatch):
    viewer.pick(movie.run)
    viewer.button("L1").click()
    viewer.check_frame(700, movie.images("L1"), movie.unix_ns)
    monkeypatch.chdir(movie.store("L1").parents[1])
    loaded = {}
    exec(viewer["xarray"].text_content(), loaded)
    assert_array_equal(loaded["frame"], movie.images("L1")[700])


@pytest.mark.parametrize(("width", "scheme"), [(360, "light"), (1000, "dark")])
def test_sample_data_fits_the_screen_and_needs_no_other_host(viewer, site, width, scheme):
    requests = []
    viewer.page.context.on("request", lambda request: requests.append(request.url))
    viewer.page.set_viewport_size({"width": width, "height": 740})
    viewer.page.emulate_media(color_scheme=scheme)
    viewer.open()
    viewer.button("Try sample data").click()
    viewer.wait_for_run()
    expect(viewer["camera"].nth(1)).to_be_visible()
    assert viewer.page.evaluate("document.documentElement.scrollWidth") <= width
    viewer.go_on_to_frames()
    viewer.wait_for_passes()
    expect(viewer.page.get_by_label("Stream", exact=True).locator("option")).to_have_count(7)
    expect(viewer.page.locator(".light-curve .labels .x").nth(1)).to_have_text(re.compile(r"\d"))
    assert viewer.page.evaluate("document.documentElement.scrollWidth") <= width
    assert all(url.startswith(site.removesuffix("index.html")) for url in requests)
    expect(viewer.page.locator("html")).to_have_attribute("data-theme", scheme)
    viewer.button("Dark or light").click()
    expect(viewer.page.locator("html")).not_to_have_attribute("data-theme", scheme)
