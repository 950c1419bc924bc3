"""What a release wrote still opens, and what it offered still works."""

import json
import shutil
from pathlib import Path
from urllib.parse import quote, urlsplit
from urllib.request import urlopen

import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_array_equal

from released import (
    ARCHIVES,
    FIRST,
    FIRST_WITH_ARCHIVES,
    LATER,
    NIGHT,
    Release,
    arguments_of,
    commit_of,
    observe,
)
from released.comparison import differences, snapshot, typed_keys
from released.engine import observe_engine
from support import reference
from support.binary import pano, pano_json, viewing
from support.pff import PRODUCTS
from support.servers import LOOPBACK, free_port
from support.stores import check_l0, check_l1, check_store, contents, stamps

#: For each kind of value in `--help`, those that must still parse.
FLAG_VALUES = {
    "P": PRODUCTS,
    "LAYOUT": ["nested", "flat"],
    "CODEC": ["blosc-lz4", "blosc-zstd", "zstd", "gzip", "none"],
    "export LAYOUT": ["analysis"],
    "SIGMAS": ["8", "5.5"],
    "CLOCK": ["board", "host"],
    "TIME": ["500", "500ns", "5us", "1.5ms", "1s"],
    "T": ["7", "06:00", "06:00:01.5", "2025-01-01T06:00:01.5"],
    "ADDRESS": [f"tcp://{LOOPBACK}:1"],
}


