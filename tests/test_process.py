"""`process` does what the other commands do, says it briefly, and keeps the list of nights."""

import json
import shutil
import signal

import pytest

from support import cluster, season
from support.binary import PATIENCE, pano, pano_json, start, wait_until
from support.stores import contents, stamps
from support.turnstile import held_when, wait_until_idle

CRON = "--complete-only"


@pytest.fixture
def runs(tmp_path):
    return tmp_path / "runs"


def listed(out):
    return {it["run"]: it for it in json.loads((out / "nights.json").read_text())["runs"]}


def said(*arguments, **options):
    result = pano("process", *arguments, **options)
    return result.stdout + result.stderr


def stores_of(out):
    return {key: digest for key, digest in contents(out).items() if not key.startswith("nights.")}


@pytest.mark.parametrize("folders", [["L0", "L1"], ["archive"]], ids=str)
def test_it_writes_what_the_three_commands_write(runs, out, tmp_path, folders):
    for day in range(2):
        season.write_night(runs, day)
    archive = ["--archive"] if folders == ["archive"] else []
    flags = [*archive, "--time-chunk", 512], ["--window", "2us"], ["--sigmas", 9]
    pano("process", runs, out, *flags[0], *flags[1], *flags[2])

    by_hand = tmp_path / "by_hand"
    pano("convert", runs, *(by_hand / name for name in folders), *flags[0])
    pano("events", runs, by_hand / folders[-1], *flags[1])
    pano("transients", runs, by_hand / folders[-1], *flags[2])
    assert stores_of(out) == contents(by_hand)
    assert {entry["folder"] for entry in listed(out).values()} == {folders[-1]}


def test_the_mail_on_the_real_run(lick_run, out):
    result = pano("process", lick_run, out)
    assert result.stderr == ""
    lines = result.stdout.strip().splitlines()
    assert lines[0] == f"run {lick_run.name}"
    assert lines[1:4] == pano("inspect", out / "L1").stdout.splitlines()[:3]
    assert "coincidences: 3 in good time" in result.stdout
    assert "transients: 2 tracks and 1 wide change" in lines
    assert result.stdout.count("14,743") == result.stdout.count("cut short") == 1
    assert len(lines) == len(set(lines)) <= 25


def test_many_telescopes_and_faults_still_fit_the_mail(runs, out):
    run = season.write_night(runs, 0, modules=range(1, 13))
    for path in run.glob("*ph1024*seqno_0*"):
        path.write_bytes(b"junk" + path.read_bytes())
    text = said(runs, out)
    assert len(text.splitlines()) <= 25 and "more; --quiet lists them all" in text
    assert said(runs, out, "--quiet").count("damaged") >= 12


def test_the_list_has_each_runs_figures_with_the_newest_first(runs, out):
    season.write_night(runs, 0, target="M 87")
    season.write_night(runs, 1, stop=100)
    season.write_empty_night(runs, 2)
    report = {run["name"]: run for run in pano_json("process", runs, out)["runs"]}
    empty, stopped, sound = entries = list(listed(out).values())
    assert [entry["run"] for entry in entries] == [season.name_of(day) for day in (2, 1, 0)]
    assert [entry["verdict"] for entry in entries] == ["bad", "mixed", "good"]
    assert [entry["verdict"] for entry in entries] == [
        report[it["run"]]["verdict"] for it in entries
    ]
    assert empty["folder"] is None and empty["start"] == season.start_of(2).timestamp()
    assert (sound["target"], sound["coincidences"], sound["transients"]) == (
        "M 87",
        season.SHARED,
        1,
    )
    assert sound["seconds"] == pytest.approx(season.SECONDS, abs=2)
    good = [telescope["good_s"] for telescope in stopped["telescopes"]]
    assert good == pytest.approx([season.SECONDS, 100], abs=5)
    for telescope, stream in zip(
        sound["telescopes"], report[sound["run"]]["events"]["streams"], strict=True
    ):
        assert telescope["trigger_hz"] == pytest.approx(2, rel=0.1)
        assert telescope["shower_hz"] == pytest.approx(stream["shower_rate_hz"], rel=0.01)


