"""The crontab line beside a copy that is under way, and files that are left out."""

import gzip
import json
import os
import time

import pytest

from support.binary import pano, pano_json
from support.housekeeping import troubled_night
from support.pff import make_stream
from support.stores import check_l0, check_l1, contents

STREAM = make_stream("ph1024", 600)
SECOND = STREAM.file_name(1)
UNFINISHED = [
    f".{SECOND}.Ab3xYz",
    f".rsync-partial/{SECOND}",
    f"{SECOND}.1a2b3c4d.partial",
    f"{SECOND}.filepart",
    f"{SECOND}.6eF5b5dA",
]


@pytest.fixture
def second(run):
    """The bytes of the second file of a run that says that it is complete, and lacks that file."""
    path = STREAM.write(run, files=2)[1]
    (run / "run_complete").touch()
    data = path.read_bytes()
    path.unlink()
    return data


def put(path, data, hours_ago=0):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    os.utime(path, (time.time() - 3600 * hours_ago,) * 2)
    return path


def cron(run, out, **options):
    return pano("convert", run.parent, out / "L0", out / "L1", "--complete-only", **options)


def check_whole(run, out):
    check_l0(out / "L0" / STREAM.store_name(run), STREAM, (0, 300))
    check_l1(out / "L1" / STREAM.store_name(run, "L1"), STREAM, (0, 300))
    again = cron(run, out)
    assert again.stdout + again.stderr == ""


@pytest.mark.parametrize("name", [*UNFINISHED, SECOND])
def test_a_run_waits_for_its_copy(name, second, run, out):
    # Under its own name, the file has its full size and is being filled.
    part = put(run / name, second[:100_000].ljust(len(second) * (name == SECOND), b"\0"))
    waiting = cron(run, out)
    assert waiting.stdout + waiting.stderr == "" and not out.exists()
    assert name in pano_json("convert", run, out, "--complete-only")["warnings"][0]
    pano("events", run, out, "--complete-only")
    assert not out.exists()
    part.unlink()
    put(run / SECOND, second)
    cron(run, out)
    check_whole(run, out)


def test_a_copy_that_has_stopped_is_an_error_and_its_remains_are_not(second, run, out):
    put(run / UNFINISHED[0], second[:100_000], hours_ago=2)
    assert UNFINISHED[0] in cron(run, out, code=1).stderr
    assert not out.exists()
    put(run / SECOND, second)
    cron(run, out)
    check_whole(run, out)


def test_stores_follow_a_copy_that_cannot_be_seen(second, run, out):
    """As cp and scp make it: file by file, each growing under its own name."""
    housekeeping = troubled_night().encode()
    config = json.dumps({"run_type": "sci"}).encode()
    steps = [
        (SECOND, second[:100_001]),
        (SECOND, second),
        ("hk.pff", housekeeping[:50_000]),
        ("hk.pff", housekeeping),
        ("data_config.json", config),
    ]
    for name, data in steps:
        cron(run, out)
        pano("events", run, out / "L1", "--complete-only")
        put(run / name, data)
    cron(run, out)
    check_whole(run, out)
    pano("convert", run, out / "fresh/L0", out / "fresh/L1")
    pano("events", run, out / "fresh/L1")
    assert all(contents(out / level) == contents(out / "fresh" / level) for level in ["L0", "L1"])


@pytest.mark.parametrize("change", ["other bytes", "a file less", "no flag"])
def test_only_growth_is_followed_and_only_by_cron(change, second, run, out):
    cron(run, out)
    before, first = contents(out), run / STREAM.file_name(0)
    put(run / SECOND, second)
    if change == "other bytes":
        put(first, first.read_bytes()[:-1] + b"\x7f")
    if change == "a file less":
        first.unlink()
    flags = [] if change == "no flag" else ["--complete-only"]
    assert "--overwrite" in pano("convert", run, out / "L0", out / "L1", *flags, code=1).stderr
    assert contents(out) == before


@pytest.mark.parametrize("name", [*UNFINISHED, f"{SECOND}.gz", f"{SECOND}.1"])
def test_what_is_left_out_is_named_and_fails_strict(name, second, run, out):
    put(run / name, gzip.compress(second) if name.endswith(".gz") else second[:100_000])
    for command in ["convert", "events"]:
        assert name in pano(command, run, out, "--strict", code=1).stderr
    assert not out.exists()
    assert name in pano("convert", run, out).stderr
    verified = pano("verify", run, out)
    assert name in verified.stderr and "identical" not in verified.stdout


def test_a_spare_copy_or_a_checksum_leaves_nothing_out(second, run, out):
    put(run / SECOND, second)
    put(run / f"{SECOND}.gz", gzip.compress(second))
    put(run / f"{SECOND}.md5", b"0123")
    put(run / f"._{SECOND}", b"\0\5\26\7")
    pano("convert", run, out / "L0", out / "L1", "--strict", "--complete-only")
    check_whole(run, out)


def test_a_good_copy_of_a_damaged_file_is_noticed_despite_its_old_time(second, run, out):
    holed = second[:50_000] + bytes(100_000) + second[150_000:]
    put(run / SECOND, holed, hours_ago=48)
    assert "damaged bytes" in cron(run, out).stderr
    for path in out.rglob("*"):
        os.utime(path, (time.time() - 3600,) * 2)
    put(run / SECOND, holed, hours_ago=48)
    for path in run.iterdir():
        os.utime(path, (time.time() - 48 * 3600,) * 2)
    unchanged = cron(run, out)
    assert unchanged.stdout + unchanged.stderr == ""
    put(run / SECOND, second, hours_ago=48)
    assert "--overwrite" in cron(run, out, code=1).stderr


def test_housekeeping_that_is_being_filled_is_waited_for_or_noticed(second, run, out):
    put(run / SECOND, second)
    text = troubled_night().encode()
    begun = text[:50_000].ljust(len(text), b"\0")
    put(run / "hk.pff", begun)
    cron(run, out)
    assert not out.exists()
    put(run / "hk.pff", begun, hours_ago=2)
    cron(run, out)
    for path in out.rglob("*"):
        os.utime(path, (time.time() - 3600,) * 2)
    put(run / "hk.pff", text, hours_ago=48)
    assert "housekeeping is left out" in pano("convert", run, out / "L0", out / "L1").stderr


def test_verify_names_a_module_that_came_after_the_events(second, run, out):
    put(run / SECOND, second)
    pano("events", run, out)
    put(run / SECOND.replace("module_1", "module_2"), second)
    pano("convert", run, out)
    (warning,) = pano_json("verify", run, out)["warnings"]
    assert "made without ph1024 module 2" in warning
