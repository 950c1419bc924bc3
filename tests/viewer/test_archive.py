"""An archive's link shows L1 at once, from the maps that it has."""

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from support import lick, reference, season
from support.binary import pano, wait_until
from support.pff import make_stream
from viewer.page import manifest


@pytest.mark.parametrize("known", lick.STREAMS[:2], ids=str)
def test_the_real_run(viewer, host, lick_run, out, known):
    stream = lick.read(lick_run, known)
    pano("convert", known.file(lick_run), out, "--archive")
    viewer.open(host.url(next(out.glob("*.zarr"))), level="L1", mask="off")
    viewer.check_frame(9, reference.l1(stream)["images"], reference.times(stream)[0])


@pytest.mark.parametrize("product", ["img16", "ph1024"])
def test_it_goes_by_the_archives_own_settings(viewer, host, run, out, product):
    stream = make_stream(product, 300, missing=0.02)
    stream.write(run)
    pano("convert", run, out, "--archive", "--baseline-window", 40)
    viewer.open(host.url(out / stream.store_name(run)), level="L1", mask="off")
    images = reference.l1(stream, window=40)["images"]
    viewer.check_frame(200, images, reference.times(stream)[0])


def test_a_long_movie_has_its_l1_curve_and_time_lapse_within_6_mb(viewer, host, run, out):
    stream = make_stream("img16", 13_000)
    stream.write(run)
    pano("convert", run, out, "--archive")
    images = reference.l1(stream)["images"]
    link = {"url": host.url(out / stream.store_name(run)), "level": "L1", "frame": 9000}
    viewer.open(**link, x=3, y=4)
    expect(viewer["pixel-value"]).to_have_text(f"{images[9000, 4, 3]:.2f}")
    viewer.wait_for_curve()
    assert sum(request.sent for request in host.requests) < 6_000_000
    steps = np.split(images, range(1024, len(images), 1024))
    # The time-lapse is rounded to sixteenths of a count.
    maxima = viewer.csv("Light curve")["max_max"].astype("f8")
    assert_allclose(maxima, [step.max() for step in steps], atol=0.05)
    viewer.open(**link, x=3, y=4, show="timelapse", frames=1024)
    mean = steps[8][:, 4, 3].mean()
    shown = viewer["pixel-value"].inner_text
    wait_until(lambda: abs(float(shown() or "nan") - mean) < 0.03, "the mean")


def test_the_pictures_of_events_are_made_from_it(viewer, host, out, tmp_path):
    run, shown = season.write_night(tmp_path, 0), []
    for flags, folder in [([], "L1"), (["--archive"], "archive")]:
        pano("process", run, out, *flags)
        events = zarr.open_group(next((out / folder).glob("*.events.zarr")), mode="r")
        assert ("images" in events["ph1024_module_1"]) == (folder == "L1")
        viewer.open(
            host.url(manifest(out / folder)),
            event=f"ph1024_module_1.{events['coincidences/events'][3, 0]}",
        )
        expect(viewer["camera"]).to_have_count(2)
        shown.append([camera.screenshot() for camera in viewer["camera"].locator("svg").all()])
    assert shown[0] == shown[1] and len(set(shown[0])) == 2
