"""Every L0 gives its PFF back byte for byte, or says why not and writes nothing wrong."""

import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

from released import FIRST, Release
from support import foreign, recipes
from support.binary import pano, pano_json
from support.pff import PRODUCTS, make_stream
from support.stores import contents, flip_byte, stamps
from support.turnstile import held_when

either_l0 = pytest.mark.parametrize("flags", [[], ["--archive"]], ids=["plain", "archive"])


def frames_of(run):
    return {name: digest for name, digest in contents(run).items() if ".dp_" in name}


def write_odd_run(run):
    """Each product in three files, with all that real files hold."""
    for product in PRODUCTS:
        stream = make_stream(product, 330, missing=0.01)
        stream.field("pkt_nsec")[7] = 1_000_000_123
        frames = stream.frames()
        frames[20] = frames[20].replace(b"  ", b" ", 3)
        frames[21] = frames[21].replace(b" 650", b"0650", 1)
        frames[99] += b"junk" * 300
        frames[150] = frames[150][:200]
        old = [frame.replace(b"pkt_tai", b"pkt_utc") for frame in frames[200:]]
        files = [[*frames[:200], frames[200][:-9]], old, [frames[329][:40]]]
        run.mkdir(exist_ok=True)
        for seqno, file in enumerate(files):
            (run / stream.file_name(seqno)).write_bytes(b"".join(file))
    (run / "run_complete").touch()


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """A run, and the folder with its `L0`, `L1` and `archive`. Tests copy what they change."""
    folder = tmp_path_factory.mktemp("odd")
    write_odd_run(run := folder / "a.pffd")
    pano("convert", run, folder / "stores/L0", folder / "stores/L1", "--time-chunk", 100)
    pano("convert", run, folder / "stores/archive", "--archive", "--time-chunk", 200)
    return run, folder / "stores"


@pytest.fixture
def store(odd, tmp_path):
    """A movie's L0 that a test may change. Its first file has shards 0 and 1."""
    (original,) = odd[1].glob("L0/*img16*")
    return shutil.copytree(original, tmp_path / "L0" / original.name)


@pytest.mark.parametrize("folder", ["L0", "archive", "."])
def test_odd_files_come_back(odd, out, folder):
    run, stores = odd
    before = stamps(stores)
    assert pano_json("restore", stores / folder, "--check")["ok"] and not out.exists()
    pano("restore", stores / folder, out)
    assert contents(out) == {f"a.pffd/{name}": it for name, it in frames_of(run).items()}
    assert stamps(stores) == before


def test_the_documented_format_gives_them_back_without_us(odd):
    run, stores = odd
    for folder in ("L0", "archive"):
        found = {}
        for path in (stores / folder).glob("*.zarr"):
            found |= recipes.files(path)
        assert found == {path.name: path.read_bytes() for path in run.glob("*.pff")}


@either_l0
@pytest.mark.parametrize("which", ["lick_run", "real_run"])
def test_the_real_files_come_back(request, which, out, flags):
    run = request.getfixturevalue(which)
    pano("convert", run, out / "stores", *flags)
    pano("restore", out / "stores", out / "runs")
    assert contents(out / "runs" / run.name) == frames_of(run)
    assert len(frames_of(run)) == (3 if which == "lick_run" else 2)


@pytest.mark.parametrize("seed", range(6))
def test_damage_that_only_reading_finds_at_the_edges_of_shards(run, out, seed):
    rng, stream = np.random.default_rng(seed), make_stream("img16", 3500)
    frames = stream.frames()
    at = 250 * rng.integers(6, 13) + rng.integers(-1, 1)
    # Whole frames' worth of it, so that both ends of the file look sound.
    frames[at] += bytes(2540 * rng.integers(1, 3))
    frames[-1] += frames[0][: 100 * (seed % 2)]
    run.mkdir()
    (run / stream.file_name()).write_bytes(b"".join(frames))
    pano("convert", run, out / "L0", "--time-chunk", 250, *["--archive"][: seed % 3 == 0])
    pano("restore", out / "L0", out)
    assert contents(out / run.name) == contents(run)


def test_a_long_stretch_of_noise_comes_back(run, out):
    (path,) = make_stream("img8", 20).write(run)
    path.write_bytes(path.read_bytes() + np.random.default_rng(0).bytes(5_000_000))
    pano("convert", path, out / "L0")
    pano("restore", out / "L0", out)
    assert contents(out / path.stem) == contents(run)


