"""An observer's morning with the run page: the Lick run, a troubled night, and old stores."""

import re
import struct

import numpy as np
import pytest
import zarr
from playwright.sync_api import expect

from released import FIRST, Release
from support import lick
from support.binary import pano, pano_json
from support.housekeeping import troubled_night
from support.pff import make_stream
from support.reference import iso
from support.showers import make_night
from viewer.page import manifest

HOSTILE = '<img src=x onerror="document.title=1">'


@pytest.fixture(scope="module")
def converted(lick_run, tmp_path_factory):
    """The Lick run's L1 with its events beside it."""
    out = tmp_path_factory.mktemp("converted")
    pano("convert", lick_run, out / "L0", out / "L1")
    pano("events", lick_run, out / "L1")
    return out


@pytest.fixture(scope="module")
def events(converted):
    return zarr.open_group(*converted.glob("L1/*.events.zarr"), mode="r")


@pytest.fixture(params=["dropped", "hosted"])
def lick_page(request, viewer, host, lick_run, converted):
    if request.param == "dropped":
        viewer.drop_run(lick_run)
    else:
        viewer.open(host.url(manifest(converted / "L1")))
        viewer.page.get_by_role("button", name="Load the table").click()
    expect(viewer["showers"]).to_be_visible()
    viewer.wait_for_run()
    return viewer


def findings(viewer, kind):
    return viewer["findings"].locator(f"[data-kind={kind}]")


def is_good(group):
    return (group["good"][:] == 1) & (group["flooded"][:] == 0)


def click_lane(viewer, title, share, button="left"):
    """At a share of the time axis."""
    well = viewer.page.get_by_role("region", name=f"Lane of {title}").locator(".well")
    box = well.bounding_box()
    viewer.page.mouse.click(
        box["x"] + share * box["width"], box["y"] + box["height"] / 2, button=button
    )


def test_the_findings_are_pano_natives(lick_page, lick_run, events):
    lick_page.check_findings(pano("inspect", lick_run, "--scan").stdout)
    expect(lick_page["run-span"]).to_have_text("2024-07-25 04:34:52 – 05:21:16")
    groups = [events[f"ph256_module_{module}"] for module in (1, 3)]
    showers = sum(np.sum(is_good(group) & (group["n_pixels"][:] >= 3)) for group in groups)
    expect(lick_page["run-showers"]).to_have_text(f"{showers:,}")


def test_finding_the_burst_and_the_blank_board(lick_page):
    burst = findings(lick_page, "burst").filter(has_text="module 1")
    expect(burst).to_contain_text(re.compile(r"14,743 times in 0\.5 s.*\(12, 0\).*\(11, 1\)"))
    burst.get_by_role("button").click()
    expect(lick_page["stream"]).to_have_text("ph256, module 1")
    expect(lick_page["time"]).to_contain_text("2024-07-25T05:00:25.")
    expect(lick_page.page.locator(".readout")).to_contain_text("x 12, y 0:")
    expect(lick_page["pixel-value"]).to_have_text(re.compile(r"^\d"))
    expect(lick_page.button("Raw")).to_have_attribute("aria-pressed", "true")

    lick_page.button("Run page").click()
    lick_page["findings"].locator("summary").click()
    findings(lick_page, "blank_quabo").get_by_role("button").click()
    expect(lick_page["stream"]).to_have_text("ph256, module 1")
    expect(lick_page["frame"]).to_have_text(re.compile(r"^\d+$"))
    stream = lick.read(lick.fetch(), lick.PULSES_1)
    frame = int(lick_page["frame"].text_content())
    assert stream.quabo_num[frame] == 3 and not stream.images[frame].any()


def test_the_three_shared_showers(lick_page, events):
    shared = events["coincidences"]
    expect(lick_page["shower-count"]).to_have_text("1 to 3 of 3")
    for numbers, delays in zip(shared["events"][:], shared["delta_ns"][:], strict=True):
        largest = re.compile(f"^({numbers[0]}|{numbers[1]})$")
        lick_page["showers"].get_by_role("cell", name=largest).click()
        expect(lick_page["camera"]).to_have_count(2)
        members = []
        for module, event, delay in zip([1, 3], numbers, delays, strict=True):
            group = events[f"ph256_module_{module}"]
            camera = lick_page["camera"].filter(has_text=f"Module {module} event {event}")
            expect(camera).to_contain_text(f"+{delay:.0f} ns" if delay else "first")
            size, pixels = group["size"][event], group["n_pixels"][event]
            expect(camera).to_contain_text(f"size {size:.1f} in {pixels} pixels")
            if pixels >= 3:
                expect(camera).to_contain_text(f"ψ {group['psi'][event]:.1f}°")
                expect(camera.locator("ellipse")).to_have_count(1)
            members.append((size, iso(group["unix_t_ns"][event])))
        expect(lick_page["event-time"]).to_have_text(max(members)[1])


def test_the_table_sorts_and_filters(lick_page, events):
    group = events["ph256_module_3"]
    size, pixels = group["size"][:], group["n_pixels"][:]
    passes = (pixels >= 10) & (size >= 500) & is_good(group)
    lick_page.card("Showers").get_by_role("button", name="All").click()
    lick_page.choose("Module", "3, ph256")
    lick_page.enter("Pixels ≥", 10)
    lick_page.enter("Size ≥", 500)
    expect(lick_page["shower-count"]).to_have_text(f"1 to 10 of {passes.sum():,}")
    by_size = np.flatnonzero(passes)[np.argsort(-size[passes])]
    assert [int(row[2]) for row in lick_page.table("showers")] == by_size[:10].tolist()

    lick_page.button("Pixels").click()
    expect(lick_page["showers"].locator("[aria-sort]")).to_have_text("Pixels")
    most = np.sort(pixels[passes])[::-1][:10]
    assert [int(row[4]) for row in lick_page.table("showers")] == most.tolist()

    lick_page.enter("Size ≥", "1,000")
    expect(lick_page["cut"]).to_contain_text("size ≥ 1000;")
    lick_page.enter("Size ≥", "1,5")
    expect(lick_page.page.locator(".number:invalid")).to_have_value("1,5")
    lick_page.enter("Size ≥", "")
    expect(lick_page["cut"]).not_to_contain_text("size ≥")


