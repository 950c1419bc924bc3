"""Watching a movie: its running means, its mask, its time-lapse and its transients."""

import re
import shutil

import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from support import lick
from support.beacons import write_pulse_heights
from support.binary import pano, viewing
from support.movies import LICK_TRACKS, Movie, Planted, read_rows
from support.pff import make_stream
from viewer.page import manifest, two_decimals


def value_at(viewer, x, y):
    viewer.click_pixel(x, y)
    return float(viewer["pixel-value"].text_content())


def bad_pixels(store):
    findings = zarr.open_group(store, mode="r").attrs["findings"]
    return {(x, y) for finding in findings for x, y in finding.get("pixels", [])}


def test_a_dropped_movie_opens_on_its_changes(viewer, lick_run):
    images = lick.read(lick_run, lick.MOVIE).images
    viewer.pick(lick.MOVIE.file(lick_run))
    expect(viewer.button("Changes")).to_have_attribute("aria-pressed", "true")
    viewer.go_to(2000)
    viewer.expect_frame(2000)
    for x, y, vx, vy in LICK_TRACKS:
        assert value_at(viewer, round(x + 2 * vx), round(y + 2 * vy)) > 15
    quiet = images[:, 20, 9]
    sigmas = (quiet[1872:2128].mean() - quiet.mean()) / np.sqrt(quiet.mean() / 256)
    assert abs(value_at(viewer, 9, 20) - sigmas) < 1

    viewer.button("Time-lapse").click()
    viewer.enter("Frames", 100)
    expect(viewer["meaning"]).to_contain_text("100 frames")
    mean = images[1948:2048].mean(axis=0)
    expect(viewer["pixel-value"]).to_have_text(two_decimals(mean[20, 9]))
    viewer.button("Play").click()
    viewer.expect_frame(len(images) - 1)


def test_the_mask_holds_in_the_picture_the_curve_and_the_link(viewer, host, lick_stores):
    store = lick.MOVIE.store(lick_stores, "L1")
    images, masked = zarr.open_array(store / "images")[:], bad_pixels(store)
    for x, y in masked:
        images[:, y, x] = np.nan
    viewer.open(host.url(store), frame=368, colors="gray")
    expect(viewer["mask"]).to_have_text(f"Mask of {len(masked)} pixels")
    expect(viewer.canvas).to_be_visible()
    greys, known = viewer.colors()[:, :, 0], ~np.isnan(images[368])
    shown = images[368][known]
    assert_allclose(greys[known], 255 * (shown - shown.min()) / np.ptp(shown), atol=0.51)
    assert len(set(greys[~known])) == 1
    viewer.wait_for_curve()
    assert_allclose(viewer.csv("Light curve")["max"].astype("f4"), np.nanmax(images, axis=(1, 2)))
    viewer.button("Next event").click()
    expect(viewer["frame"]).not_to_have_text("368")
    assert np.nanmax(images[int(viewer["frame"].text_content())]) > 80

    viewer.click_pixel(9, 20)
    viewer.button("Mask this pixel").click()
    expect(viewer.page).to_have_url(re.compile(r"masked=.*_9\.20_"))
    viewer.page.reload()
    expect(viewer["mask"]).to_have_text(f"Mask of {len(masked) + 1} pixels")
    viewer.unmask()
    expect(viewer.page).to_have_url(re.compile("mask=off"))
    viewer.check_curve(
        zarr.open_array(store / "images")[:], zarr.open_array(store / "unix_t_ns")[:]
    )


@pytest.fixture(scope="module")
def long_movie(tmp_path_factory):
    """The L0 of a movie with bad pixels and a bright flash, and its images."""
    folder = tmp_path_factory.mktemp("long_movie")
    Movie(40_000, planted=[Planted(30_123, 1, 12, 12, 100)], swell=0.2).write(folder / "a.pffd")
    pano("convert", folder / "a.pffd", folder / "L0")
    (store,) = folder.glob("L0/*.zarr")
    return store, zarr.open_array(store / "images")


