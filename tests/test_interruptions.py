"""Real processes are stopped at any moment, and the same command finishes the job."""

import os
import random
import re
import resource
import shutil
import signal
from dataclasses import replace

import pytest

from support.binary import pano, start
from support.pff import make_stream
from support.stores import check_l0, check_l1, contents, flip_byte, stamps
from support.turnstile import behind_turnstile, held_when

FLAGS = ["--time-chunk", 100, "--workers", 2]


@pytest.fixture(scope="module")
def stream():
    return make_stream("img16", 4000, missing=0.01)


@pytest.fixture
def command(stream, run, out):
    stream.write(run, files=2)
    return ["convert", run, out / "L0", out / "L1", *FLAGS]


def uninterrupted(run, tmp_path, *flags):
    pano("convert", run, tmp_path / "whole/L0", tmp_path / "whole/L1", *FLAGS, *flags)
    return contents(tmp_path / "whole")


def shards(out):
    return len(list(out.glob("L1/*/images/c/*/0/0")))


def held_at(command, out, count):
    """A conversion that has stored `count` shards of L1's images, and goes no further."""
    return held_when(lambda: shards(out) >= count, *command)


def kill_at(command, out, count):
    with held_at(command, out, count) as held:
        held.stop()


def chunk_stamps(out):
    return {key: stamp for key, stamp in stamps(out).items() if "/c/" in key and "#" not in key}


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_the_same_command_finishes_and_keeps_what_is_stored(number, command, run, out, tmp_path):
    with held_at(command, out, 5) as held:
        said = held.stop(number)
    assert held.process.returncode != 0 and not list(out.rglob("zarr.json"))
    if number != signal.SIGKILL:
        assert "run the same command again" in said
        assert not [key for key in stamps(out) if "#" in key or "lock" in key]
    kept = chunk_stamps(out)
    assert "resumed" in pano(*command).stdout
    assert contents(out) == uninterrupted(run, tmp_path) and not list(out.rglob(".*"))
    assert kept.items() <= stamps(out).items()

    finished = stamps(out)
    assert "nothing to do" in pano(*command).stdout and stamps(out) == finished


def test_kills_at_random_moments_of_replacing_a_store_of_a_damaged_run(
    command, stream, run, out, tmp_path
):
    for seqno in range(2):
        flip_byte(run / stream.file_name(seqno), 1450 * 2540)
    pano(*command, "--codec", "zstd")
    old = contents(out)
    new, rng = uninterrupted(run, tmp_path), random.Random(7)
    for _ in range(12):
        kill_after_changes([*command, "--overwrite"], rng.choice([1, 10, 100, 600]))
        found = contents(out)
        for store in (str(root.parent.relative_to(out)) for root in out.glob("*/*/zarr.json")):
            assert within(store, found) in (within(store, old), within(store, new))
        if len(list(out.glob("*/*/zarr.json"))) == 2 and found != old:
            break
    pano(*command, "--overwrite")
    assert contents(out) == new


def kill_after_changes(command, count):
    """It may also finish with fewer."""
    with behind_turnstile(*command) as held:
        held.run_until(lambda: held.changes >= count)
        held.stop()


def within(store, files):
    return {k: v for k, v in files.items() if k.startswith(f"{store}/") and "/." not in k}


def test_a_write_that_the_disk_refuses(command, run, out, tmp_path):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    said = pano(*command, code=1, preexec_fn=limit_file_size).stderr
    assert "make room" in said and "images/c/" in said and not list(out.rglob("zarr.json"))
    pano(*command)
    assert contents(out) == uninterrupted(run, tmp_path)