def test_choosing_streams(odd, out):
    pano("restore", odd[1], out, "--product", "ph256", "--module", 1)
    assert sorted(contents(out / "a.pffd")) == sorted(it.name for it in odd[0].glob("*ph256*"))
    assert "no store of such a stream" in pano("restore", odd[1], out, "--module", 9, code=2).stderr
    assert "holds no store" in pano("restore", odd[0], out, code=2).stderr
    pano("restore", odd[1], code=2)
    assert "takes no" in pano("restore", odd[1], out, "--complete-only", code=2).stderr


def test_from_zips_s3_and_the_web(odd, store, out, bucket, host, tmp_path):
    expected = {it.name: contents(odd[0])[it.name] for it in odd[0].glob("*img16*")}
    pano("export", store, tmp_path / "zips/movie.zip")
    packed = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "L0")
    pano("convert", odd[0], bucket.url("A"), "--archive", "--product", "img16", env=bucket.env())
    for number, source in enumerate([tmp_path / "zips", packed, host.url(store), bucket.url("A")]):
        pano("restore", source, out / str(number), env=bucket.env())
        assert contents(out / f"{number}/a.pffd") == expected, source
    for _ in range(2):
        pano("restore", store, bucket.url("runs"), env=bucket.env())
        assert contents(bucket.path / "runs/a.pffd") == expected


def rewrite(store, path):
    array = zarr.open_array(store / path, mode="r+")
    array[120] = array[120] + 1


@pytest.mark.parametrize(
    ("key", "harm"),
    [
        ("images/c/1/0/0", lambda path: flip_byte(path, 500)),
        ("images/c/1/0/0", lambda path: rewrite(path.parents[4], "images")),
        ("images/c/0/0/0", lambda path: shutil.copy(path.parents[2] / "2/0/0", path)),
        ("headers/quabo_2/pkt_num/c/1", lambda path: rewrite(path.parents[1], ".")),
        ("headers/quabo_0/tv_usec/c/0", lambda path: path.unlink()),
    ],
)
def test_a_file_that_does_not_match_never_appears(odd, store, out, key, harm):
    harm(store / key)
    for arguments in (["--check"], [out]):
        assert f"{store / key} is" in pano("restore", store, *arguments, code=1).stderr
    found = contents(out / "a.pffd")
    assert found.items() < contents(odd[0]).items() and not any("seqno_0" in it for it in found)
    assert any("seqno_2" in name for name in found)
    files = pano_json("verify", odd[0], store.parent, "--product", "img16", code=1)["files"]
    assert sorted(it["name"] for it in files if it["restorable"]) == sorted(found)


@pytest.mark.parametrize("key", ["pff/recipe_bytes/c/0", "pff/recipe_ends/c/0"])
@pytest.mark.parametrize("harm", [Path.unlink, lambda path: flip_byte(path, -9)])
def test_damaged_recipes_are_named_and_their_spare_copy_salvages_all(odd, store, out, key, harm):
    harm(store / key)
    assert f"{store / key} is" in pano("restore", store, "--check", code=1).stderr
    pano("restore", store, out, "--salvage")
    assert contents(out / "a.pffd") == {k: v for k, v in contents(odd[0]).items() if "img16" in k}


def test_any_copy_that_keeps_the_arrays_keeps_the_files(odd, out):
    for path in (odd[1] / "archive").glob("*.zarr"):
        tree = xr.open_datatree(path, engine="zarr", chunks=None)
        tree.map_over_datasets(xr.Dataset.drop_encoding).to_zarr(out / "copy" / path.name)
    assert "cannot tell" in pano("restore", out / "copy", "--check").stderr
    pano("restore", out / "copy", out)
    assert contents(out / "a.pffd") == frames_of(odd[0])


