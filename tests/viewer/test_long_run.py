"""A run long enough for two levels of overview: what the viewer fetches, and when."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

from support import reference
from support.binary import pano
from support.pff import make_stream
from support.reference import iso
from viewer.page import two_decimals

pytestmark = pytest.mark.long

FRAMES = 270_000
EVENTS = [5, 131_072, 131_073, 269_990]


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    stream = make_stream("ph256", FRAMES)
    stream.images[EVENTS, 3, 4] = 3000
    run = tmp_path_factory.mktemp("long") / "long.pffd"
    stream.write(run)
    pano("convert", run, run.parent)
    return stream, run, run.parent / stream.store_name(run)


def chunk_requests(host):
    """Those for images, other than for a shard's index."""
    return [r for r in host.requests if "/images/" in r.path and not r.range.startswith("bytes=0-")]


def test_first_view_is_small_and_prefetch_waits_for_a_move(viewer, host, long_run):
    stream, _, store = long_run
    viewer.open(host.url(store), frame=200_000, x=1, y=2)
    expect(viewer["pixel-value"]).to_have_text(f"{stream.images[200_000, 2, 1]}.00")
    viewer.check_curve(stream.images, reference.times(stream)[0])
    assert len(host.requests) <= 12
    assert sum(request.sent for request in host.requests) <= 4_000_000
    assert len(chunk_requests(host)) == 1

    with viewer.page.context.expect_event("requestfinished", lambda r: "/images/" in r.url):
        viewer.page.keyboard.press("ArrowRight")
    viewer.expect_frame(200_001)
    assert len(chunk_requests(host)) == 2


def test_a_stale_request_is_cancelled_and_never_drawn(viewer, host, long_run):
    stream, _, store = long_run
    viewer.open(host.url(store), x=1, y=2)
    viewer.expect_frame(0)
    release = threading.Event()

    def hold(request):
        if "/images/c/3/" in request.path:
            release.wait()

    host.interfere = hold
    is_held = lambda request: "/images/c/3/" in request.url  # noqa: E731
    with viewer.page.context.expect_event("request", is_held):
        viewer.go_to(100_000)
    expect(viewer.page.get_by_text("Loading frame 100,000")).to_be_visible()
    viewer.expect_frame(0)
    with viewer.page.context.expect_event("requestfailed", is_held):
        viewer.go_to(250_000)
    release.set()
    viewer.expect_frame(250_000)
    expect(viewer["pixel-value"]).to_have_text(f"{stream.images[250_000, 2, 1]}.00")


def test_the_cache_keeps_recent_chunks_and_is_bounded(viewer, host, long_run):
    """The run decodes to 276 MB, more than either cache holds."""
    stream, run, _ = long_run
    out = run.parent / "uncompressed"
    pano("convert", run, out, "--codec", "none")
    viewer.open(host.url(out / stream.store_name(run)))
    viewer.expect_frame(0)
    first = chunk_requests(host)[0]
    fetches = lambda: sum((r.path, r.range) == (first.path, first.range) for r in host.requests)  # noqa: E731
    slider = viewer.page.get_by_role("slider")
    for frames, expected in [([4096, 0], 1), ([*range(4096, FRAMES, 4096), 0], 2)]:
        for frame in frames:
            slider.fill(str(frame))
            viewer.page.wait_for_function(
                "n => document.querySelector('[data-testid=frame]').textContent == n", arg=frame
            )
        assert fetches() == expected


@pytest.mark.parametrize("source", ["store", "pff"])
def test_events_times_and_zoom(viewer, host, long_run, source):
    stream, run, store = long_run
    unix_ns = reference.times(stream)[0]
    if source == "store":
        viewer.open(host.url(store))
    else:
        viewer.pick(run)
        viewer.wait_for_passes()
        viewer.check_curve(stream.images, unix_ns)
    viewer.wait_for_curve()
    for frame in EVENTS:
        viewer.button("Next event").click()
        viewer.expect_frame(frame)
    viewer.button("Next event").click()
    expect(viewer["notice"]).to_contain_text("No later event")
    for frame in reversed(EVENTS[:-1]):
        viewer.page.keyboard.press("p")
        viewer.expect_frame(frame)

    for text, frame in [
        (iso(unix_ns[222_222]), 222_222),
        (iso(unix_ns[222_222] + 1), 222_223),
        (iso(unix_ns[1000])[11:19], np.searchsorted(unix_ns, unix_ns[1000] // 10**9 * 10**9)),
        (iso(unix_ns[-1]).replace("T", " "), FRAMES - 1),
    ]:
        viewer.go_to(text)
        viewer.expect_frame(frame)
    viewer.go_to(iso(unix_ns[-1] + 1))
    expect(viewer["notice"]).to_contain_text("No frame is as late")

    plot = viewer.page.locator(".light-curve .u-over").first
    box = plot.bounding_box()
    plot.click(position={"x": box["width"] / 4, "y": 20})
    expect(viewer["frame"]).not_to_have_text(str(FRAMES - 1))
    clicked = int(viewer["frame"].text_content())
    assert abs(clicked - FRAMES / 4) < 7 * FRAMES / box["width"]

    plot.drag_to(
        plot,
        source_position={"x": box["width"] * 0.2, "y": 20},
        target_position={"x": box["width"] * 0.3, "y": 20},
    )
    expect(viewer["curve-caption"]).not_to_contain_text("1,024")
    viewer.page.mouse.move(0, 0)
    expect(viewer["curve-caption"]).to_contain_text("each 64 frames")
    viewer.page.keyboard.press("+")
    expect(viewer["curve-caption"]).to_contain_text("every frame")
    zoomed = viewer.csv("Light curve")
    frames = zoomed["frame"].astype(int)
    assert clicked in frames
    assert_array_equal(zoomed["sum"].astype(int), stream.images[frames].sum(axis=(1, 2)))
    viewer.expect_frame(clicked)

    viewer.click_pixel(4, 3)
    viewer.choose("Span", viewer.page.get_by_label("Span").locator("option").nth(1).text_content())
    series = viewer.csv("Pixel")
    frames = series["frame"].astype(int)
    assert len(frames) >= 8192
    assert_array_equal(series["value"].astype(int), stream.images[frames, 3, 4])


def test_a_baseline_read_in_several_parts(viewer, long_run):
    stream, run, _ = long_run
    viewer.pick(run)
    viewer.button("σ").click()
    viewer.click_pixel(4, 3)
    for frame in EVENTS:
        viewer.go_to(frame)
        viewer.expect_frame(frame)
        sigma = stream.images[stream.quabo_num == stream.quabo_num[frame], 3, 4].std()
        expect(viewer["pixel-value"]).to_have_text(two_decimals(sigma))
