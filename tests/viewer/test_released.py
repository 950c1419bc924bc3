"""A release's stores show in the viewer, and its links lead to the same view."""

import csv
import re
from itertools import cycle

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from released import ARCHIVES, FIRST, FIRST_WITH_ARCHIVES, LATER, NIGHT, Release, commit_of
from support import reference
from viewer.page import as_shown, two_decimals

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


@pytest.fixture(scope="module", params=LATER, ids=commit_of)
def later(request, tmp_path_factory):
    """A release that has every kind of store."""
    return Release(request.param, tmp_path_factory.mktemp("release"))


@pytest.mark.parametrize(
    ("archive", "product"),
    list(zip(ARCHIVES, cycle(["img16", "ph256"]))),
    ids=list(map(commit_of, ARCHIVES)),
)
def test_stores_show(viewer, host, tmp_path, archive, product):
    release = Release(archive, tmp_path)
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


@pytest.mark.parametrize("archive", ARCHIVES, ids=commit_of)
def test_l1_from_another_programs_l0_shows(viewer, host, tmp_path, archive):
    release = Release(archive, tmp_path)
    stream = release.stream("img16")
    unix_ns, images = reference.times(stream)[0], reference.l1(stream)["images"]
    viewer.open(host.url(release.folder / "from_foreign/L1.zarr"))
    viewer.check_curve(images, unix_ns)
    viewer.check_frame(FRAME, images, unix_ns)


def test_exports_and_zips_show(viewer, host, later):
    stream, span = later.stream("img16"), slice(3, 20)
    unix_ns, l1 = reference.times(stream)[0][span], reference.l1(stream)["images"]
    for name, images in [("cut/cut.zarr", stream.images), ("cut_zip/cut.zip", l1)]:
        viewer.open(host.url(later.folder / name))
        viewer.check_curve(images[span], unix_ns)
        viewer.check_frame(FRAME, images[span], unix_ns)


def test_the_run_page_shows_housekeeping(viewer, host, later):
    viewer.open(host.url(later.folder / f"night/{NIGHT}.panoseti-meta/manifest.json"))
    expect(viewer["findings"].locator("[data-kind=temperature]").first).to_be_visible()
    expect(viewer.card("Lane of Target")).to_contain_text("M 87")


def test_a_link_leads_to_an_event_in_every_telescope(viewer, host, later):
    events = zarr.open_group(later.folder / f"events/{NIGHT}.events.zarr", mode="r")
    groups, shared = events["coincidences"].attrs["groups"], events["coincidences/events"][:]
    numbers = shared[(shared >= 0).all(axis=1)][-1]
    manifest = later.folder / f"events/{NIGHT}.panoseti-meta/manifest.json"
    viewer.open(host.url(manifest), event=f"{groups[1]}.{numbers[1]}")
    expect(viewer["camera"]).to_have_count(3)
    for module, (group, number) in enumerate(zip(groups, numbers, strict=True), 1):
        camera = viewer["camera"].filter(has_text=f"Module {module} event {number}")
        expect(camera).to_contain_text(f"size {events[group]['size'][number]:.1f}")


def test_a_link_leads_to_a_cut_of_the_events(viewer, host, tmp_path):
    folder = Release(FIRST_WITH_ARCHIVES, tmp_path).folder
    with (folder / f"events/{NIGHT}.events.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["module"] == "2"]
    rows = [row for row in rows if float(row["size"]) >= 100 and int(row["n_pixels"]) >= 4]
    rows.sort(key=lambda row: row["utc"])
    start, end = (rows[at]["utc"][:21] + "Z" for at in (2, 8))
    cut = {"list": "all", "group": f"{rows[0]['product']}_module_2", "size": 100, "pixels": 4}
    url = host.url(folder / f"events/{NIGHT}.panoseti-meta/manifest.json")
    viewer.open(url, **cut, start=start, end=end, aside="listed", sort="-time")
    listed = [row["event"] for row in rows if start[:-1] <= row["utc"] < end[:-1]]
    expect(viewer["showers"].locator("tbody td:nth-child(3)")).to_have_text(listed[::-1])
    assert len(listed) > 3


def test_every_link_parameter_has_its_effect(viewer, host, tmp_path):
    releases = [Release(archive, tmp_path / commit_of(archive)) for archive in ARCHIVES]
    release = releases[ARCHIVES.index(FIRST)]
    # By the two tests above.
    followed = {"event", "list", "group", "size", "pixels", "start", "end", "aside", "sort"}
    # By test_movies.py, since no kept run has one.
    followed.add("transient")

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

    follow(l0_store, raw[Y, X], masked=f"{X}.{Y}_0.0", mask="off")
    follow(l0_store, raw[Y, X], masked="1.1_0.0")
    expect(viewer["mask"]).to_have_text("Mask of 2 pixels")
    follow(l0_store, raw[Y, X], show="timelapse", frames=1)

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

    span, means = {"from": 2, "to": 17}, np.nanmean(as_shown(movie)[2:18], axis=0)
    follow(l0_store, means[Y, X], show="mean", axis="utc", **span)
    expect(viewer.page.locator(".light-curve .labels .title")).to_contain_text("UTC")
    viewer.wait_for_curve()
    curve = viewer.csv("Light curve")
    assert list(curve)[:4] == ["frame", "unix_seconds", "sum", "max"]
    assert curve["frame"].astype(int).tolist() == list(range(2, 18))
    y, x = np.unravel_index(raw.argmax(), raw.shape)
    follow(l0_store, 1, show="brightest", x=x, y=y, **{"from": FRAME, "to": FRAME})

    triggers, store = release.stream("ph256"), release.store("nested/L0", "ph256")
    own, other = triggers.quabo_num[FRAME], (triggers.quabo_num[FRAME] + 1) % 4
    baselines = reference.l1(triggers)["baseline"][:, Y, X]
    follow(store, triggers.images[FRAME, Y, X] - baselines[own], show="unthresholded")
    follow(store, baselines[other], show="baseline", quabo=other)

    sums = pulses.images.sum(axis=(1, 2))
    threshold, store = np.sort(sums)[-2], release.store("nested/L0", "ph1024")
    follow(store, pulses.images[0, Y, X], frame=0, by="sum", threshold=threshold + 0.5)
    viewer.button("Next event").click()
    viewer.expect_frame(sums.argmax())

    in_bucket = f"s3://nested/L0/{l0_store.name}"
    follow(l0_store, raw[Y, X], url=in_bucket, endpoint=host.url(release.folder))

    def answer_as_amazon(route):
        """No request leaves the browser."""
        regional = "https://nested.s3.eu-south-1.amazonaws.com"
        assert route.request.url.startswith(regional)
        local = route.request.url.replace(regional, host.url(release.folder / "nested"))
        route.fulfill(response=route.fetch(url=local))

    viewer.page.context.route(re.compile("^https:"), answer_as_amazon)
    follow(l0_store, raw[Y, X], url=in_bucket, region="eu-south-1")

    assert all(set(each.record["link_parameters"]) <= followed for each in releases)
