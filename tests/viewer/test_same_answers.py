"""A run gives the same answers as PFF, L0, L1, archive and zip; by command, viewer and engine."""

import json
import re
import shutil
from types import SimpleNamespace

import pytest
import xarray as xr
import zarr
from playwright.sync_api import expect

from support import lick, season
from support.binary import pano, pano_json, viewing
from support.pff import make_stream
from viewer.page import manifest

FORMS = ["PFF", "PFF in two folders", "L0", "L1", "archive", "zip", "output"]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """The demo's run, in which one module has two streams of pulse heights."""
    folder = tmp_path_factory.mktemp("same_answers")
    pano("demo", folder / "demo")
    (run,) = (folder / "demo").glob("*.pffd")
    mail = pano("process", run, folder / "out").stdout
    pano("process", run, folder / "kept", "--archive")
    spread = shutil.copytree(run, folder / "spread" / run.name)
    moved = max(spread.glob("*module_1*"))
    (spread / "module_1").mkdir()
    moved.rename(spread / "module_1" / moved.name)
    places = [run, spread, folder / "out/L0", folder / "out/L1", folder / "kept/archive"]
    places += [
        shutil.make_archive(folder / "packed", "zip", folder / "kept/archive"),
        folder / "out",
    ]
    showers = re.findall(r"([\d,]+) in module", re.search("showers: .*", mail)[0])
    (entry,) = json.loads((folder / "out/nights.json").read_text())["runs"]
    return SimpleNamespace(
        places=dict(zip(FORMS, places, strict=True)),
        verdict=json.loads(next(folder.glob("out/L0/*-meta/verdict.json")).read_text()),
        showers=sum(int(count.replace(",", "")) for count in showers),
        entry=entry,
    )


@pytest.mark.parametrize("form", FORMS)
def test_the_command_and_the_engine(night, form):
    place, keys = night.places[form], ["verdict", "summary", "good_time", "findings"]
    (inspected,) = pano_json("inspect", place, *["--scan"] * form.startswith("PFF"))["runs"]
    assert [inspected[key] for key in keys] == [night.verdict[key] for key in keys]
    tree = xr.open_datatree(place, engine="pano")
    assert [tree.attrs[key] for key in keys[:2]] == [night.verdict[key] for key in keys[:2]]
    for stream in night.verdict["good_time"]:
        node = tree[f"{stream['product']}_module_{stream['module']}"]
        assert node.attrs["good_seconds"] == stream["good_seconds"]


@pytest.mark.parametrize("form", FORMS)
def test_the_viewer(viewer, night, form):
    viewer.drop_run(night.places[form])
    viewer.wait_for_run()
    expect(viewer.card("Verdict")).to_contain_text(night.verdict["summary"])
    expect(viewer["run-verdict"]).to_have_text(night.entry["verdict"])
    expect(viewer["run-showers"]).to_have_text(f"{night.showers:,}")
    expect(viewer["run-coincidences"]).to_have_text(f"{night.entry['coincidences']:,}")


def test_a_row_of_the_list_has_the_good_time_and_the_rate_of_one_stream(night):
    (events,) = night.places["L1"].glob("*.events.zarr")
    root = zarr.open_group(events, mode="r")
    for telescope, group in zip(
        night.entry["telescopes"], root["coincidences"].attrs["groups"], strict=True
    ):
        stream = root[group].attrs
        expected = pytest.approx([stream["good_seconds"], stream["shower_rate_hz"]], rel=0.02)
        assert [telescope["good_s"], telescope["shower_hz"]] == expected


def test_an_events_store_never_changes_the_verdict(tmp_path, out):
    run = season.write_night(tmp_path, 0)
    pano("process", run, out)
    (events,) = out.glob("L1/*.events.zarr")
    root = zarr.open_group(events, mode="a")
    root.attrs["seeing"] = root["ph1024_module_1/size"].attrs["cut"] = float("nan")
    zarr.consolidate_metadata(events)
    assert pano_json("inspect", out)["runs"][0]["verdict"] == "good"
    (events / "zarr.json").write_text("{")
    assert pano_json("inspect", out, code=1)["runs"][0]["verdict"] == "good"


def test_stores_of_a_run_that_has_not_ended_wait_as_its_files_do(tmp_path, out):
    run = season.write_night(tmp_path, 0)
    (run / "run_complete").unlink()
    pano("convert", run, out)
    for source in (run, out):
        assert pano_json("events", source, out, "--complete-only")["runs"] == []
    (run / "run_complete").touch()
    pano("convert", run, out, "--complete-only")
    assert len(pano_json("events", out, out, "--complete-only")["runs"]) == 1


def test_the_lick_movie_has_one_mask(viewer, host, lick_run, lick_stores, out):
    def check():
        expect(viewer["mask"]).to_have_text("Mask of 80 pixels")
        expect(viewer["verdict"]).to_have_text(re.compile("note|warning"))

    store = lick.MOVIE.store(lick_stores, "L1")
    pano("export", store, out / "span.zarr", "--stop", 500)
    for hosted in (store, out / "span.zarr"):
        viewer.open(host.url(hosted))
        check()
    viewer.pick(lick.MOVIE.file(lick_run))
    check()
    with viewing(lick_run) as url:
        viewer.page.goto(f"{url}&frame=0")
        expect(viewer["mask"]).to_have_text("Mask of 80 pixels")


def test_the_pages_have_the_commands_rates(viewer, host, lick_stores):
    told = re.findall(r"cosmic rays at ([\d.]+ Hz)", pano("inspect", lick_stores / "L0").stdout)
    viewer.open(host.url(manifest(lick_stores / "L0")))
    for module, rate in zip((1, 3), told, strict=True):
        lane = viewer.card(f"Lane of ph256, module {module}")
        expect(lane).to_contain_text(f"clear level, {rate}")
    viewer.open(host.url(lick.STREAMS[2].store(lick_stores, "L0")))
    expect(viewer["rate"]).to_have_text(re.compile(r"^3\.(4[5-9]|5[0-4])"))


@pytest.mark.parametrize("shows_content_range", [True, False])
def test_a_host_that_allows_only_get(viewer, host, run, shows_content_range):
    (path,) = make_stream("ph256", 1000).write(run)
    host.shows_content_range = shows_content_range
    host.interfere = lambda request: 403 if request.method == "HEAD" else None
    viewer.open(host.url(path))
    expect(viewer["frames"]).to_have_text("1,000")
