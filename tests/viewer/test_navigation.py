"""Changing what is open, going back, and links."""

import re
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest
from playwright.sync_api import expect

from support import lick, reference
from support.pff import make_stream

ADDRESS = "Address of a store or a manifest"


def choose(viewer, known):
    viewer.choose("Stream", str(known))
    expect(viewer["stream"]).to_have_text(str(known))


def test_changing_stream_keeps_the_time_and_back_returns(viewer, lick_run):
    times = {known: reference.times(lick.read(lick_run, known))[0] for known in lick.STREAMS}
    viewer.drop(lick_run)
    choose(viewer, lick.PULSES_1)
    viewer.go_to(900)
    viewer.expect_frame(900)
    viewer.click_pixel(3, 4)
    for known in [lick.MOVIE, lick.PULSES_3]:
        choose(viewer, known)
        viewer.expect_frame(abs(times[known] - times[lick.PULSES_1][900]).argmin())
        expect(viewer["notice"]).to_contain_text("This stream's nearest frame is")

    viewer.page.go_back()
    expect(viewer["stream"]).to_have_text(str(lick.MOVIE))
    viewer.expect_frame(lick.MOVIE.frames - 1)
    viewer.page.go_back()
    expect(viewer["stream"]).to_have_text(str(lick.PULSES_1))
    viewer.expect_frame(900)
    expect(viewer.page.locator(".readout")).to_contain_text("x 3, y 4")
    expect(viewer["sharing"]).to_contain_text("no link")


def test_back_and_forward_between_addresses(viewer, host, night):
    viewer.open(host.url(night("img16").store("L1")), frame=5)
    viewer.expect_frame(5)
    viewer.go_to(1500)
    viewer.expect_frame(1500)
    viewer.enter(ADDRESS, host.url(night("ph256").store("L0")))
    expect(viewer["stream"]).to_have_text("ph256, module 1")
    viewer.page.go_back()
    expect(viewer["stream"]).to_have_text("img16, module 1")
    viewer.expect_frame(1500)
    viewer.page.go_forward()
    expect(viewer["stream"]).to_have_text("ph256, module 1")


def test_a_stray_file_leaves_the_run_open(viewer, lick_run, tmp_path):
    (tmp_path / "notes.txt").write_text("clear sky")
    viewer.drop(lick_run)
    viewer.wait_for_passes()
    viewer.drop_here(tmp_path / "notes.txt")
    expect(viewer["notice"]).to_contain_text("no frames or stores in notes.txt")
    for name, data in [(lick.MOVIE.file(lick_run).name, b"junk" * 999), ("cut.zip", b"PK\3\4")]:
        (tmp_path / name).write_bytes(data)
        viewer.drop_here(tmp_path / name)
        expect(viewer["notice"]).to_contain_text(re.compile(f"stays open.*{re.escape(name)}"))
    movie = lick.read(lick_run, lick.MOVIE)
    viewer.check_frame(3000, movie.images, reference.times(movie)[0])
    choose(viewer, lick.PULSES_3)


def test_an_empty_file_is_named(viewer, tmp_path):
    (tmp_path / "night.pff").touch()
    viewer.pick(tmp_path / "night.pff")
    viewer.expect_problem("empty", "night.pff")
    expect(viewer.problem).not_to_contain_text("links")


def test_a_link_keeps_zoom_and_threshold_and_opens_when_pasted(viewer, host, night):
    viewer.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    viewer.open(host.url(night("img16").store("L1")), frame=700)
    viewer.wait_for_curve()
    viewer.drag_over_curve(0.25, 0.5)
    viewer.choose("Bright events:", "sum of pixels")
    viewer.enter("over", 123.5)
    expect(viewer["sharing"]).to_contain_text("only on this computer")
    viewer.button("Copy link").click()
    expect(viewer.button("Copied")).to_be_visible()
    link = viewer.page.evaluate("navigator.clipboard.readText()")
    first, last = (int(parse_qs(urlsplit(link).query)[end][0]) for end in ("from", "to"))
    assert (first, last) == pytest.approx((550, 1100), abs=6)

    viewer.open()
    viewer.enter(ADDRESS, link)
    viewer.expect_frame(700)
    viewer.wait_for_curve()
    assert list(viewer.csv("Light curve")["frame"].astype(int)) == list(range(first, last + 1))
    expect(viewer.page.get_by_role("textbox", name="over", exact=True)).to_have_value("123.50")
    expect(viewer.page.get_by_label("Bright events:").locator(":checked")).to_have_text(
        "sum of pixels"
    )


