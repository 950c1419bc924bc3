"""A release's stores show in the viewer, and its links lead to the same view."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from released import ARCHIVES, Release
from support import reference
from support.pff import PRODUCTS
from viewer.page import two_decimals

FRAME, X, Y = 13, 11, 5
#: The colours of the lowest and the highest value, as matplotlib and ColorBrewer define them.
COLOR_ENDS = {
    "viridis": [(68, 1, 84), (253, 231, 37)],
    "inferno": [(0, 0, 4), (252, 255, 164)],
    # d3's polynomial fit of it.
    "cividis": [(0, 32, 81), (253, 234, 69)],
    "gray": [(0, 0, 0), (255, 255, 255)],
    "diverging": [(5, 48, 97), (103, 0, 31)],
}


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda path: path.name.split(".")[0])
def release(request, tmp_path_factory):
    return Release(request.param, tmp_path_factory.mktemp("release"))


@pytest.mark.parametrize("product", PRODUCTS)
def test_stores_show(viewer, host, release, product):
    stream = release.stream(product)
    unix_ns, l1 = reference.times(stream)[0], reference.l1(stream)["images"]
    for directory, images in [("nested/L0", stream.images), ("nested/L1", l1)]:
        viewer.open(host.url(release.store(directory, product)))
        viewer.check_curve(images, unix_ns)
        viewer.check_frame(len(stream) - 1, images, unix_ns)
        viewer.button("Load headers").click()
        viewer.check_header(stream, len(stream) - 1)
    viewer.open(host.url(release.store("flat/L0", product)))
    viewer.check_frame(FRAME, stream.images, unix_ns)
    viewer.check_header(stream, FRAME)


def test_l1_from_another_programs_l0_shows(viewer, host, release):
    stream = release.stream("img16")
    unix_ns, images = reference.times(stream)[0], reference.l1(stream)["images"]
    viewer.open(host.url(release.folder / "from_foreign/L1.zarr"))
    viewer.check_curve(images, unix_ns)
    viewer.check_frame(FRAME, images, unix_ns)


def test_every_link_parameter_has_its_effect(viewer, host, release):
    followed = set()

    def follow(path, value, **parameters):
        """Opens a link to one pixel of one frame, and waits for it to show `value`."""
        parameters = {"url": host.url(path), "frame": FRAME, "x": X, "y": Y, **parameters}
        followed.update(parameters)
        viewer.open(**parameters)
        expect(viewer["pixel-value"]).to_have_text(two_decimals(value))

    movie, pulses = release.stream("img16"), release.stream("ph1024")
    l1, raw = reference.l1(movie), movie.images[FRAME].astype("f8")
    l0_store, l1_store = (release.store(f"nested/{level}", "img16") for level in ("L0", "L1"))

    (manifest,) = release.folder.glob("nested/L0/*-meta/manifest.json")
    follow(manifest, pulses.images[FRAME, Y, X], store=release.store("nested/L0", "ph1024").name)
    follow(l0_store, l1["images"][FRAME, Y, X], level="L1")
    follow(l1_store, l1["baseline"][Y, X], show="baseline")
    follow(l1_store, l1["block_median"][Y // 8, X // 8], show="block_median")
    follow(release.store("nested/L1", "ph1024"), reference.l1(pulses)["sigma"][Y, X], show="sigma")

    for colors, ends in COLOR_ENDS.items():
        follow(l0_store, raw[Y, X], colors=colors, min=raw.min(), max=raw.max())
        assert_allclose(viewer.colors().reshape(-1, 3)[[raw.argmin(), raw.argmax()]], ends, atol=1)

    image, low, high = l1["images"][FRAME].astype("f8"), 1, 20
    stretches = {"linear": lambda x: x, "log": np.log, "asinh": lambda x: np.arcsinh(x * 30 / high)}
    for scale, stretch in stretches.items():
        share = (stretch(image.clip(low, high)) - stretch(low)) / (stretch(high) - stretch(low))
        look = {"colors": "gray", "scale": scale, "min": low, "max": high}
        follow(l1_store, image[Y, X], **look)
        assert_allclose(viewer.colors()[:, :, 0], 255 * share, atol=0.51)
    follow(l1_store, image[Y, X], **look, origin="lower")
    assert_allclose(viewer.colors()[::-1, :, 0], 255 * share, atol=0.51)

    assert set(release.record["link_parameters"]) <= followed