def test_keys_step_through_events_and_the_link_holds_one(viewer, host, converted):
    viewer.open(host.url(manifest(converted / "L1")), event="ph256_module_1.1019")
    expect(viewer["camera"]).to_contain_text(["event 1019", "event 3967"])
    viewer.page.get_by_role("button", name="Load the table").click()
    viewer.button("Time, UTC").click()
    viewer.page.keyboard.press("n")
    viewer.page.wait_for_url("**event=ph256_module_3.4279*")
    viewer.page.reload()
    expect(viewer["camera"]).to_contain_text(["event 1127", "event 4279"])


def test_a_click_on_a_lane_goes_to_that_time(viewer, lick_run):
    viewer.drop_run(lick_run)
    viewer.wait_for_run()
    click_lane(viewer, "ph256, module 1", 0.5, button="right")
    click_lane(viewer, "ph256, module 3", 0.5)
    expect(viewer["stream"]).to_have_text("ph256, module 3")
    # The run's middle is 04:58:04, and a screen pixel is about four seconds.
    expect(viewer["time"]).to_have_text(re.compile(r"T04:5(7:5|8:0|8:1)"))


@pytest.mark.parametrize("level", ["L0", "L1"])
def test_a_hosted_run_costs_little(viewer, host, converted, level):
    viewer.open(host.url(manifest(converted / level)))
    expect(findings(viewer, "burst").first).to_be_visible()
    viewer.wait_for_run()
    assert len(host.requests) <= 6 * len(lick.STREAMS)
    assert sum(request.sent for request in host.requests) <= 5_000_000


@pytest.mark.parametrize("is_hosted", [False, True])
def test_housekeeping_shows_and_its_text_stays_text(viewer, host, run, out, is_hosted):
    make_night(2, 600, 0.2, 1, seed=1, locked=True).write(run)
    make_stream("img8", 300).write(run)
    (run / "hk.pff").write_text(troubled_night(HOSTILE))
    if is_hosted:
        pano("convert", run, out)
        viewer.open(host.url(manifest(out)))
    else:
        viewer.drop_run(run)
    for kind in ["bias_off", "temperature", "white_rabbit", "weather"]:
        expect(findings(viewer, kind).first).to_be_visible()
    viewer.wait_for_run()
    expect(viewer.card("Lane of Bias")).to_be_visible()
    expect(viewer.card("Lane of Target")).to_contain_text(HOSTILE)
    texts = viewer["findings"].locator("li").all_text_contents()

    png = viewer.download(viewer.button("Save PNG")).read_bytes()
    assert png.startswith(b"\x89PNG") and len(png) > 50_000
    assert struct.unpack(">I", png[16:20])[0] == 2 * viewer["run-page"].bounding_box()["width"]

    saved = run.parent / "saved.html"
    saved.write_bytes(viewer.download(viewer.button("Save HTML")).read_bytes())
    host.requests.clear()
    viewer.page.goto(host.url(saved))
    expect(viewer.card("Lane of Target")).to_contain_text(HOSTILE)
    expect(viewer["findings"].locator("li")).to_have_text(texts)
    expect(viewer.page.locator("img, script")).to_have_count(0)
    assert all(request.path.endswith(("saved.html", "favicon.ico")) for request in host.requests)


def test_the_first_releases_stores_get_lanes_and_findings_on_request(viewer, host, tmp_path):
    release = Release(FIRST, tmp_path)
    streams = pano_json("inspect", release.run, "--scan")["streams"]
    viewer.open(host.url(manifest(release.folder / "nested/L0")))
    expect(viewer.page.locator(".lane:has(.trace)")).to_have_count(len(streams))
    expect(viewer["warning-count"]).to_contain_text("so far")
    assert len(host.requests) <= 6 * len(streams)

    viewer.button("Read every frame").click()
    expect(viewer["warning-count"]).not_to_contain_text("so far")
    viewer.check_findings(pano("inspect", release.folder / "nested/L0", "--scan").stdout)


def test_the_table_loads_at_the_next_click_after_a_failure(viewer, host, converted):
    viewer.open(host.url(manifest(converted / "L1")))
    viewer.wait_for_run()
    host.interfere = lambda request: 503
    viewer.page.get_by_role("button", name="Load the table").click()
    expect(viewer.card("Showers").get_by_role("alert")).to_contain_text("503")
    host.interfere = lambda request: None
    viewer.page.get_by_role("button", name="Load the table").click()
    expect(viewer["shower-count"]).to_have_text("1 to 3 of 3")


def test_the_next_event_after_a_listed_one_is_the_next_of_the_list(viewer, host, converted, events):
    viewer.open(host.url(manifest(converted / "L1")))
    viewer.page.locator(".first-few button").first.click()
    for numbers in events["coincidences/events"][:]:
        expect(viewer["camera"]).to_contain_text([f"event {number}" for number in numbers])
        viewer.button("Next event").click()
    viewer.enter("Size ≥", 10**9)
    expect(viewer.card("Event")).to_contain_text("filters leave this event out")
