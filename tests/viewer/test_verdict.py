"""The run page says of a night what `pano-native` says, however the night reaches it."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import expect

from support.binary import pano, pano_json, viewing
from support.housekeeping import bias_records, quabo
from support.showers import make_night
from viewer.page import manifest

#: A spell is drawn at least this wide, in pixels.
LEAST_WIDTH = 3
RATE_LINES = (".cosmic-rays", ".clear-level")
#: Each column of a lane, and whether one of its shades covers that.
COVERED = """(shades, width) => Array.from({length: width}, (_, x) =>
    shades.some(shade => shade.isPointInFill(new DOMPoint(x + 0.5, 9))))"""


def seconds(iso):
    return np.datetime64(iso.removesuffix("Z"), "ns").astype("i8") / 1e9


def check_verdict(viewer, night):
    """Its words, and each lane's shades, pixel by pixel."""
    (run,) = night.report["runs"]
    expect(viewer["run-summary"]).to_have_text(run["summary"])
    viewer.wait_for_run()
    expect(viewer["run-verdict"]).to_have_text(run["verdict"])
    lines = viewer["telescopes"].locator("li").all_text_contents()
    assert len(lines) == 5 and lines[-1].startswith("sky: ")
    assert all(line in night.printed for line in lines)
    viewer.check_findings(night.printed)

    first, last = map(seconds, night.span)
    first, last = first - (last - first) / 100, last + (last - first) / 100
    assert len(run["good_time"]) == 8
    for stream in run["good_time"]:
        lane = viewer.card(f"Lane of {stream['product']}, module {stream['module']}")
        width = round(lane.locator(".well").bounding_box()["width"])
        reasons = {spell["reason"] for spell in stream["spells"]}
        named = lane.locator(".reasons span").all_text_contents()
        assert len(named) == len(reasons) and all(named)
        if stream["product"] == "ph1024":
            expect(lane).to_contain_text(f"clear level, {stream['clear_hz']:.2g} Hz")
            # The cloud takes the cosmic rays far under it.
            rays, clear = (lane.locator(it).bounding_box() for it in RATE_LINES)
            assert rays["y"] + rays["height"] > clear["y"] + clear["height"] + 5
        for reason in reasons:
            ends = [[s["start"], s["end"]] for s in stream["spells"] if s["reason"] == reason]
            left, right = (np.vectorize(seconds)(ends).T - first) / (last - first) * width
            x = np.arange(width)[:, None] + 0.5
            depth = np.minimum(x - left, right - x).max(axis=1)
            shades = lane.locator(f".spell[data-reason={reason}] .shade")
            covered = np.array(shades.evaluate_all(COVERED, width))
            assert covered[depth > -0.3].any() and covered[depth > 0.2].all(), (stream, reason)
            assert not covered[depth < -LEAST_WIDTH].any(), (stream, reason)


def test_dropped_pff_and_dropped_stores(viewer, bad_night):
    (run,) = bad_night.report["runs"]
    reasons = {spell["reason"] for stream in run["good_time"] for spell in stream["spells"]}
    assert run["verdict"] == "mixed"
    assert reasons >= {"no_data", "low_rate", "high_rate", "bias_off"}
    for dropped in (bad_night.run, bad_night.out / "L0"):
        viewer.drop_run(dropped)
        check_verdict(viewer, bad_night)
        expect(viewer["run-span"]).to_contain_text("2024-07-25 23:44:59 – 2024-07-26 00:14:59")
        # They are computed here, with the run's housekeeping.
        showers = sum(stream["showers"] for stream in bad_night.events["streams"])
        expect(viewer["run-showers"]).to_have_text(f"{showers:,}")
        coincidences = bad_night.events["coincidences"]
        assert 0 < coincidences["good_count"] < coincidences["count"]
        expect(viewer["run-coincidences"]).to_have_text(str(coincidences["good_count"]))


def test_hosted_stores_and_view(viewer, host, bad_night):
    viewer.open(host.url(manifest(bad_night.out / "L1")))
    check_verdict(viewer, bad_night)
    with viewing(bad_night.out) as url:
        viewer.page.goto(url)
        check_verdict(viewer, bad_night)
    with viewing(bad_night.run) as url:
        viewer.page.goto(url)
        expect(viewer.card("Lane of Bias")).to_be_visible()
        viewer.button("Read every frame").click()
        check_verdict(viewer, bad_night)


@pytest.fixture(scope="module")
def good_night(tmp_path_factory):
    """Its run, and its L1."""
    run, out = (tmp_path_factory.mktemp(name) for name in ("good.pffd", "good"))
    make_night(2, 600, 0.2, 1, seed=1, locked=True).write(run)
    (run / "hk.pff").write_text("".join(quabo(4, second) for second in range(0, 600, 3)))
    assert pano_json("convert", run, out / "L0", out / "L1")["runs"][0]["verdict"] == "good"
    return run, out / "L1"


def test_showers_from_before_the_housekeeping_came_are_out_of_date(viewer, run, out):
    make_night(2, 600, 0.2, 1, seed=1, locked=True).write(run)
    pano("events", run, out)
    (run / "hk.pff").write_text(bias_records(range(0, 600, 5), lambda second: second > 300))
    pano("convert", run, out)
    assert "run events again" in pano("inspect", out).stderr
    viewer.drop_run(out)
    expect(viewer.card("Showers")).to_contain_text("run pano-native events again")
    expect(viewer["run-page"]).to_contain_text("Showers, out of date")

    pano("events", run, out, "--overwrite")
    assert pano("inspect", out).stderr == ""
    viewer.drop_run(out)
    expect(viewer["run-summary"]).to_contain_text("bias off")
    viewer.wait_for_run()
    expect(viewer["run-page"]).to_contain_text("Showers, good")


def test_a_night_is_good_only_once_all_of_it_is_read(viewer, host, good_night, tmp_path):
    run, stores = good_night

    def check(grade, *words):
        expect(viewer["telescopes"].locator("li", has_text="module")).to_have_count(2)
        viewer.wait_for_run()
        expect(viewer.card("Verdict")).to_have_attribute("data-grade", grade)
        for word in words:
            expect(viewer.card("Verdict")).to_contain_text(word)

    for ending, status, grade, words in [
        ("hk.zarr/zarr.json", 404, "unknown", ["housekeeping", "hk.zarr"]),
        ("hk.zarr/zarr.json", 403, "unknown", ["housekeeping", "HTTP 403"]),
        ("module_2_L1.zarr/zarr.json", 403, "unknown", ["module 2"]),
        ("verdict.json", 403, "unknown", ["verdict.json", "HTTP 403"]),
        ("verdict.json", 404, "unknown", ["the list of the run's streams"]),
        ("nothing", 404, "good", []),
    ]:
        host.interfere = lambda request: request.path.endswith(ending) and status  # noqa: B023
        viewer.open(host.url(manifest(stores)))
        check(grade, *words)

    copy = shutil.copytree(stores, tmp_path / "L1", ignore=shutil.ignore_patterns("hk.zarr"))
    assert pano_json("inspect", copy)["runs"][0]["verdict"] == "unknown"
    viewer.drop_run(copy)
    check("unknown", "housekeeping")

    with viewing(run) as url:
        viewer.page.goto(url)
        check("unknown", "without the frames")
        viewer.button("Read every frame").click()
        expect(viewer["run-verdict"]).to_have_text("good")
