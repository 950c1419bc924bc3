"""The mean picture, and how often each pixel is the brightest, against numpy."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from support import lick, reference
from support.binary import pano


def range_maps(frames):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        mean = np.nanmean(frames.astype("f8"), axis=0)
    brightest = np.zeros(frames.shape[1:])
    for image in frames[~np.isnan(frames).all(axis=(1, 2))]:
        ties = image == np.nanmax(image)
        brightest[ties] += 1 / ties.sum()
    return {"mean": mean, "brightest": brightest}


@pytest.mark.parametrize(
    ("product", "stored", "level"),
    [
        ("img16", "L0", "L0"),
        ("img8", "L1", "L1"),
        ("ph1024", "PFF", "L0"),
        ("ph1024", "PFF", "L1"),
        ("ph256", "L0", "L0"),
        ("ph256", "L1", "L1"),
    ],
)
def test_values_and_their_xarray_lines(viewer, host, night, monkeypatch, product, stored, level):
    made, chosen = night(product), slice(70, 1601)
    place = made.store(stored) if stored != "PFF" else made.run / made.stream.file_name(0)
    stream = made.stream
    if stored == "PFF":
        # The lines name the stores of this one file.
        stream, chosen = stream[:1100], slice(70, 1091)
        monkeypatch.chdir(convert_alone(place))
    images = reference.l1(stream)["images"] if level == "L1" else made.shown("L0")
    frames, parameters = images[chosen], {"from": chosen.start, "to": chosen.stop - 1}
    if product == "ph256":
        frames, parameters["quabo"] = frames[stream.quabo_num[chosen] == 2], 2
    viewer.open(host.url(place), level=level, colors="gray", **parameters)
    for name, expected in range_maps(frames).items():
        viewer.button(name.capitalize()).click()
        expect(viewer["meaning"]).to_contain_text(f"{len(frames):,} frames")
        viewer.check_picture(expected)
        assert_allclose(viewer.run_xarray_lines()[name], expected, rtol=1e-9)


def convert_alone(file):
    out = file.parents[1] / "alone"
    if not out.exists():
        pano("convert", file, out / "L0", out / "L1")
    return out


def test_the_lick_burst_comes_from_two_pixels(viewer, lick_run):
    stream = lick.read(lick_run, lick.PULSES_1)
    viewer.drop(lick_run)
    viewer.choose("Stream", str(lick.PULSES_1))
    expect(viewer["stream"]).to_have_text(str(lick.PULSES_1))
    viewer.wait_for_passes()
    viewer.drag_over_curve(0.15, 0.95)
    viewer.choose("Colours", "gray")
    viewer.button("Brightest").click()
    expect(viewer["meaning"]).to_contain_text("of quabo 0")
    expect(viewer.page.locator(".quabo")).to_have_text("Q0")
    first, last = re.search(
        r"from frame (\S+) to (\S+)\.", viewer["meaning"].text_content()
    ).groups()
    chosen = stream[int(first.replace(",", "")) : int(last.replace(",", "")) + 1]
    assert 12_000 < len(chosen) < 14_000
    viewer.check_picture(range_maps(chosen.images[chosen.quabo_num == 0])["brightest"])
    lit_rows, lit_columns = np.nonzero(viewer.colors()[:, :, 0] > 10)
    assert list(zip(lit_columns, lit_rows, strict=True)) == [(12, 0), (11, 1)]


def test_a_masked_pixel_is_never_the_brightest(viewer, host, lick_stores):
    viewer.open(host.url(lick.MOVIE.store(lick_stores, "L0")), show="brightest", x=1, y=4)
    expect(viewer["pixel-value"]).to_have_text("3591.00")
    assert viewer.run_xarray_lines()["brightest"][4, 1] == 3591
