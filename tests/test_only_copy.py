"""An output keeps what it could give back, knows what it has lost, and is enough by itself."""

import json
import os
import re
import shlex
import shutil

import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from support import lick, season
from support.binary import BINARY, PATIENCE, pano, pano_json, start, wait_until
from support.pff import make_stream
from support.s3 import s3_error
from support.stores import contents, flip_byte, stamps
from support.turnstile import held_when, wait_until_idle

CRON = "--complete-only"
either_mode = pytest.mark.parametrize("mode", [[], ["--archive"]], ids=["plain", "archive"])


@pytest.fixture
def runs(tmp_path):
    return tmp_path / "runs"


@pytest.fixture
def night(runs):
    run = season.write_night(runs, 0)
    (run / "data_config.json").write_text('{"gain": 60}')
    return run


def said(*arguments, **options):
    result = pano(*arguments, **options)
    return result.stdout + result.stderr


def delete(run, pattern="*.dp_*"):
    for path in run.glob(pattern):
        path.unlink()


def size(folder, pattern="*"):
    return sum(path.stat().st_size for path in folder.rglob(pattern) if path.is_file())


def frames_of(out):
    return {key: it for key, it in stamps(out).items() if ".dp_" in key and "/c/" in key}


def listed(out):
    return json.loads((out / "nights.json").read_text())["runs"]


@either_mode
def test_a_late_config_or_housekeeping_rewrites_no_frame(runs, night, out, mode, tmp_path):
    late = {name: (night / name).read_bytes() for name in ("hk.pff", "data_config.json")}
    for name in late:
        (night / name).unlink()
    pano("process", runs, out, *mode, CRON)
    before = frames_of(out)
    for name, data in late.items():
        (night / name).write_bytes(data)
    pano("process", runs, tmp_path / "at_once", *mode)
    delete(night, "*module_2*")
    assert night.name in said("process", runs, out, *mode, CRON)
    assert frames_of(out) == before and contents(out) == contents(tmp_path / "at_once")
    assert said("process", runs, out, *mode, CRON) == ""


@either_mode
def test_overwrite_keeps_what_a_restored_run_lacks(runs, night, out, mode):
    pano("process", runs, out, *mode)
    before = contents(out)
    shutil.rmtree(night)
    pano("restore", out, runs)
    pano("process", runs, out, *mode, "--overwrite")
    assert contents(out) == before


@pytest.mark.parametrize("flags", [[], ["--layout", "flat"]], ids=str)
def test_overwrite_drops_no_file_from_any_l0(run, out, flags):
    first, _ = make_stream("ph256", 20).write(run, files=2)
    pano("convert", run, out, *flags)
    before = contents(out)
    first.unlink()
    assert "only copy" in pano("convert", run, out, *flags, "--overwrite", code=1).stderr
    assert contents(out) == before


@either_mode
def test_a_damaged_file_that_a_good_copy_replaces_is_kept_aside(run, out, mode):
    (path,) = make_stream("img8", 50).write(run)
    good = path.read_bytes()
    path.write_bytes(damaged := good[:20_000] + bytes(3000) + good[23_000:])
    pano("convert", run, out, *mode)
    path.write_bytes(good)
    assert "is kept as" in pano("convert", run, out, *mode, "--overwrite").stderr
    (kept,) = out.glob("*-meta/replaced/*/*.pff")
    assert kept.read_bytes() == damaged and pano_json("verify", run, out)["ok"]


def test_a_successor_that_does_not_give_the_files_back_never_takes_over(run, out):
    make_stream("img8", 50).write(run)
    pano("convert", run, out)
    before = contents(out)
    with held_when(
        lambda: any(out.glob("*/.next/overview/by_64/c/0/*")), "convert", run, out, "--overwrite"
    ) as held:
        flip_byte(next(out.glob("*/.next/images/c/0/0/0")), -50)
        assert "does not give its files back" in held.release()
    assert contents(out).items() >= before.items() and not any(out.glob("*/.next"))