@pytest.mark.parametrize("finished", [True, False])
def test_changes_are_named_and_need_overwrite(finished, command, stream, run, out, tmp_path):
    pano(*command) if finished else kill_at(command, out, 3)
    before = stamps(out)
    said = pano(*command, "--level", 3, code=1).stderr
    assert "level was 5 and is now 3" in said and "--overwrite" in said
    assert "baseline_window was 0" in pano(*command, "--baseline-window", 9, code=1).stderr
    flip_byte(run / stream.file_name(1), 600)
    assert f"content of {stream.file_name(1)} has changed" in pano(*command, code=1).stderr
    assert stamps(out) == before
    if finished:
        assert "only copy" in pano(*command, "--overwrite", code=1).stderr
        flip_byte(run / stream.file_name(1), 600)
    pano(*command, "--overwrite")
    assert contents(out) == uninterrupted(run, tmp_path)


def test_overwrite_checks_the_input_before_it_removes_anything(command, stream, run, out):
    pano(*command)
    before = stamps(out)
    flip_byte(run / stream.file_name(1), 1450 * 2540)
    assert "damaged" in pano(*command, "--overwrite", "--strict", code=1).stderr
    (run / stream.file_name(1)).write_text("<html>Not found</html>")
    assert "HTML" in pano(*command, "--overwrite", code=1).stderr
    assert stamps(out) == before


def test_a_finished_store_that_lost_an_object_is_not_up_to_date(command, out):
    pano(*command)
    next(out.glob("L0/*/images/c/7/0/0")).unlink()
    assert "images/c/7/0/0 is missing" in pano(*command, code=1).stderr


def test_a_second_conversion_gives_way(command, run, out, tmp_path):
    with held_at(command, out, 3) as first:
        just_made = next(out.glob("L0/*")) / "images/c/39/0"
        just_made.mkdir(parents=True, exist_ok=True)
        for flags in ([], ["--overwrite", "--codec", "gzip"]):
            assert "another conversion" in pano(*command, *flags, code=1).stderr
        assert just_made.exists()
        said = first.release()
    assert first.process.returncode == 0, said
    assert contents(out) == uninterrupted(run, tmp_path)


def test_a_conversion_that_gives_way_leaves_the_verdict_alone(command, stream, run, out):
    def beside_the_stores():
        return {key: value for key, value in contents(out).items() if ".zarr/" not in key}

    replace(stream, module=2).write(run)
    pano(*command, "--module", 2)
    with held_at(command, out, shards(out) + 3):
        before = beside_the_stores()
        assert "another conversion" in pano(*command, "--module", 1, code=1).stderr
        assert beside_the_stores() == before


def test_conversions_that_start_together(command, run, out, tmp_path):
    def stores(contents):
        return {key: value for key, value in contents.items() if ".zarr/" in key}

    codecs = ["zstd", "none", "blosc-lz4"]
    processes = [start(*command, "--overwrite", "--codec", codec) for codec in codecs]
    said = [process.communicate()[1] for process in processes]
    winners = [c for c, process in zip(codecs, processes, strict=True) if process.returncode == 0]
    assert sum("another conversion" in text for text in said) == 3 - len(winners)
    # Who wins is left to chance, and the stores are wholly one winner's, whoever that is.
    wholes = [stores(uninterrupted(run, tmp_path / c, "--codec", c)) for c in winners]
    assert not winners or stores(contents(out)) in wholes


@pytest.mark.release
def test_a_lock_from_another_machine_is_taken_over_once_it_is_dead(command, run, out, tmp_path):
    kill_at(command, out, 3)
    lock = next(out.glob("L1/*/.pano-work/lock.*"))
    lock.rename(lock.with_name("lock.elsewhere.1-1.0"))
    assert "another machine" in pano(*command).stderr
    assert contents(out) == uninterrupted(run, tmp_path)


def test_a_recording_that_grows_is_converted_as_it_was_at_the_start(command, stream, run, out):
    kill_at(command, out, 3)
    with open(run / stream.file_name(1), "ab") as file:
        file.write(stream[:10].to_bytes())
    shutil.copy(run / stream.file_name(0), run / stream.file_name(2))
    assert "more has arrived" in pano(*command).stderr
    check_l0(out / "L0" / stream.store_name(run), stream)
    assert f"{stream.file_name(2)} is new" in pano(*command, code=1).stderr


