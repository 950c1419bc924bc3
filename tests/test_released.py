"""What a release wrote still opens, and what it offered still works."""

import json
import shutil
from urllib.parse import quote, urlsplit
from urllib.request import urlopen

import pytest
import zarr
from numpy.testing import assert_array_equal

from released import ARCHIVES, Release, observe
from support import reference
from support.binary import pano, pano_json, viewing
from support.pff import PRODUCTS
from support.servers import LOOPBACK, free_port
from support.stores import check_l0, check_l1, contents, stamps

#: For each kind of value in `--help`, those that must still parse.
FLAG_VALUES = {
    "P": PRODUCTS,
    "LAYOUT": ["nested", "flat"],
    "CODEC": ["blosc-lz4", "blosc-zstd", "zstd", "gzip", "none"],
    "ADDRESS": [f"tcp://{LOOPBACK}:1"],
}


@pytest.fixture(scope="module", params=ARCHIVES, ids=lambda path: path.name.split(".")[0])
def release(request, tmp_path_factory):
    return Release(request.param, tmp_path_factory.mktemp("release"))


#: The documents that hold a store's or a run's own attributes.
HAVE_GAINED_KEYS = (".zarr/zarr.json", "overview/zarr.json", "images/zarr.json", "manifest.json")


def holds(now, then):
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    return now == then


def check_has_all_of(released, out):
    """Every object has the same bytes, except that documents may have more keys."""
    now = contents(out)
    for key, digest in contents(released).items():
        if key.endswith(HAVE_GAINED_KEYS):
            assert holds(*(json.loads((root / key).read_text()) for root in (out, released))), key
        else:
            assert now[key] == digest, key


def test_there_is_a_release_to_compare_with():
    """Without one, pytest would skip all the others."""
    assert ARCHIVES


def again(release, stores, out):
    """The arguments that made the folder `stores`, with `out` in its place."""
    return [word.replace("OUT", str(out)) for word in release.record["stores"][stores].split()]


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
    now = stamps(out)
    assert all(now[key] == stamp for key, stamp in before.items() if "manifest" not in key)


def test_unfinished_stores_are_resumed_and_keep_their_objects(release, out):
    shutil.copytree(release.folder / "unfinished", out)
    assert len(list(out.glob("*/*/.pano-work/plan.json"))) == 2 * len(PRODUCTS)
    kept = {key: stamp for key, stamp in stamps(out).items() if "/c/" in key}
    assert actions(pano_json(*again(release, "nested", out), cwd=release.folder)) == {"resume"}
    assert kept and kept.items() < stamps(out).items()
    check_has_all_of(release.folder / "nested", out)


def test_calls_give_the_same_exit_codes_report_keys_and_bytes(release, tmp_path):
    assert release.record["calls"]
    for number, (call, then) in enumerate(release.record["calls"].items()):
        now = observe(call, release.folder, tmp_path / str(number))
        assert now["exit_code"] == then["exit_code"], call
        assert set(then["report"]) - set(now["report"]) == set(), call
        # Attributes have been added since, which the next test looks at, and so have stores.
        for key, digest in then["files"].items():
            assert key in now["files"], call
            assert now["files"][key] == digest or key.endswith(HAVE_GAINED_KEYS), (call, key)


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
            for words in [[flag, v] for v in FLAG_VALUES.get(kind, [1])] if kind else [[flag]]:
                assert pano(*command.split(), *words, "--help").stdout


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