def test_a_time_lapse_needs_no_frame_until_it_is_zoomed(viewer, host, long_movie):
    store, images = long_movie
    viewer.open(host.url(store), show="timelapse", frame=5000, x=9, y=20)
    expect(viewer["meaning"]).to_contain_text("1,024 frames")
    assert abs(value_at(viewer, 9, 20) - images[4096:5120, 20, 9].mean()) < 0.05
    expect(viewer.card("Pixel")).to_contain_text("Choose Frame")
    viewer.choose("Rate", "50,000 /s")
    viewer.button("Play").click()
    viewer.expect_frame(39_999)
    viewer.wait_for_curve()
    assert not [it for it in host.requests if "/images/" in it.path]
    assert sum(it.sent for it in host.requests) < 400_000

    viewer.enter("over", 1200)
    viewer.button("Previous event").click()
    viewer.expect_frame(30_123)
    for _ in range(3):
        viewer.button("Zoom in").click()
    expect(viewer["meaning"]).to_contain_text("Each frame")
    expect(viewer["pixel-value"]).to_have_text(two_decimals(images[30_123, 20, 9]))


def test_without_a_time_lapse_the_curve_is_masked_on_request(viewer, host, long_movie, out):
    pano("convert", long_movie[0].parents[1] / "a.pffd", out, "--time-chunk", 1000)
    (store,) = out.glob("*.zarr")
    viewer.open(host.url(store), frame=0)
    expect(viewer["unmasked"]).to_be_visible()
    viewer.button("Read every frame").click()
    expect(viewer["unmasked"]).to_have_count(0)
    viewer.wait_for_curve()
    first = long_movie[1][:64].astype("f8")
    for x, y in bad_pixels(store):
        first[:, y, x] = 0
    assert float(viewer.csv("Light curve")["sum_max"][0]) == first.sum(axis=(1, 2)).max()


@pytest.fixture(scope="module")
def two_telescopes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_telescopes")
    run, shared = folder / "a.pffd", Planted(1000, 12, 10, 10, 30)
    Movie(3000, planted=[shared, Planted(1500, 1000, 8, 20, 40, vx=15)]).write(run)
    Movie(3000, module=2, planted=[shared], img8_sky=20).write(run)
    pano("convert", run, folder / "L0")
    pano("transients", run, folder / "L0")
    return run, folder / "L0"


@pytest.mark.parametrize("way", ["dropped", "hosted"])
def test_the_run_page_lists_and_plays_the_transients(way, viewer, host, two_telescopes):
    run, stores = two_telescopes
    if way == "dropped":
        viewer.drop_run(run)
    else:
        viewer.open(host.url(manifest(stores)))
    expect(viewer["transient-count"]).to_have_text("1 to 3 of 3")
    expected = [
        [row["utc"][11:23], row["kind"], f"{row['module']}, {row['product']}"]
        + [f"{float(row['x']):.1f}", row["modules"]]
        for row in read_rows(stores)
    ]
    table = viewer.table("transients")
    assert sorted([*row[:3], row[4].split(",")[0], row[7]] for row in table) == sorted(expected)
    expect(viewer.card("Lane of Transients")).to_contain_text("flash 2")

    viewer["transients"].locator("tbody tr").first.click()
    expect(viewer["loop"].locator(".camera")).to_have_count(2)
    loop = viewer["loop"].first
    expect(loop).not_to_have_attribute("data-picture", loop.get_attribute("data-picture"))
    viewer["transients"].get_by_role("button").last.press("Enter")
    expect(viewer["loop"].locator(".way")).to_have_count(1)
    viewer["loop"].get_by_role("button", name="Watch or save it").click()
    expect(viewer["meaning"]).to_contain_text("less the running sky")
    if way == "hosted":
        frame = viewer["frame"].text_content()
        video = viewer.download(viewer.button("Save video")).read_bytes()
        assert len(video) > 20_000 and (video[:4] == b"\x1aE\xdf\xa3" or video[4:8] == b"ftyp")
        viewer.expect_frame(frame)