@pytest.mark.parametrize(
    "within", ["", "images", "pff", "../*-meta/hk.zarr", "../*-meta/hk.zarr/*/"]
)
def test_export_writes_over_no_part_of_a_run(runs, night, out, within, tmp_path):
    pano("process", runs, out)
    store, before = next(out.glob("L0/*img16*")), contents(out)
    pano("export", store, tmp_path / "copy.zarr")
    onto = next(store.glob(within)) if within else store
    pano("export", tmp_path / "copy.zarr", onto, "--stop", 5, "--overwrite", code=2)
    assert contents(out) == before


def test_nothing_else_is_written_where_a_successor_would_lie(movie, out):
    pano("export", movie[1], out / "unfinished.zarr/.next", "--stop", 3, code=2)
    pano("baseline", movie[1], out / "unfinished.zarr/.next", code=2)
    assert not out.exists()


def test_export_writes_no_other_format(movie, out):
    assert "no .fits file" in pano("export", movie[1], out / "m.fits", code=2).stderr
    assert not out.exists()


LOSSES = {
    "a store": lambda out: shutil.rmtree(next(out.glob("archive/*img16*"))),
    "an object": lambda out: next(out.glob("archive/*img16*/images/c/0/0/0")).unlink(),
    "the housekeeping": lambda out: shutil.rmtree(next(out.glob("archive/*-meta/hk.zarr"))),
    "a night": lambda out: [shutil.rmtree(it) for it in out.glob("archive/obs_B*/")],
    "the whole folder": lambda out: shutil.rmtree(out / "archive"),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_fails_every_check_until_it_is_forgotten(runs, night, out, loss):
    cron = ["process", runs, out, "--archive", CRON]
    pano(*cron)
    shutil.rmtree(night)
    LOSSES[loss](out)
    season.write_night(runs, 1)
    for call in (cron, cron, ["verify", runs, out], ["restore", out, "--check"]):
        errors = pano(*call, code=1).stderr
        # A check of the store itself names the object.
        remedy = "c/0/0/0" if (loss, call[0]) == ("an object", "restore") else "pano-native forget"
        assert remedy in errors and night.name in errors, call
    before = set(contents(out))
    pano("forget", out, night.name)
    assert before <= set(contents(out)) and len(listed(out)) == 1
    assert said(*cron) == "" and len(listed(out)) == 1
    pano("verify", runs, out)


@pytest.mark.parametrize("lost", ["*img16*", "*module_2*", "*-meta"])
def test_giving_up_what_is_lost_quiets_cron_and_guards_the_rest(runs, night, out, lost):
    cron = ["process", runs, out, "--archive", CRON]
    pano(*cron)
    shutil.rmtree(night)
    shutil.rmtree(next(out.glob(f"archive/{lost}")))
    found = contents(next(out.glob("archive/*.events.zarr")))
    pano(*shlex.split(re.search("pano-native (forget .*)", pano(*cron, code=1).stderr)[1]))
    pano(*cron)
    assert said(*cron) == "" and contents(next(out.glob("archive/*.events.zarr"))) == found
    shutil.rmtree(next(out.glob("archive/*ph1024.module_1*")))
    pano(*cron, code=1)


def test_forgetting_l0_leaves_its_archive_on_record(runs, night, out):
    pano("process", runs, out)
    delete(night)
    pano("convert", out / "L0", out / "archive", "--archive")
    pano("forget", out / "L0", night.name)
    for name in ("L0", "L1"):
        shutil.rmtree(out / name)
    pano("process", runs, out, "--archive", CRON)
    assert [run["folder"] for run in listed(out)] == ["archive"]
    LOSSES["a store"](out)
    pano("restore", out, "--check", code=1)


def test_a_forgotten_store_vouches_for_nothing_until_it_is_processed_again(runs, night, out):
    pano("process", runs, out, "--archive")
    pano("forget", out, night.name)
    assert not any(file["restorable"] for file in pano_json("verify", runs, out)["files"])
    assert "forgotten" in pano("restore", out, "--check").stderr
    shutil.rmtree(night)
    pano("process", out / "archive", out, "--archive")
    LOSSES["a store"](out)
    pano("restore", out, "--check", code=1)


def test_a_span_beside_the_archives_takes_no_streams_place(runs, night, out, tmp_path):
    pano("convert", runs, out, "--archive")
    (movie,) = out.glob("*img16*")
    pano("export", movie, out / "cut.zarr", "--stop", 5)
    pano("convert", out, tmp_path / "again", "--archive")
    assert contents(tmp_path / "again" / movie.name) == contents(movie)


def test_what_the_run_still_has_is_no_loss(runs, night, out):
    pano("process", runs, out, "--archive")
    before = contents(out)
    LOSSES["a store"](out)
    pano("process", runs, out, "--archive", CRON)
    assert contents(out) == before


def test_a_changed_file_does_not_stand_in_for_the_one_that_was_stored(runs, night, out):
    pano("process", runs, out, "--archive")
    LOSSES["a store"](out)
    flip_byte(min(night.glob("*img16*")), 600)
    for _ in range(2):
        assert (
            "no longer holds 1 file" in pano("process", runs, out, "--archive", CRON, code=1).stderr
        )
    pano("forget", out / "archive", night, "--product", "img16")
    pano("process", runs, out, "--archive", "--overwrite")
    pano("restore", out, "--check")


def test_forget_takes_only_what_is_on_record_and_a_run_with_frames_comes_back(runs, night, out):
    pano("process", runs, out)
    before = contents(out)
    assert "no run other.pffd" in pano("forget", out, night.name, "other.pffd", code=2).stderr
    assert contents(out) == before
    assert len(pano_json("forget", out, night.name)["stores"]) == 4 and listed(out) == []
    pano("process", runs, out, CRON)
    assert contents(out) == before


@pytest.mark.parametrize("deleted_first", [False, True])
def test_a_renamed_run_is_known_by_its_files(runs, night, out, deleted_first):
    cron, files = ["process", runs, out, "--archive", CRON], contents(night)
    pano(*cron)
    before = frames_of(out), listed(out)
    if deleted_first:
        delete(night)
    crab = night.rename(runs / "crab.pffd")
    assert said(*cron) == ""
    pano("verify", crab, out)
    delete(crab)
    assert said(*cron) == ""
    pano("restore", out, runs)
    assert [it.name for it in runs.iterdir()] == [crab.name] and contents(crab) == files
    assert (frames_of(out), listed(out)) == before


def test_verify_takes_runs_whose_files_are_deleted_and_says_what_it_has_not_read(runs, night, out):
    pano("process", runs, out)
    pano("process", runs, out, "--archive")
    delete(night, "*img16*seqno_0*")
    delete(night, "*module_2*")
    report = pano_json("verify", runs, out)
    assert [len(it["stores"]) for it in report["streams"]] == [3, 3]
    assert sum(it["restorable"] for it in report["files"]) == 3
    assert "restore --check reads them" in report["warnings"][0]
    flip_byte(next(out.glob("archive/*img16*/images/c/0/0/0")), -99)
    assert not any(
        it["restorable"]
        for it in pano_json("verify", runs, out, code=1)["files"]
        if "img16" in it["name"]
    )


def test_a_scan_reads_the_housekeeping_too(runs, night, out):
    pano("process", runs, out)
    flip_byte(next(out.glob("L0/*-meta/hk.zarr/*/unix_t_ns/c/0")), -9)
    for place in (out, out / "L0", next(out.glob("L0/*img16*"))):
        assert "hk.zarr" in pano("inspect", place, "--scan", code=1).stderr


NEW_SETTINGS = ["--baseline-window", 100, "--window", "2us", "--sigmas", 9, "--config"]


@pytest.mark.parametrize(
    ("mode", "deleted"),
    [(["--archive"], "nothing"), ([], "*seqno_0*"), (["--archive"], "*.dp_*"), ([], "the folder")],
    ids=str,
)
def test_new_settings_remake_what_is_derived_once(runs, night, out, mode, deleted, tmp_path):
    (config := tmp_path / "new.toml").write_text("[good_time]\nlow_rate_factor = 2\n")
    pano("process", runs, out, *mode)
    pano("process", runs, tmp_path / "from_pff", *mode, *NEW_SETTINGS, config)
    shutil.rmtree(night) if deleted == "the folder" else delete(night, deleted)
    cron = ["process", runs, out, *mode, *NEW_SETTINGS, config, CRON]
    assert "the showers and the transients" in said(*cron)
    assert contents(out) == contents(tmp_path / "from_pff")
    before = stamps(out)
    assert said(*cron) == "" and stamps(out) == before


def test_another_codec_leaves_l0_alone(runs, night, out):
    pano("process", runs, out)
    before = stamps(out / "L0")
    pano("process", runs, out, "--codec", "zstd", CRON)
    assert stamps(out / "L0") == before
    assert said("process", runs, out, "--codec", "zstd", CRON) == ""


def test_other_rules_redo_the_verdict_and_the_events_once(runs, night, out):
    pano("process", runs, out, "--archive")
    before = contents(out)
    shutil.rmtree(night)
    for pattern, key in [
        ("*-meta/verdict.json", "roster"),
        ("*.events.zarr/zarr.json", "good_time_basis"),
    ]:
        (path,) = (out / "archive").glob(pattern)
        document = json.loads(path.read_text())
        document.get("attributes", document)[key]["rules"] = 999
        path.write_text(json.dumps(document))
    assert "wrote the showers" in said("process", runs, out, "--archive", CRON)
    assert contents(out) == before and said("process", runs, out, "--archive", CRON) == ""


@either_mode
def test_an_archive_serves_as_the_runs(runs, night, out, mode, tmp_path):
    pano("convert", runs, tmp_path / "archive", "--archive")
    pano("process", runs, tmp_path / "from_pff", *mode)
    assert "good: " in said("process", tmp_path / "archive", out, *mode)
    assert contents(out) == contents(tmp_path / "from_pff")
    shutil.rmtree(next(out.glob("*/*.events.zarr")))
    next(out.glob("*/*.events.csv")).unlink()
    pano("process", out / ("archive" if mode else "L0"), out, *mode)
    assert contents(out) == contents(tmp_path / "from_pff")


def test_objects_that_xarray_leaves_out_are_no_loss(runs, out):
    stream = make_stream("img8", 50)
    stream.lose_quabo(slice(None), 2)
    (path,) = stream.write(runs / "a.pffd")
    pano("process", runs, out)
    data, (store,) = path.read_bytes(), out.glob("L0/*.zarr")
    path.unlink()
    tree = xr.open_datatree(store, engine="zarr").load()
    tree["airmass"] = xr.DataArray(1.2)
    tree.to_zarr(store, mode="a")
    assert not (store / "headers/quabo_2/tv_sec/c/0").exists()
    pano("restore", out, "--check")
    pano("process", runs, out)
    pano("restore", out, runs)
    assert path.read_bytes() == data and xr.open_zarr(store).airmass == 1.2
    pano("verify", runs, out)


def test_a_call_by_hand_waits_for_cron_and_cron_leaves_a_run_to_it(runs, night, out, tmp_path):
    def has_begun():
        return any(out.glob("L1/*/images/c/0/0/0"))

    pano("process", runs, tmp_path / "alone")
    with held_when(has_begun, "process", night, out) as by_hand:
        assert said("process", runs, out, CRON) == ""
        by_hand.release()
    assert contents(out) == contents(tmp_path / "alone")
    shutil.rmtree(out)
    with (
        held_when(has_begun, "process", runs, out, CRON) as cron,
        start("process", night, out) as by_hand,
    ):
        wait_until(lambda: len(list(out.glob(".process-*/runs.json"))) == 2, "its claim")
        wait_until_idle(by_hand)
        cron.release()
        assert "good: " in by_hand.communicate(timeout=PATIENCE)[0] and by_hand.returncode == 0
    assert contents(out) == contents(tmp_path / "alone")


def test_a_read_only_l0_gets_its_l1(night, out):
    pano("convert", night, out / "L0")
    for path in [out / "L0", *(out / "L0").rglob("*")]:
        path.chmod(0o555)
    # Root would write all the same.
    as_others = ["--bounding-set", "-dac_override", BINARY] if os.geteuid() == 0 else []
    binary = "setpriv" if as_others else BINARY
    pano(*as_others, "convert", night, out / "L0", out / "L1", binary=binary)
    pano(*as_others, "convert", night, out / "L0", "--overwrite", binary=binary, code=2)
    pano("verify", night, out / "L0", out / "L1")


def test_the_real_run_leaves_20_mb_and_the_same_pictures(lick_run, lick_stores, out):
    pano("process", lick_run, out / "kept", "--archive")
    assert size(out / "kept") < 20e6
    pano("events", lick_stores / "L0", out / "whole")
    (lean,), (whole,) = (out.glob(f"{it}/*.events.zarr") for it in ("kept/archive", "whole"))
    for group in (f"ph256_module_{known.module}" for known in lick.STREAMS[1:]):
        made, stored = (xr.open_dataset(it, engine="pano", group=group) for it in (lean, whole))
        assert_array_equal(made.images[[900, 7, 7]], stored.images[[900, 7, 7]], strict=True)
        xr.testing.assert_identical(made, stored)


def test_real_ph1024_leaves_under_half_of_its_pff(real_run, out, tmp_path):
    (path,) = real_run.glob("*ph1024*")
    pano("process", path, out, "--archive")
    assert size(out) < path.stat().st_size / 2


def test_pictures_are_never_made_from_other_frames(runs, night, out, tmp_path):
    pano("process", runs, out, "--archive")
    (events,), (archive,) = out.glob("archive/*.events.zarr"), out.glob("archive/*module_2*")
    for path in night.glob("*module_2*"):
        data = bytearray(path.read_bytes())
        data[492:2540] = data[2540 + 492 : 2 * 2540]
        path.write_bytes(data)
    pano("convert", night, tmp_path / "other", "--module", 2, "--archive")
    shutil.rmtree(archive)
    for _ in ("gone", "replaced"):
        with pytest.raises(ValueError, match=f"made from the archive {archive.name[:5]}"):
            xr.open_dataset(events, engine="pano", group="ph1024_module_2").images.load()
        shutil.copytree(tmp_path / "other" / archive.name, archive, dirs_exist_ok=True)


def test_every_upload_has_the_checksum_that_object_lock_wants(bucket, proxy, tmp_path):
    (path,) = make_stream("img16", 3500).write(tmp_path / "a.pffd")
    pano("convert", path.parent, bucket.url("A"), "--archive", env=proxy.env())
    # A file of over 8 MiB goes in parts.
    pano("restore", bucket.url("A"), bucket.url("runs"), env=proxy.env())
    sent = [(path, {name.lower() for name in headers}) for path, headers, _ in proxy.forwarded]
    puts = {path for method, path, _ in proxy.log if method == "PUT"}
    with_checksum = {path for path, names in sent if "x-amz-checksum-sha256" in names}
    assert puts == with_checksum and any("partNumber" in it for it in puts)
    assert (bucket.path / "runs/a.pffd" / path.name).read_bytes() == path.read_bytes()


def test_cold_storage_takes_the_frames_and_changes_no_verdict(runs, bucket, proxy):
    season.write_night(runs, 0).rename(runs / "a.pffd")
    cron = ["process", runs, bucket.url("o"), "--archive", CRON]
    pano(*cron, env=bucket.env())
    delete(runs / "a.pffd")
    before = contents(bucket.path)

    def freeze(is_cold):
        cold = s3_error(403, "InvalidObjectState")
        proxy.fault = lambda method, path: cold if method == "GET" and is_cold(path) else None

    freeze(lambda path: ".dp_" in path and "/c/" in path)
    assert said(*cron, env=proxy.env()) == ""
    for cold in (".zarr/zarr.json", "/archive/"):
        freeze(lambda path, cold=cold: cold in path and "?" not in path)
        assert "must stay readable" in pano(*cron, env=proxy.env(), code=1).stderr
        assert contents(bucket.path) == before