@pytest.mark.parametrize(
    ("harm", "lost"),
    [
        (lambda store: flip_byte(store / "images/c/0/0/0", -100), [[1024, 2047]]),
        (lambda store: (store / "images/c/1/0/0").unlink(), [[2048, 2499]]),
        (lambda store: flip_byte(store / "headers/quabo_1/tv_sec/c/0", -9), [[0, 2047]]),
        (lambda store: rewrite(store, "images"), [[0, 2047]]),
        (lambda store: shutil.rmtree(store / "pff/recipe_bytes/c"), None),
    ],
)
def test_salvage_writes_every_sound_frame_and_says_what_is_missing(run, out, harm, lost):
    stream = make_stream("img16", 2500)
    frames = stream.frames()
    frames[2100] = frames[2100].replace(b"  ", b" ", 3)
    run.mkdir()
    (run / stream.file_name()).write_bytes(b"".join(frames))
    pano("convert", run, out / "L0", "--time-chunk", 2048)
    harm(store := out / "L0" / stream.store_name(run))
    if lost is None:
        # With no recipe at all, each frame has the usual header.
        shutil.rmtree(store / "pff/recipes/c")
        frames, lost = stream.frames(), []
    assert "--salvage" in pano("restore", store, out, code=1).stderr
    for _ in range(2):
        (report,) = pano_json("restore", store, out, "--salvage", code=1)["stores"]
    salvaged = report["files"][0]["salvaged"]
    sound = [it for at, it in enumerate(frames) if not any(a <= at <= b for a, b in lost)]
    assert (salvaged["missing_frames"], salvaged["frames"]) == (lost, len(sound))
    (path,) = (out / run.name).iterdir()
    assert path == Path(salvaged["location"]) and ".pff" not in path.name
    assert path.read_bytes() == b"".join(sound)


def test_a_second_restore_is_told_of_the_first(store, out):
    with held_when(lambda: any(out.glob("*/*.pff#*")), "restore", store, out) as first:
        assert "another restore is writing" in pano("restore", store, out, code=1).stderr
        first.release()
        assert first.process.returncode == 0
    assert len(list((out / "a.pffd").iterdir())) == 3


def test_a_link_to_an_absent_disk_stays(odd, store, out):
    link = out / "a.pffd" / min(odd[0].glob("*img16*")).name
    link.parent.mkdir(parents=True)
    link.symlink_to(out / "absent")
    assert "is a broken link" in pano("restore", store, out, code=1).stderr
    assert link.is_symlink()


@pytest.mark.parametrize("folder", ["a.pffd/module_1", "module_1/a.pffd"])
def test_a_file_in_a_modules_folder_is_not_doubled(odd, store, out, folder):
    (out / folder).mkdir(parents=True)
    shutil.copy(min(odd[0].glob("*img16*")), out / folder)
    pano("restore", store, out)
    assert len(list(out.rglob("*.pff"))) == 3


def test_a_copy_that_lacks_a_store_fails_its_check(odd, out):
    shutil.copytree(odd[1] / "archive", out)
    zarr.open_group(out)
    assert len(pano_json("restore", out, "--check")["stores"]) == 4
    shutil.rmtree(next(out.glob("*img8*")))
    assert "img8.module_1.zarr no longer holds" in pano("restore", out, "--check", code=1).stderr
    pano("restore", out, "--check", "--product", "img16")


def test_the_longest_and_oddest_names_come_back(run, out):
    (path,) = make_stream("img8", 20).write(run)
    path.rename(path.with_name(f"{path.stem}.note_a\\b ".ljust(251, "x") + ".pff"))
    pano("convert", run, out / "L0")
    pano("restore", out / "L0", out)
    assert contents(out / run.name) == contents(run)


def test_it_replaces_no_file_and_resumes(odd, store, out):
    first, second, _ = (out / "a.pffd" / it.name for it in sorted(odd[0].glob("*img16*")))
    with held_when(first.exists, "restore", store, out) as held:
        held.stop(signal.SIGKILL)
    before = stamps(out)[f"a.pffd/{first.name}"]
    (report,) = pano_json("restore", store, out)["stores"]
    assert [it["action"] for it in report["files"]] == ["keep", "create", "create"]
    assert stamps(out)[f"a.pffd/{first.name}"] == before
    assert contents(out / "a.pffd").items() < contents(odd[0]).items()

    flip_byte(first, 200_000)
    second.write_bytes(second.read_bytes() + b"more")
    before = contents(out)
    assert pano("restore", store, out, code=1).stderr.count("has other bytes") == 2
    assert contents(out) == before