def test_a_pasted_links_relative_address_is_relative_to_its_own_page(viewer, host, night):
    store = night("img8").store("L0")
    relative = host.url(store).rsplit("/", 1)[1]
    viewer.open()
    viewer.enter(ADDRESS, f"{host.url(store.parent)}/?{urlencode({'url': relative, 'frame': 8})}")
    viewer.expect_frame(8)


def test_a_range_that_is_not_there_is_reported(viewer, host, night):
    viewer.open(host.url(night("img8").store("L0")), **{"from": 5, "to": 2200})
    expect(viewer["notice"]).to_contain_text("no range from frame 5 to 2200")


def test_the_url_of_a_pff_file(viewer, host, lick_run, tmp_path):
    file = lick.PULSES_3.file(lick_run)
    stream = lick.read(lick_run, lick.PULSES_3)
    unix_ns = reference.times(stream)[0]
    (tmp_path / file.name).symlink_to(file)
    viewer.open(host.url(tmp_path / file.name))
    viewer.check_frame(9000, stream.images, unix_ns)
    viewer.button("Read every frame").click()
    viewer.wait_for_passes()
    viewer.check_curve(stream.images, unix_ns)
    viewer.open(host.url(tmp_path / "typo.pff"))
    viewer.expect_problem("not-found", "typo.pff")


def test_runs_in_one_folder_are_told_apart(viewer, tmp_path):
    for start in ["04", "05"]:
        make_stream("img8", 5).write(tmp_path / f"obs_Lick.start_{start}.runtype_sci.pffd")
    viewer.drop_run(tmp_path)
    for start in ["start_04", "start_05"]:
        viewer["nights"].get_by_text(start).click()
        streams = viewer.page.get_by_label("Stream", exact=True).locator("option")
        expect(streams).to_have_text(["choose one", f"img8, module 1 ({start})"])
        viewer.button("All nights").click()


def test_a_bucket_in_a_newer_region(viewer, host, night):
    made = night("img8")
    store, regional = made.store("L0"), "https://bucket.s3.eu-south-1.amazonaws.com/L0"

    def answer(route):
        """No request leaves the browser."""
        if route.request.url.startswith(regional):
            local = route.request.url.replace(regional, host.url(store.parent))
            route.fulfill(response=route.fetch(url=local))
        else:
            route.fulfill(status=400, headers={"Access-Control-Allow-Origin": "*"})

    viewer.page.context.route(re.compile("^https:"), answer)
    viewer.open(f"s3://bucket/L0/{store.name}")
    viewer.expect_problem("http", "400", "&region=", "&endpoint=")
    viewer.open(f"s3://bucket/L0/{store.name}", region="eu-south-1")
    viewer.check_frame(9, made.shown("L0"), made.unix_ns)
    viewer.page.wait_for_url("**region=eu-south-1&frame=9**")
    viewer.open(f"s3://bucket/L0/{store.name}", region="example.org/")
    viewer.expect_problem("address", "not a region")


def test_a_bucket_at_another_endpoint(viewer, host, night):
    made = night("img8")
    store = made.store("L0")
    endpoint = host.url(store.parents[2])
    viewer.open(f"s3://{store.parents[1].name}/L0/{store.name}", endpoint=endpoint)
    viewer.check_frame(9, made.shown("L0"), made.unix_ns)
    expect(viewer["xarray"]).to_contain_text(f'"endpoint_url": "{endpoint}"')