@pytest.mark.parametrize(
    ("harm", "says"), [(os.unlink, "missing"), (lambda p: os.truncate(p, 5000), "shrunk")]
)
@pytest.mark.parametrize(
    "stored", ["L0/*/.pano-work/plan.json", "L1/*/images/c/39/0/0"], ids=["unread", "read"]
)
def test_a_file_that_shrinks_or_vanishes_midway(stored, harm, says, command, stream, run, out):
    with held_when(lambda: any(out.glob(stored)), *command) as held:
        harm(run / stream.file_name(1))
        said = held.release()
    assert held.process.returncode == 1 and says in said and stream.file_name(1) in said
    assert not list(out.rglob("zarr.json"))


@pytest.fixture
def repair(command, stream, run):
    """Zeroes 100 frames where no hash looks, and gives what puts the good copy back."""
    path = run / stream.file_name(1)
    good = path.read_bytes()
    path.write_bytes(good[: 1100 * 2540] + bytes(100 * 2540) + good[1200 * 2540 :])
    return lambda: path.write_bytes(good)


def test_a_good_copy_after_a_strict_failure(repair, command, run, out, tmp_path):
    pano(*command, "--strict", code=1)
    repair()
    assert "had 1900 whole frames and now has 2000" in pano(*command, code=1).stderr
    pano(*command, "--strict", "--overwrite")
    assert contents(out) == uninterrupted(run, tmp_path)


def test_l1_is_never_added_to_an_l0_with_other_frames(repair, command, stream, run, out):
    pano(*command[:3], *FLAGS)
    assert "nothing to do" in pano(*command[:3], *FLAGS).stdout
    damaged = (run / stream.file_name(1)).read_bytes()
    repair()
    assert "had 1900 whole frames and now has 2000" in pano(*command, code=1).stderr
    pano(*command[:3], *FLAGS, "--overwrite")
    (run / stream.file_name(1)).write_bytes(damaged)
    # Restored with its old time, so that no listing shows the change.
    os.utime(run / stream.file_name(1), (0, 0))
    assert "had 2000 whole frames and now has 1900" in pano(*command, code=1).stderr
    assert not list(out.glob("L1/*/zarr.json"))


def test_baseline_does_not_resume_across_another_l0(repair, command, stream, run, out):
    pano(*command[:3], *FLAGS)
    l0, l1 = out / "L0" / stream.store_name(run), out / "L1/movie.zarr"
    kill_at(["baseline", l0, l1, *FLAGS], out, 3)
    repair()
    pano(*command[:3], *FLAGS, "--overwrite")
    assert "whole frames" in pano("baseline", l0, l1, *FLAGS, code=1).stderr
    pano("baseline", l0, l1, *FLAGS, "--overwrite")
    check_l1(l1, stream)


def test_objects_harmed_in_an_unfinished_store_are_made_again(command, stream, run, out, tmp_path):
    l0, l1 = (out / level / stream.store_name(run, level) for level in ("L0", "L1"))
    emptied, flipped = l0 / "images/c/0/0/0", l0 / "headers/quabo_0/tv_sec/c/1"
    # Only the headers of a shard that lacks no object, in either level, are read on resuming.
    whole = uninterrupted(run, tmp_path)
    second_shard = [out / key for key in whole if re.search(r"/c/1(/0)*$", key)]
    assert {flipped, l1 / "images/c/1/0/0"} <= set(second_shard)
    needed = [emptied, *second_shard]
    with held_when(lambda: all(path.exists() for path in needed), *command) as held:
        held.stop()
    emptied.write_bytes(b"")
    flip_byte(flipped, -9)
    assert "run the same command again" in pano(*command, code=1).stderr
    pano(*command)
    assert contents(out) == whole
