"""The list of nights: served by `view`, hosted, and dropped."""

import json
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

from support import season
from support.binary import pano, viewing
from support.host import hosting

#: The newest first. The night of day 3 recorded nothing, and on day 1 module 2 stopped half way.
DAYS = [4, 3, 2, 1, 0]
TARGET = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds `runs`, and `out` with the viewer."""
    folder = tmp_path_factory.mktemp("season")
    for day in (0, 2, 4):
        season.write_night(folder / "runs", day, target=TARGET)
    season.write_night(folder / "runs", 1, stop=100)
    season.write_empty_night(folder / "runs", 3)
    pano("process", folder / "runs", folder / "out", "--viewer")
    return folder


def rows(viewer):
    expect(viewer["nights-page"]).to_have_attribute("aria-busy", "false")
    return viewer.table("nights")


def check_list(viewer, is_processed=True):
    found = dict(zip(DAYS, rows(viewer), strict=True))
    # Only `process` holds a night to the earlier ones, of whose cosmic rays day 4 has under half.
    grades = {1: "mixed", 3: "bad", 4: "mixed" if is_processed else "good"}
    for day, (start, *_, verdict) in found.items():
        assert start == f"{season.start_of(day):%Y-%m-%d %H:%M}{season.name_of(day)}"
        assert verdict.startswith(grades.get(day, "good"))
    _, target, duration, _, coincidences, transients, *_ = found[0]
    assert (target, duration) == (TARGET, "3 min 19 s")
    assert (coincidences, transients) == (str(season.SHARED), "1")
    shares = [int(share) for share in re.findall(r"module \d(\d+)%", found[1][3])]
    assert shares == pytest.approx([100, 50], abs=2)


def go_to_a_run_and_back(viewer):
    before = rows(viewer)
    viewer["nights"].get_by_text(season.name_of(1)).click()
    for _ in range(2):
        expect(viewer["run-page"].locator(".name").first).to_have_text(season.name_of(1))
        expect(viewer["run-verdict"]).to_have_text("mixed")
        expect(viewer["run-coincidences"]).to_have_text(before[-2][4])
        viewer.page.go_back()
        assert rows(viewer) == before
        viewer.page.go_forward()


def test_view_opens_on_the_list(viewer, folder):
    with viewing(folder / "out") as url:
        viewer.page.goto(url)
        check_list(viewer)
        go_to_a_run_and_back(viewer)
        viewer.button("All nights").click()
        check_list(viewer)


def test_view_goes_by_the_stores_and_not_by_an_old_index(viewer, folder, out):
    shutil.copytree(folder / "out", out)
    for store in out.glob(f"L?/{season.name_of(4)}.dp_ph1024.module_2*"):
        shutil.rmtree(store)
    with viewing(out) as url:
        viewer.page.goto(url)
        assert rows(viewer)[0][-1].startswith("unknown")


def test_view_of_runs_that_nobody_has_read_gives_no_green_light(viewer, folder):
    with viewing(folder / "runs") as url:
        viewer.page.goto(url)
        assert [row[-1].split()[0] for row in rows(viewer)] == ["unknown", "bad", *["unknown"] * 3]


@pytest.mark.parametrize("dropped", ["runs", "out"])
def test_a_dropped_folder_opens_on_the_list(viewer, folder, dropped):
    viewer.drop_run(folder / dropped)
    check_list(viewer, is_processed=dropped == "out")
    go_to_a_run_and_back(viewer)


@pytest.mark.parametrize("has_ranges", [True, False])
def test_the_output_is_a_site_on_any_server(viewer, folder, has_ranges):
    with hosting(folder, "/lick/") as host:
        host.cors, host.ranges = False, has_ranges
        viewer.page.goto(host.url(folder / "out/index.html"))
        check_list(viewer)
        go_to_a_run_and_back(viewer)
        viewer.choose("Stream", "img16, module 1, L1")
        viewer.show_frames()
        viewer.go_to(401)
        viewer.click_pixel(20, 9)
        expect(viewer["pixel-value"]).to_have_text(re.compile(r"^[12]\d\d\."))


@pytest.mark.parametrize("plot", ["Usual rate of triggers", "Cosmic rays under a clear sky"])
def test_the_plots_show_a_telescope_that_is_getting_worse(viewer, folder, host, plot):
    viewer.open(host.url(folder / "out"))
    lane = viewer.card(f"{plot}, Hz")

    def heights(module):
        line = lane.locator(f"[data-module='{module}'] path").first.get_attribute("d")
        return -np.array(re.findall(r" ([\d.]+)", line), dtype=float)[::-1]

    # The line breaks at the night that recorded nothing.
    assert lane.locator("[data-module='2'] path").first.get_attribute("d").count("M") == 2
    assert (np.diff(heights(2)) < -3).all() and np.ptp(heights(1)) < 3
    lane.hover(position={"x": lane.bounding_box()["width"] - 20, "y": 50})
    told = re.search(r"module 2: ([\d.]+) Hz", lane.text_content())
    assert float(told[1]) == pytest.approx(season.trigger_hz(4, 2), rel=0.1)


def test_the_plots_zoom_and_the_list_sorts_and_filters(viewer, folder, host):
    def expect_days(*days):
        names = viewer["nights"].locator(".name")
        expect(names).to_have_text([season.name_of(day) for day in days])

    viewer.open(host.url(folder / "out"))
    lane = viewer.card("Usual rate of triggers, Hz")
    left, right = ({"x": share * lane.bounding_box()["width"], "y": 50} for share in (0.2, 0.85))
    lane.drag_to(lane, source_position=left, target_position=right)
    expect_days(3, 2, 1)
    viewer.choose("Sort by", "good time")
    expect_days(2, 1, 3)
    viewer["nights"].get_by_text(season.name_of(2)).click()
    expect(viewer["run-verdict"]).to_have_text("good")
    viewer.page.go_back()
    expect_days(2, 1, 3)
    viewer.button("All dates").click()
    viewer.choose("Verdict", "mixed")
    expect_days(4, 1)
    viewer.enter("Run or target", "OBS_A")
    viewer.drop_here(folder / "out/nights.csv")
    expect(viewer.card("Nights")).to_contain_text("this list stays open")
    expect_days(1)


def test_a_thousand_hosted_runs_cost_one_request(viewer, folder, host, tmp_path):
    index = json.loads((folder / "out/nights.json").read_text())
    entry = index["runs"][-2]
    entry["telescopes"] = [{**entry["telescopes"][0], "module": module} for module in range(4)]
    index["runs"] = [
        {**entry, "run": season.name_of(day), "start": season.start_of(day).timestamp()}
        for day in range(999, -1, -1)
    ]
    (tmp_path / "nights.json").write_text(json.dumps(index))
    viewer.open(host.url(tmp_path))
    assert len(rows(viewer)) == 1000
    (request,) = [request for request in host.requests if request.method == "GET"]
    assert request.sent < 1_200_000


@pytest.mark.parametrize("text", [None, "{", '{"pano_nights_format": 2}'])
def test_an_index_that_cannot_be_read_is_named(viewer, host, tmp_path, text):
    if text:
        (tmp_path / "nights.json").write_text(text)
    viewer.open(host.url(tmp_path / "nights.json"))
    viewer.expect_problem("unsupported" if text else "not-found", "nights.json")
