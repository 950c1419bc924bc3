"""A store's kind and level come from the store: a name may say nothing, or the wrong thing."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
import zarr
from playwright.sync_api import expect

from support.awkward import pack
from support.binary import pano, pano_json, start, viewing
from support.housekeeping import troubled_night
from support.showers import make_night

NO_FAINT_SHOWERS = "L1 no longer has the faint showers"
BIAS_OFF = "[data-kind=bias_off]"


@dataclass
class Stores:
    out: Path
    l0: list[Path]
    l1: list[Path]
    events: Path
    housekeeping: Path
    showers: str
    #: Without the housekeeping, only re-triggers are set aside.
    all_showers: str


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    run, out = (tmp_path_factory.mktemp(name) for name in ("kinds.pffd", "out"))
    make_night(2, 600, 0.2, 1, seed=1, locked=True).write(run)
    (plain,) = pano_json("events", run, tmp_path_factory.mktemp("plain"))["runs"]
    (run / "hk.pff").write_text(troubled_night("Crab"))
    pano("convert", run, out / "L0", out / "L1")
    pano("events", run, out / "events")
    (events,), (housekeeping,) = out.glob("events/*.zarr"), out.glob("L1/*-meta/hk.zarr")
    streams = zarr.open_group(events).attrs["streams"]
    showers, unaided = (sum(it["showers"] for it in its) for its in (streams, plain["streams"]))
    assert 0 < showers < unaided
    l0, l1 = (sorted(out.glob(f"{level}/*.zarr")) for level in ("L0", "L1"))
    return Stores(out, l0, l1, events, housekeeping, f"{showers:,}", f"{unaided:,}")


DISGUISES = {
    "zipped": lambda store, to: pack(store, to / f"{store.name}.zip"),
    "renamed": lambda store, to: shutil.copytree(store, to / f"copy{len(list(to.iterdir()))}"),
    "zipped and renamed": lambda store, to: pack(store, to / f"{len(list(to.iterdir()))}.zip"),
    "named as the other level": lambda store, to: shutil.copytree(store, to / other_level(store)),
}


def other_level(store):
    is_l1 = store.stem.endswith("_L1")
    return f"{store.stem.removesuffix('_L1')}{'' if is_l1 else '_L1'}.zarr"


@pytest.mark.parametrize("disguise", DISGUISES)
def test_an_l1_has_no_showers_under_any_name(viewer, stores, tmp_path, disguise):
    copies = [DISGUISES[disguise](store, tmp_path) for store in stores.l1]
    viewer.drop_run(*copies)
    expect(viewer.card("Showers")).to_contain_text(NO_FAINT_SHOWERS)
    viewer.wait_for_run()
    expect(viewer["run-showers"]).to_have_count(0)
    refused = pano("events", copies[0], tmp_path / "events", code=None)
    assert refused.returncode and "L1" in refused.stderr.replace(str(copies[0]), "")


@pytest.mark.parametrize("disguise", DISGUISES)
def test_an_l0_has_its_showers_under_any_name(viewer, stores, tmp_path, disguise):
    viewer.drop_run(*(DISGUISES[disguise](store, tmp_path) for store in stores.l0))
    expect(viewer["run-showers"]).to_have_text(stores.all_showers)


def test_a_hosted_l1_named_as_an_l0_is_listed_as_what_it_is(viewer, host, stores, tmp_path):
    (manifest,) = stores.out.glob("L0/*-meta/manifest.json")
    shutil.copytree(manifest.parent, tmp_path / manifest.parent.name)
    for store in stores.l1:
        DISGUISES["named as the other level"](store, tmp_path)
    viewer.open(host.url(tmp_path / manifest.parent.name))
    expect(viewer.card("Showers")).to_contain_text(NO_FAINT_SHOWERS)
    viewer.wait_for_run()
    roots = [request.path for request in host.requests if request.path.endswith("zarr.json")]
    assert len(roots) == len(set(roots)) == 3
    viewer.choose("Stream", "ph1024, module 2, L1")
    viewer.expect_frame(0)


def test_two_copies_of_one_stream_are_not_taken_for_two_telescopes(viewer, stores, tmp_path):
    viewer.drop_run(*(DISGUISES["renamed"](stores.l0[0], tmp_path) for _ in range(2)))
    expect(viewer.card("Showers").get_by_role("alert")).to_contain_text("ph1024 of module 1")
    expect(viewer["run-showers"]).to_have_count(0)


@pytest.mark.parametrize("disguise", ["zipped", "renamed", "zipped and renamed"])
def test_a_runs_other_stores_under_any_name(viewer, host, stores, tmp_path, disguise):
    events = DISGUISES[disguise](stores.events, tmp_path)
    for show in (
        lambda: viewer.drop_run(*stores.l1, events),
        lambda: viewer.open(host.url(events)),
    ):
        show()
        expect(viewer["run-showers"]).to_have_text(stores.showers)
        expect(viewer["run-page"]).not_to_contain_text("unreadable")

    viewer.open(host.url(DISGUISES[disguise](stores.housekeeping, tmp_path)))
    expect(viewer["findings"].locator(BIAS_OFF).first).to_be_visible()
    expect(viewer.card("Lane of Bias")).to_be_visible()


@pytest.mark.parametrize("folder", ["L1", "."])
def test_view_serves_housekeeping_as_its_runs(viewer, stores, folder):
    with viewing(stores.out / folder) as url:
        viewer.page.goto(url)
        expect(viewer["findings"].locator(BIAS_OFF).first).to_be_visible()
        viewer.wait_for_run()
        expect(viewer.page.locator(".lane:has(h3:text('ph1024'))")).to_have_count(2)
        expect(viewer["run-page"]).not_to_contain_text("unreadable")


def test_view_gives_many_runs_one_link_and_no_warning(stores, tmp_path):
    run = stores.housekeeping.parent.name.removesuffix(".panoseti-meta")
    for night in ("a.pffd", "b.pffd"):
        for path in (stores.out / "L1").iterdir():
            shutil.copytree(path, tmp_path / path.name.replace(run, night))
    with start("view", tmp_path) as process:
        said = []
        while (line := process.stderr.readline()) and "Ctrl-C" not in line:
            said.append(line)
        process.terminate()
        links = [line for line in process.stdout if line.startswith("Viewer:")]
    assert said == []
    assert [link.split("/data/")[1] for link in links] == ["nights.json\n"]