@pytest.fixture(scope="module", params=ARCHIVES, ids=commit_of)
def release(request, tmp_path_factory):
    return Release(request.param, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module", params=LATER, ids=commit_of)
def later(request, tmp_path_factory):
    """A release that has every kind of store."""
    return Release(request.param, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def with_archives(tmp_path_factory):
    return Release(FIRST_WITH_ARCHIVES, tmp_path_factory.mktemp("release"))


def leftovers(out):
    return [key for key in stamps(out) if ".pano-work" in key or "#" in key]


def check_has_all_of(released, out):
    assert differences(snapshot(out), snapshot(released)) == []
    assert leftovers(out) == []


def check_is_untouched(out, before):
    """A manifest may come to name more, and a verdict follows today's rules."""
    now, free = stamps(out), ("manifest.json", "verdict.json")
    assert [key for key in before if now[key] != before[key] and not key.endswith(free)] == []


def test_there_are_releases_to_compare_with():
    """Without them, pytest would skip the other tests."""
    assert len(ARCHIVES) > len(LATER) > 0


def again(release, stores, out):
    """The arguments that made the folder `stores`, with `out` in its place."""
    return arguments_of(release.record["stores"][stores], out)


def actions(report):
    return {store["action"] for stream in report["streams"] for store in stream["stores"]}


@pytest.mark.parametrize("product", PRODUCTS)
def test_stores_hold_the_right_values(release, product):
    stream = release.stream(product)
    check_l0(release.store("nested/L0", product), stream)
    check_l1(release.store("nested/L1", product), stream)
    flat = zarr.open_group(release.store("flat/L0", product), mode="r")
    assert_array_equal(flat["images"][:], stream.images, strict=True)
    assert_array_equal(flat["unix_t_ns"][:], reference.times(stream)[0], strict=True)


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("directory", ["nested/L0", "nested/L1", "flat/L0"])
def test_inspect_reads_stores(release, directory, product):
    report = pano_json("inspect", release.store(directory, product), "--scan")
    assert f"{report['layout']}/{report['level']}" == directory
    assert (report["product"], report["frames"]) == (product, len(release.stream(product)))


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("directory", ["nested/L0", "flat/L0"])
def test_baseline_reads_stores(release, directory, product, out):
    pano("baseline", release.store(directory, product), out / "L1.zarr")
    check_l1(out / "L1.zarr", release.stream(product))


def test_l1_from_another_programs_l0(release):
    store, stream = release.folder / "from_foreign/L1.zarr", release.stream("img16")
    check_l1(store, stream)
    report = pano_json("inspect", store, "--scan")
    assert (report["level"], report["frames"]) == ("L1", len(stream))


@pytest.mark.parametrize("directories", [["nested/L0", "nested/L1"], ["flat/L0"]], ids=str)
def test_stores_verify(release, directories):
    report = pano_json("verify", release.run, *directories, cwd=release.folder)
    checked = {stream["product"]: len(stream["stores"]) for stream in report["streams"]}
    assert report["ok"] and checked == dict.fromkeys(PRODUCTS, len(directories))


@pytest.mark.parametrize("stores", ["nested", "flat", "from_foreign"])
def test_finished_stores_are_kept(release, stores, out):
    shutil.copytree(release.folder / stores, out)
    before = stamps(out)
    assert actions(pano_json(*again(release, stores, out), cwd=release.folder)) == {"keep"}
    check_is_untouched(out, before)


@pytest.mark.parametrize("flags", [[], ["--complete-only"]], ids=str)
@pytest.mark.parametrize("stores", ["night", "events", "host_events"])
def test_finished_housekeeping_and_events_are_kept(later, stores, flags, out):
    shutil.copytree(later.folder / stores, out)
    before = stamps(out)
    report = pano_json(*again(later, stores, out), *flags, cwd=later.folder)
    if not flags:
        (kept,) = report["housekeeping" if stores == "night" else "runs"]
        assert kept["action"] == "keep"
    check_is_untouched(out, before)
    pano("inspect", out, "--scan")


def test_a_run_with_housekeeping_verifies(later):
    report = pano_json("verify", NIGHT, "night", cwd=later.folder)
    assert report["ok"] and [len(stream["stores"]) for stream in report["streams"]] == [1, 1, 1]


@pytest.mark.parametrize("stores", ["cut", "cut_zip", "analysis", "zipped_L0"])
def test_exports_are_replaced_only_on_request(later, stores, out):
    shutil.copytree(later.folder / stores, out)
    before = stamps(out)
    assert "--overwrite" in pano(*again(later, stores, out), cwd=later.folder, code=2).stderr
    assert stamps(out) == before
    pano(*again(later, stores, out), "--overwrite", cwd=later.folder)
    check_has_all_of(later.folder / stores, out)


def test_exports_hold_the_right_values(later):
    stream, span = later.stream("img16"), slice(3, 20)
    l1 = reference.l1(stream)["images"][span]
    check_l0(later.folder / "cut/cut.zarr", stream[span])
    with zarr.storage.ZipStore(later.folder / "cut_zip/cut.zip") as zipped:
        check_store(zarr.open_group(zipped, mode="r"), stream[span], l1)
    analysis = zarr.open_group(later.folder / "analysis/cut.zarr", mode="r")
    assert_array_equal(analysis["median_subtracted"][:], np.nan_to_num(l1), strict=True)


@pytest.mark.parametrize("stores", ["night", "events", "cut", "cut_zip"])
def test_what_a_kill_left_is_finished(later, stores, out):
    shutil.copytree(later.folder / f"killed_{stores}", out)
    assert leftovers(out)
    pano(*again(later, stores, out), cwd=later.folder)
    check_has_all_of(later.folder / stores, out)


def test_unfinished_stores_are_resumed_and_keep_their_objects(release, out):
    shutil.copytree(release.folder / "unfinished", out)
    assert len(list(out.glob("*/*/.pano-work/plan.json"))) == 2 * len(PRODUCTS)
    kept = {key: stamp for key, stamp in stamps(out).items() if "/c/" in key}
    assert actions(pano_json(*again(release, "nested", out), cwd=release.folder)) == {"resume"}
    assert kept and kept.items() < stamps(out).items()
    check_has_all_of(release.folder / "nested", out)


def test_the_first_releases_calls_give_the_same_exit_codes_report_keys_and_bytes(tmp_path):
    """Its record has no values of reports, and only hashes of documents, which have grown since."""
    first = Release(FIRST, tmp_path / "release")
    assert first.record["calls"]
    for number, (call, then) in enumerate(first.record["calls"].items()):
        now = observe(call, first.folder, tmp_path / str(number))
        assert now["exit_code"] == then["exit_code"], call
        assert set(then["report"]) - typed_keys(now["report"]) == set(), call
        for key, digest in then["files"].items():
            assert key in now["files"], call
            assert now["files"][key] == digest or key.endswith(".json"), (call, key)


def test_calls_give_the_same_exit_codes_reports_and_files(later, tmp_path):
    assert later.record["calls"]
    before, found = stamps(later.folder), {}
    for number, (call, then) in enumerate(later.record["calls"].items()):
        now = observe(call, later.folder, tmp_path / str(number))
        found[call] = differences(now, then)
        assert then["files"] or not now["files"], f"{call} used to write nothing"
    assert {call: lines for call, lines in found.items() if lines} == {}
    assert stamps(later.folder) == before


def test_the_xarray_engine_gives_the_same_datasets(later):
    assert later.record["engine"]
    for call, then in later.record["engine"].items():
        assert differences(observe_engine(call, later.folder), then) == [], call


@pytest.mark.parametrize("stores", ["nested", "flat"])
def test_documents_have_only_gained_keys(release, stores, out):
    pano(*again(release, stores, out), cwd=release.folder)
    check_has_all_of(release.folder / stores, out)


def test_every_command_takes_its_flags(release):
    """Parsing stops at the first wrong flag, and `--help` then keeps anything from running."""
    assert "--no-such-flag" in pano("convert", "--no-such-flag", "--help", code=2).stderr
    assert release.record["flags"]["convert"]
    for command, flags in release.record["flags"].items():
        for flag, kind in flags.items():
            values = FLAG_VALUES.get(f"{command} {kind}") or FLAG_VALUES.get(kind, [1])
            for words in [[flag, value] for value in values] if kind else [[flag]]:
                assert pano(*command.split(), *words, "--help").stdout


@pytest.mark.parametrize("stores", ["archive", "damaged_archive", "nested/L0"])
def test_the_recipes_of_version_0_1_2_give_the_files_back(with_archives, stores, out):
    run = with_archives.folder / ("damaged.pffd" if "damaged" in stores else with_archives.run.name)
    pano("restore", with_archives.folder / stores, out)
    assert contents(out / run.name) == {k: v for k, v in contents(run).items() if ".dp_" in k}


@pytest.mark.parametrize(
    ("output", "flags"), [("processed", []), ("processed_archive", ["--archive"])], ids=str
)
def test_an_output_without_its_pff_is_judged_again_once(
    with_archives, output, flags, out, tmp_path
):
    shutil.copytree(with_archives.folder / output, out)
    (runs := tmp_path / "runs").mkdir()
    before, cron = stamps(out), ["process", runs, out, *flags, "--complete-only"]
    result = pano(*cron)
    assert "with cosmic rays at" in result.stdout and result.stderr == ""
    after = stamps(out)
    frames = [key for key in before if "/c/" in key and ".dp_" in key]
    assert frames and all(after[key] == before[key] for key in frames)
    assert pano(*cron).stdout == ""
    assert stamps(out) == after

    stores = list(out.glob("*/*module_[0-9].zarr"))
    for store in stores:
        xr.open_datatree(store, engine="zarr").load().to_zarr(store, mode="a")
    pano("restore", out, tmp_path / "back")
    night = contents(with_archives.folder / NIGHT)
    assert contents(tmp_path / "back" / NIGHT) == {k: v for k, v in night.items() if ".dp_" in k}
    assert len(stores) == 3


def test_the_transients_of_version_0_1_2_are_kept(with_archives, out):
    shutil.copytree(with_archives.folder / "transients", out / "L1")
    (found,) = out.glob("L1/*.transients.zarr")
    before = stamps(found)
    pano("process", with_archives.folder / "long.pffd", out, "--product", "img8")
    assert stamps(found) == before and "older rules" in pano("inspect", found).stdout
    pano("transients", out / "L1", out / "L1", "--overwrite")
    assert "older rules" not in pano("inspect", found).stdout


def test_a_store_that_was_lost_before_the_upgrade_is_not_forgotten(with_archives, out, tmp_path):
    shutil.copytree(with_archives.folder / "processed_archive", out)
    (runs := tmp_path / "runs").mkdir()
    shutil.rmtree(next(out.glob("archive/*module_2.zarr")))
    for _ in range(2):
        said = pano("process", runs, out, "--archive", "--complete-only", code=1).stderr
        assert "module_2.zarr was once written, and is gone" in said
    pano("restore", out, "--check", code=1)


def test_plan_and_task(release, out, tmp_path):
    _, *arguments = again(release, "nested", out)
    tasks = tmp_path / "tasks.jsonl"
    tasks.write_text(pano("plan", *arguments, cwd=release.folder).stdout)
    for part in range(2):
        pano("task", tasks, "--part", part, "--of", 2)
    expected = contents(release.folder / "nested")
    assert {key for key in expected if "/images/c/" in key} <= contents(out).keys()
    pano("convert", *arguments, cwd=release.folder)
    check_has_all_of(release.folder / "nested", out)


def test_view_serves_stores_on_the_port_asked_for(release):
    store, port = release.store("nested/L1", "img16"), free_port()
    with viewing(store.parent, "--port", port) as viewer:
        assert urlsplit(viewer).port == port
        with urlopen(f"http://{LOOPBACK}:{port}/data/{quote(store.name)}/zarr.json") as response:
            assert response.read() == (store / "zarr.json").read_bytes()


def test_view_serves_a_run_as_stores(release):
    stream = release.stream("img16")
    with viewing(release.run) as viewer:
        url = f"http://{urlsplit(viewer).netloc}/data/{quote(stream.store_name(release.run))}"
        assert_array_equal(zarr.open_group(url, mode="r")["images"][:], stream.images, strict=True)


def test_every_setting_is_still_read(release, tmp_path):
    def dry_run(settings, code):
        lines = [f"{key} = {json.dumps(value)}\n" for key, value in settings.items()]
        (tmp_path / "config.toml").write_text("".join(lines))
        return pano("convert", release.run, "L0", "L1", "--dry-run", cwd=tmp_path, code=code).stderr

    assert "unknown" in dry_run({"pff_to_zarr.no_such_key": 1}, code=0)
    assert "unknown" not in dry_run(release.record["settings"], code=0)
    assert release.record["settings"]
    for key in release.record["settings"]:
        assert key in dry_run({key: [["no setting is a list of lists"]]}, code=2)


#: A file, what it held, what it holds now, and whether that keeps the promise.
CHANGES = [
    ("c/0", "abc", "abd", False),
    ("a.csv", "x,y\n1,2\n", "x,y,good\n1,2,0\n", True),
    ("a.csv", "x,y\n1,2\n", "x,good,y\n1,0,2\n", False),
    ("a.csv", "x,y\n1,2\n", "x,y\n1,2.0\n", False),
    ("a.csv", "x,y\n1,2\n", "x,y\n1,2\n3,4\n", False),
    ("a.json", {"a": {"b": 1}}, {"a": {"new": 2, "b": 1}}, True),
    ("a.json", {"a": {"b": 1}}, {"a": {"b": 2}}, False),
    ("a.json", {"a": {"b": 1}}, {"a": {"b": 1.0}}, False),
    ("a.json", {"a": {"b": None}}, {"a": {}}, False),
    ("a.json", {"shape": [1, 2]}, {"shape": [1, 2, 3]}, False),
    ("a.json", {"table_bytes": 1}, {"table_bytes": 2}, True),
    ("a.json", {"error": None}, {"error": "It failed."}, False),
    ("a.json", {"findings": [{"text": "a"}]}, {"findings": [{}, {"text": "b"}]}, True),
    ("a.json", {"findings": [{"frames": 1}]}, {"findings": [{"frames": 2}]}, False),
    ("a.json", {"findings": [{"frames": 1}]}, {"findings": []}, False),
]


@pytest.mark.parametrize("is_zipped", [False, True])
@pytest.mark.parametrize(("name", "then", "now", "is_kept"), CHANGES)
def test_the_comparison_allows_only_additions(tmp_path, name, then, now, is_kept, is_zipped):
    def written(folder, files):
        for key, held in files.items():
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            (folder / key).write_text(held if isinstance(held, str) else json.dumps(held))
        if is_zipped:
            folder = Path(shutil.make_archive(f"{folder}-zipped/store", "zip", folder)).parent
        return snapshot(folder)

    released = written(tmp_path / "then", {name: then})
    today = written(tmp_path / "now", {name: now, "new/c/0": "an added array"})
    assert (differences(today, released) == []) == is_kept
    assert differences(written(tmp_path / "lost", {"other": ""}), released)