@pytest.mark.parametrize("way", ["dropped", "hosted"])
def test_the_run_page_leads_with_the_candidates(way, viewer, host, run, out):
    write_pulse_heights(run, np.random.default_rng(2), 30, [10.5], 30, at=[(20, 12)] * 2)
    for module in (1, 2):
        Movie(2000, module=module, planted=[Planted(1000, 3, 8, 22, 30)]).write(run)
    lines = pano("process", run, out).stdout.splitlines()
    if way == "dropped":
        viewer.drop_run(run)
    else:
        viewer.open(host.url(manifest(out / "L1")))
    sources = viewer["candidates"].get_by_role("button")
    expect(sources).to_have_count(2)
    told = {line.strip() for line in lines if " like it" in line}
    assert set(sources.all_text_contents()) == told
    for data, caption in (("pulse heights", "size"), ("movies", "counts in")):
        sources.filter(has_text=data).click()
        expect(viewer["candidate"].filter(has_text=caption).locator(".camera")).to_have_count(2)
    assert (
        viewer.card("Candidates").bounding_box()["y"] < viewer.card("Verdict").bounding_box()["y"]
    )


def test_a_transients_store_opens_by_itself(viewer, host, two_telescopes, out):
    (store,) = two_telescopes[1].glob("*.transients.zarr")
    viewer.open(host.url(shutil.copytree(store, out / "renamed.zarr")), transient=2)
    expect(viewer["loop"]).to_contain_text("Its movie is not here")
    expect(viewer["loop"].get_by_role("img", name="Light curve")).to_be_visible()


def test_a_transient_plays_at_the_next_click_after_a_failure(viewer, host, two_telescopes):
    host.interfere = lambda request: "/images/" in request.path and 503
    viewer.open(host.url(manifest(two_telescopes[1])), transient=0)
    expect(viewer.card("Transient").get_by_role("alert")).to_contain_text("503")
    host.interfere = lambda request: None
    viewer["transients"].locator("[aria-current=true]").click()
    expect(viewer["loop"].locator(".camera")).to_have_count(2)


def test_a_saved_page_has_a_flash_at_its_brightest_and_needs_no_host(viewer, two_telescopes):
    with viewing(two_telescopes[1]) as url:
        viewer.page.goto(url)
        viewer["transients"].locator("tbody tr").first.click()
        expect(viewer["loop"].locator(".camera")).to_have_count(2)
        viewer.wait_for_run()
    viewer.button("Pause the loop").click()
    assert viewer.download(viewer.button("Save PNG")).read_bytes().startswith(b"\x89PNG")
    saved = viewer.download(viewer.button("Save HTML")).read_text()
    assert "data:font/woff2" in saved
    # The flash is in the middle of its loop of 48 pictures, and lasts for 12.
    pictures = [int(at) for at in re.findall(r'"loop" data-picture="(\d+)"', saved)]
    assert pictures == pytest.approx([24, 24], abs=3)


def test_an_address_opens_on_changes_and_the_other_level_keeps_the_mask(viewer, host, night):
    store = night("img8").store("L0")
    viewer.open()
    viewer.enter("Address of a store or a manifest", host.url(store))
    expect(viewer.button("Changes")).to_have_attribute("aria-pressed", "true")

    viewer.drop(store.parents[1])
    viewer.click_pixel(9, 20)
    viewer.button("Mask this pixel").click()
    viewer.choose("Stream", "img8, module 1, L1")
    expect(viewer.card("At a glance")).to_contain_text("L1 store")
    expect(viewer["mask"]).to_have_text("Mask of 1 pixel")


def test_a_movie_with_no_whole_frame_offers_no_video(viewer, run):
    (path,) = make_stream("img8", 1).write(run)
    path.write_bytes(path.read_bytes()[:-1])
    viewer.pick(path)
    expect(viewer["absence"]).to_have_text("There is no whole frame.")
    expect(viewer.button("Save video")).to_be_disabled()


def test_a_zoom_shows_the_first_page_of_the_transients(viewer, run):
    flashes = [Planted(100 + 70 * at, 2, 9 + at % 6, 9 + at // 6, 30) for at in range(40)]
    Movie(3000, planted=flashes).write(run)
    viewer.drop_run(run)
    viewer.button("Last page").click()
    viewer.button("Zoom in").click()
    expect(viewer["transient-count"]).to_have_text(re.compile(r"1 to 10 of 1\d"))