def test_under_cron_each_night_is_told_once(runs, out):
    (season.write_night(runs, 0) / "run_complete").unlink()
    assert said(runs, out, CRON) == "" and not out.exists()
    for write, day in [(season.write_night, 1), (season.write_empty_night, 2)]:
        run = write(runs, day)
        text = said(runs, out, CRON)
        assert text.count("\nrun ") == 1 and run.name in text
        before = stamps(out)
        assert said(runs, out, CRON) == "" and stamps(out) == before
    assert "bad: nothing was recorded" in text


def test_a_lost_night_is_told_even_by_itself_and_quietly(runs, out):
    bare, sound = season.write_empty_night(runs, 0), season.write_night(runs, 1)
    next(bare.glob("*.pff")).unlink()
    assert "the night is bad: the run has no files of frames" in said(bare, out, "--quiet")
    (sound / "run_complete").unlink()
    text = said(runs, out)
    assert text.count("may not have ended") == 1 and text.endswith("2 runs in all, 1 good, 1 bad\n")


def test_a_second_call_for_the_same_runs_leaves_them_to_the_first(runs, out, tmp_path):
    season.write_night(runs, 0)
    with held_when(lambda: any(out.glob("L1/*/images/c/0/0/0")), "process", runs, out) as held:
        assert said(runs, out, CRON) == ""
        assert "another call is processing" in pano("process", runs, out, code=1).stderr
        held.release()
    pano("process", runs, tmp_path / "alone")
    assert contents(out) == contents(tmp_path / "alone")


@pytest.mark.parametrize(("flags", "stores"), [([], 2), (["--archive"], 1)], ids=str)
def test_inspect_and_verify_take_the_output(runs, out, flags, stores):
    season.write_night(runs, 0)
    pano("process", runs, out, *flags)
    assert len(pano_json("inspect", out)["events"]) == 1
    assert [len(it["stores"]) for it in pano_json("verify", runs, out)["streams"]] == [stores] * 3


@pytest.mark.parametrize("flags", [[], [CRON]], ids=str)
def test_a_run_that_has_grown_is_brought_up_to_date(runs, out, tmp_path, flags):
    run = season.write_night(runs, 0)
    late = {path: path.read_bytes() for path in run.glob("*seqno_1*")}
    for path in late:
        path.unlink()
    pano("process", runs, out, *flags)
    for path, data in late.items():
        path.write_bytes(data)
    assert "wrote 3 streams, the showers and the transients" in said(runs, out, *flags)
    pano("process", runs, tmp_path / "at_once")
    assert contents(out) == contents(tmp_path / "at_once")


def test_a_bad_run_or_step_stops_no_other(runs, out):
    junk, blocked, sound = (season.write_night(runs, day) for day in range(3))
    for path in junk.glob("*.dp_*"):
        path.write_bytes(b"<html>" * 999)
    (out / "L1" / f"{blocked.name}.events.zarr").mkdir(parents=True)
    (out / "L1" / f"{blocked.name}.events.zarr/mine.txt").write_text("mine")
    for _ in range(2):
        errors = pano("process", runs, out, CRON, code=1).stderr
        assert f"{blocked.name}: events: " in errors and junk.name in errors
        assert sound.name not in errors
    errors = pano_json("process", junk, out, code=1)["runs"][0]["errors"]
    assert sum("seqno_0.pff" in error for error in errors) == len(errors) - 2 == 3
    found = {run: (it["coincidences"], it["transients"]) for run, it in listed(out).items()}
    assert found == {
        junk.name: (None, None),
        blocked.name: (None, 1),
        sound.name: (season.SHARED, 1),
    }
    assert listed(out)[junk.name]["verdict"] == "bad"


def test_once_files_are_deleted_the_archive_is_searched(runs, out, tmp_path):
    run = season.write_night(runs, 0)
    pano("process", runs, tmp_path / "whole", "--archive")
    pano("convert", runs, out / "archive", "--archive")
    for path in [*run.glob("*seqno_1*"), *run.glob("*module_2*seqno_0*")]:
        path.unlink()
    pano("process", runs, out, "--archive")
    assert listed(out) == listed(tmp_path / "whole")
    assert said(runs, out, "--archive", CRON) == ""

    assert "good: " in said(runs, out)
    for path in run.glob("*.dp_*"):
        path.unlink()
    for flags in (["--archive"], []):
        text = said(runs, out, *flags)
        assert "good: " in text and "warning" not in text
    assert listed(out) == listed(tmp_path / "whole") and not (out / "L0").exists()


