"""The light curve's axes, and what a click or a search in it finds."""

import numpy as np
import pytest
from playwright.sync_api import expect

from support import lick, reference
from support.binary import pano
from support.pff import make_stream


@pytest.fixture
def pulses(lick_run, lick_stores, host):
    """Module 1's L1 at Lick: its address, and each frame's time and brightest pixel."""
    stream = lick.read(lick_run, lick.PULSES_1)
    maxima = reference.frame_summaries(reference.l1(stream)["images"])[1]
    url = host.url(lick_stores / "L1" / stream.store_name(lick_run, "L1"))
    return url, reference.times(stream)[0], maxima


def brightest_plot(viewer):
    viewer.wait_for_curve()
    return viewer.page.locator(".light-curve .plot").last


def click_at(plot, share, pixels_off=0):
    area = plot.locator(".u-over")
    area.click(position={"x": share * area.bounding_box()["width"] + pixels_off, "y": 20})


def has_ink(plot, share):
    """Whether a trace is drawn at this share of the plot's width. The grid is grey."""
    return plot.evaluate(
        """(plot, share) => {
            const canvas = plot.querySelector("canvas");
            const area = plot.querySelector(".u-over").getBoundingClientRect();
            const x = area.left - canvas.getBoundingClientRect().left + share * area.width;
            const { data } = canvas.getContext("2d").getImageData(x - 2, 0, 5, canvas.height);
            const isBlue = (at) => data[at + 3] > 200 && data[at + 2] > data[at] + 60;
            return data.some((_, at) => at % 4 == 0 && isBlue(at));
        }""",
        share,
    )


def test_a_bin_between_empty_bins_is_drawn_and_a_click_finds_its_peak(viewer, pulses):
    url, _, maxima = pulses
    viewer.open(url)
    plot = brightest_plot(viewer)
    expect(plot.locator(".title")).to_have_text("Frame number")
    expect(viewer["curve-caption"]).to_contain_text("each 64 frames")
    assert np.isnan(np.delete(maxima[5400:5800], 187)).all()
    assert has_ink(plot, 5600 / len(maxima))
    assert not has_ink(plot, 4600 / len(maxima))
    click_at(plot, 5587 / len(maxima), pixels_off=3)
    viewer.expect_frame(5587)


def test_events_that_tie_for_the_maximum_are_found(viewer, pulses):
    url, _, maxima = pulses
    viewer.open(url, frame=2000)
    viewer.wait_for_curve()
    for frame in np.flatnonzero(maxima == np.nanmax(maxima)):
        viewer.button("Next event").click()
        viewer.expect_frame(frame)


def test_the_utc_axis_puts_frames_at_their_times(viewer, pulses):
    url, unix_ns, _ = pulses
    viewer.open(url, frame=900, x=3, y=3)
    plot = brightest_plot(viewer)
    viewer.choose("Axis", "UTC")
    expect(viewer.page.locator(".labels .title")).to_have_text(["UTC, 2024-07-25"] * 2)
    viewer.expect_frame(900)

    def middle(locator):
        box = locator.bounding_box()
        return box["x"] + box["width"] / 2

    at_40, at_50 = (middle(plot.get_by_text(f"04:{minute}", exact=True)) for minute in (40, 50))
    since_40 = unix_ns[900] - np.datetime64("2024-07-25T04:40", "ns").astype(int)
    expected = at_40 + (at_50 - at_40) * since_40 / 600e9
    assert middle(plot.locator(".marker")) == pytest.approx(expected, abs=2)

    # The whole burst lies in the last pixel.
    click_at(plot, 0.99)
    viewer.expect_frame(3620)
    viewer.drag_over_curve(0.97, 0.999)
    viewer.page.wait_for_url("**to=16486&axis=utc")
    viewer.go_to(16_000)
    expect(viewer.page.locator(".pixel-series .labels .x").first).to_contain_text("05:00:25.")


def test_a_gap_in_a_movie_is_a_gap_on_the_utc_axis(viewer, host, run, out):
    stream = make_stream("img8", 900).without(*range(300, 600))
    stream.write(run)
    pano("convert", run, out)
    viewer.open(host.url(out / stream.store_name(run)), axis="utc")
    plot = brightest_plot(viewer)
    assert [has_ink(plot, share) for share in (0.2, 0.5, 0.8)] == [True, False, True]