@pytest.mark.parametrize("name", ["../up.pff", "ABSOLUTE/x.pff", "..", "", "a/b.pff", "other.pff"])
def test_a_name_leads_nowhere_else(store, out, name, tmp_path):
    root = json.loads((store / "zarr.json").read_text())
    name = name.replace("ABSOLUTE", str(tmp_path))
    root["attributes"]["source_files"][0]["name"] = name
    root["attributes"]["source_pff_files"][0] = name
    (store / "zarr.json").write_text(json.dumps(root))
    before = contents(tmp_path)
    assert "zarr.json" in pano("restore", store, out, code=1).stderr
    assert all(".dp_img16" in key for key in contents(tmp_path).keys() - before.keys())


def test_nor_does_the_name_of_a_store(store, out, tmp_path):
    renamed = store.rename(store.with_name("...dp_img16.module_1.zarr"))
    before = contents(tmp_path)
    pano("restore", renamed, out / "in", code=1)
    assert contents(tmp_path) == before


def test_what_cannot_give_its_pff_back_is_refused_with_the_reason(odd, store, out, tmp_path):
    pano("export", store, tmp_path / "span.zarr", "--stop", 50)
    pano("convert", odd[0], tmp_path / "flat", "--layout", "flat", "--product", "ph256")
    foreign.write_panoseti_zarr(tmp_path / "foreign.zarr", make_stream("img16", 9))
    tree = xr.open_datatree(store, engine="zarr", chunks=None)
    tree = tree.map_over_datasets(lambda it: it.isel(time=slice(9), missing_dims="ignore"))
    tree.map_over_datasets(xr.Dataset.drop_encoding).to_zarr(tmp_path / "copy.zarr")
    unfinished = shutil.copytree(store.parent, tmp_path / "unfinished")
    for path in (unfinished / store.name).rglob("zarr.json"):
        path.unlink()
    reasons = {
        tmp_path / "span.zarr": "a span",
        tmp_path / "flat": "pypff's layout",
        tmp_path / "foreign.zarr": "another program wrote it",
        tmp_path / "copy.zarr": "sliced",
        odd[1] / "L1": "an L1",
        unfinished: "unfinished",
    }
    folder = Release(FIRST, tmp_path / "release").folder
    reasons[next(folder.glob("nested/L0/*img16*.zarr"))] = "an earlier release"
    for source, reason in reasons.items():
        assert reason in pano("restore", source, out, code=1).stderr
        assert not out.exists()


def test_verify_says_which_files_can_be_given_back(odd, tmp_path):
    run = shutil.copytree(odd[0], tmp_path / "a.pffd")
    others = ["hk.pff", "obs_config.json", make_stream("img8", 1).file_name(7), "logs/a.txt"]
    (run / "logs").mkdir()
    for name in others:
        (run / name).touch()
    files = pano_json("verify", run, odd[1] / "archive")["files"]
    assert {it["name"] for it in files if it["restorable"]} == set(frames_of(odd[0]))
    assert {it["name"] for it in files if it["reason"]} == {*others[:3], "logs/", "run_complete"}
    assert all(Path(it["location"]) == run / it["name"] for it in files)
    can, cannot = pano("verify", run, odd[1] / "archive").stdout.split("cannot give")
    assert all(name in can for name in frames_of(odd[0])) and "hk.pff" in cannot

    # A byte of no frame, which no array has.
    changed = next(run.glob("*img8*seqno_0.pff"))
    flip_byte(changed, changed.read_bytes().index(b"junk") + 5)
    files = pano_json("verify", run, odd[1] / "archive", code=1)["files"]
    assert [it["restorable"] for it in files if it["name"] == changed.name] == [False]


def test_verify_lists_no_file_that_may_still_grow(odd, tmp_path):
    run = shutil.copytree(odd[0], tmp_path / "a.pffd")

    def reasons():
        files = pano_json("verify", run, odd[1] / "archive", "--product", "img8")["files"]
        return {it["reason"] for it in files if "img8" in it["name"] and it["name"][0] != "."}

    assert reasons() == {None}
    copy = run / f".{make_stream('ph256', 1).file_name(9)}.Ab3xYz"
    copy.touch()
    assert reasons() == {f"it may still grow: {copy.name} is still being copied"}
    copy.unlink()
    (run / "run_complete").unlink()
    assert reasons() == {"it may still grow: its run has no file run_complete"}