def test_a_dry_run_writes_nothing(runs, out):
    season.write_night(runs, 0)
    text = said(runs, out, "--dry-run", "--viewer")
    assert "would write 3 streams, the showers and the transients" in text and not out.exists()


def test_the_list_follows_the_stores(runs, out):
    old, removed, new = (season.write_night(runs, day) for day in range(3))
    pano("process", runs, out)
    whole = listed(out)
    shutil.rmtree(old)
    (out / "nights.json").write_text('{"pano_nights_format": 1, "ru')
    assert "nights.json is damaged" in said(runs, out, CRON)
    assert listed(out) == whole

    shutil.rmtree(removed)
    pano("forget", out, removed.name)
    assert said(runs, out, CRON) == ""
    assert list(listed(out)) == [new.name, old.name]


@pytest.mark.parametrize("text", ['{"mine": 1}', '{"pano_nights_format": 2}'])
def test_another_file_of_the_lists_name_is_kept(runs, out, text):
    season.write_night(runs, 0)
    out.mkdir()
    (out / "nights.json").write_text(text)
    assert "nights.json" in pano("process", runs, out, code=1).stderr
    assert (out / "nights.json").read_text() == text and any(out.glob("L1/*.events.csv"))


def is_about_to_write_the_list(out):
    return lambda: any(out.glob("nights.json#*"))


def test_two_writers_lose_no_run(runs, out):
    first, second = (season.write_night(runs, day) for day in range(2))
    with (
        held_when(is_about_to_write_the_list(out), "process", first, out) as held,
        start("process", second, out) as other,
    ):
        wait_until(lambda: any(out.glob(f"L1/{second.name}.transients.zarr/zarr.json")), "stores")
        wait_until_idle(other)
        assert other.poll() is None
        held.release()
        assert other.wait(PATIENCE) == 0
    assert list(listed(out)) == [second.name, first.name]


def test_a_kill_before_the_list_is_written_loses_no_mail(runs, out):
    run = season.write_night(runs, 0)
    with held_when(is_about_to_write_the_list(out), "process", runs, out, CRON) as held:
        held.stop(signal.SIGKILL)
    assert "good: " in said(runs, out, CRON) and list(listed(out)) == [run.name]
    assert sorted(path.name for path in out.iterdir()) == ["L0", "L1", "nights.csv", "nights.json"]


def test_the_viewer_is_written_once_and_replaces_nobodys_page(runs, out):
    season.write_night(runs, 0)
    out.mkdir()
    (out / "index.html").write_text("mine")
    assert "index.html is not the viewer's" in pano("process", runs, out, "--viewer", code=2).stderr
    assert list(stamps(out)) == ["index.html"]
    (out / "index.html").unlink()
    pano("process", runs, out, "--viewer")
    before = stamps(out)
    assert said(runs, out, "--viewer", CRON) == "" and stamps(out) == before


def test_a_bucket_gets_the_same_site_with_types_that_a_browser_takes(tmp_path, out, bucket, proxy):
    season.write_night(tmp_path, 0).rename(run := tmp_path / "a.pffd")
    pano("process", run, out, "--viewer")
    pano("process", run, bucket.url("site"), "--viewer", env=proxy.env())
    assert contents(bucket.path / "site") == contents(out)
    sent = [
        (path, {k.lower(): v for k, v in headers.items()}) for path, headers, _ in proxy.forwarded
    ]
    types = {
        path.rsplit(".", 1)[-1]: it["content-type"] for path, it in sent if "content-type" in it
    }
    expected = {"js": "text/javascript", "css": "text/css", "wasm": "application/wasm"}
    assert expected.items() < types.items() and types["html"].startswith("text/html")
    assert said(run, bucket.url("site"), "--viewer", CRON, env=bucket.env()) == ""


def test_a_cluster_does_the_work(runs, out, tmp_path):
    season.write_night(runs, 0)
    pano("process", runs, tmp_path / "alone")
    log = tmp_path / "tasks"
    path = cluster.wrapper(tmp_path / "bin", f'echo >>{log}; exec "$REAL" "$@"')
    with cluster.scheduler(tmp_path) as address, cluster.worker(address, PATH=path):
        pano("process", runs, out, "--dask-scheduler", address, env={"PATH": cluster.PATH})
    assert contents(out) == contents(tmp_path / "alone")
    assert len(log.read_text()) > 4
