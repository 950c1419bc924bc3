"""The verdict on nights with one known fault each, and where it is kept."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from released import LATER, NIGHT, Release
from support.binary import pano, pano_json
from support.housekeeping import bias_records, record
from support.pff import START_NS, make_stream
from support.timed import NS, merged, random_times, recorded

HOUR = 3600
KEYS = ["verdict", "summary", "good_time", "findings"]


@pytest.fixture
def rng():
    return np.random.default_rng(19)


def verdict_of(*arguments, **options):
    (run,) = pano_json(*arguments, **options)["runs"]
    return {key: run[key] for key in KEYS}


def judge(run, **options):
    return verdict_of("inspect", run, "--scan", **options)


def seconds(time):
    return (np.datetime64(time[:-1], "ns").astype("i8") - START_NS) / NS


def spells(verdict, module, product="ph256"):
    (its,) = (
        it for it in verdict["good_time"] if (it["product"], it["module"]) == (product, module)
    )
    return [(it["reason"], seconds(it["start"]), seconds(it["end"])) for it in its["spells"]]


def spell(reason, start, end, within=20):
    return reason, pytest.approx(start, abs=within), pytest.approx(end, abs=within)


def warnings(run):
    return [
        line for line in pano("inspect", run, "--scan").stdout.splitlines() if "warning: " in line
    ]


def under_cloud(times, start, end):
    return times[(times < start) | (times > end) | (np.arange(len(times)) % 10 == 0)]


def test_a_rate_that_drifts_by_three_is_good(rng, run):
    times = merged(random_times(rng, 3, HOUR))
    for module in (1, 2):
        recorded(module, times[rng.random(len(times)) < 3 ** -(times / HOUR)]).write(run)
    verdict = judge(run)
    assert verdict["verdict"] == "good" and verdict["summary"].endswith("good in both telescopes")
    assert spells(verdict, 1) == spells(verdict, 2) == []


def test_a_telescope_that_stops_or_records_nothing(rng, run):
    for module, end in [(1, HOUR), (2, 900), (3, 0)]:
        recorded(module, merged(random_times(rng, 1, end))).write(run)
    verdict = judge(run)
    assert verdict["verdict"] == "mixed"
    assert "module 3 recorded nothing; module 2 stopped at 04:49" in verdict["summary"]
    assert spells(verdict, 1) == []
    assert spells(verdict, 2) == [spell("no_data", 900, HOUR)]
    assert spells(verdict, 3) == [spell("no_data", 0, HOUR)]


@pytest.mark.parametrize(
    ("absent", "grade", "words"),
    [
        ("nothing", "good", "good in both telescopes"),
        ("*ph256*module_2*", "mixed", "ph256 of module 2 recorded nothing"),
        ("*img16*module_2*", "unknown", "files that data_config.json asks for"),
        ("*ph256*", "unknown", "files that data_config.json asks for"),
    ],
)
def test_files_that_the_config_asks_for(absent, grade, words, rng, run):
    for module in (1, 2):
        recorded(module, merged(random_times(rng, 1, 300))).write(run)
        recorded(module, np.arange(300.0), "img16").write(run)
    config = {"image": {"pe_threshold": 2}, "pulse_height": {"pe_threshold": 11.5}}
    (run / "data_config.json").write_text(json.dumps(config))
    for path in run.glob(absent):
        path.unlink()
    verdict = judge(run)
    assert verdict["verdict"] == grade and words in verdict["summary"]


@pytest.mark.parametrize("times", [np.arange(HOUR), [0, 1000, HOUR]], ids=["a pulser", "three"])
def test_a_telescope_that_never_sees_the_sky(times, rng, run):
    recorded(1, merged(random_times(rng, 1, HOUR))).write(run)
    recorded(2, merged(times)).write(run)
    assert judge(run)["summary"].startswith("0 of 60 min good in both telescopes")


@pytest.mark.parametrize(
    ("module", "reported", "is_off", "words"),
    [
        (1, (0, HOUR), lambda second: False, "40 min after the last frame"),
        (1, (-HOUR, 1200), lambda second: False, "60 min before the first frame"),
        (1, (-HOUR, HOUR), lambda second: not 0 <= second <= 1200, None),
        (1, (0, 60), lambda second: True, "with the bias off"),
        (1, (0, 200), lambda second: second < 60, None),
        (2, (0, 1200), lambda second: False, "module 1 had its bias on, but the run has no file"),
        (2, (0, 1200), lambda second: True, None),
    ],
)
def test_housekeeping_of_another_time_than_the_frames(module, reported, is_off, words, rng, run):
    recorded(module, merged(random_times(rng, 1, 1200))).write(run)
    (run / "hk.pff").write_text(bias_records(range(*reported, 5), is_off))
    assert [words in warning for warning in warnings(run)] == ([True] if words else [])


def test_cloud_over_all_is_one_warning(rng, run):
    for module in (1, 2, 3):
        recorded(module, under_cloud(merged(random_times(rng, 1, HOUR)), 1200, 2400)).write(run)
    verdict = judge(run)
    assert all(spells(verdict, module) == [spell("low_rate", 1200, 2400)] for module in (1, 2, 3))
    (warning,) = warnings(run)
    assert "probably cloud" in warning and "probably cloud" in verdict["summary"]


def test_the_factors_are_settings(rng, run, tmp_path):
    recorded(1, under_cloud(merged(random_times(rng, 1, HOUR)), 1200, 1800)).write(run)
    assert judge(run)["verdict"] == "mixed" and "cloud" not in judge(run)["summary"]
    (tmp_path / "config.toml").write_text("[good_time]\nlow_rate_factor = 30")
    assert judge(run, cwd=tmp_path)["verdict"] == "good"


def test_dusk_and_dawn_are_one_warning(rng, run):
    for module in (1, 2):
        dusk, dawn = rng.exponential(200, (2, 6000))
        times = merged(random_times(rng, 1, 2 * HOUR), dusk, 2 * HOUR - dawn)
        recorded(module, times).write(run)
    # 30 Hz falls to twice the sky's rate in 200 ln 15 seconds.
    expected = [spell("high_rate", 0, 540, 150), spell("high_rate", 2 * HOUR - 540, 2 * HOUR, 150)]
    assert spells(judge(run), 1) == expected
    (warning,) = warnings(run)
    assert "modules 1 and 2" in warning and "twilight" in warning


def test_a_host_s_clock_that_jumps(rng, run):
    times = merged(random_times(rng, 2, 1200))
    recorded(1, times, host_ahead=2.5 * (times > 800)).write(run)
    assert spells(judge(run), 1) == [spell("clock", 800, 1203)]
    (warning,) = warnings(run)
    assert "half a second" not in warning


def test_a_board_that_falls_silent_among_slow_triggers(rng, run):
    stream = recorded(1, merged(random_times(rng, 0.05, 4 * HOUR)), "ph1024")
    stream.lose_quabo(slice(300, 318), 1)
    stream.write(run)
    assert "quabo 1 of module 1 was silent" in judge(run)["summary"]


def test_a_board_that_falls_silent(run):
    movie = recorded(1, np.arange(1000.0), "img16")
    movie.lose_quabo(slice(600, None), 2)
    movie.write(run)
    verdict = judge(run)
    assert spells(verdict, 1, "img16") == [spell("no_data", 600, 999, 2)]
    assert "quabo 2 of module 1 was silent" in verdict["summary"] and len(warnings(run)) == 1


@pytest.mark.parametrize(
    ("product", "usual", "late", "grade", "expected"),
    [
        ("img8", 600, 600, "bad", spell("saturated", 0, 999, 2)),
        ("img16", 200, 0, "mixed", spell("dark", 700, 999, 2)),
        ("img16", 200, 2000, "mixed", spell("bright_sky", 700, 999, 2)),
    ],
)
def test_a_movie_s_light(product, usual, late, grade, expected, run):
    times = np.arange(1000.0)
    recorded(1, times, product, sky=np.where(times < 700, usual, late)[:, None, None]).write(run)
    verdict = judge(run)
    assert (verdict["verdict"], spells(verdict, 1, product)) == (grade, [expected])
    (warning,) = warnings(run)
    assert "recorder" not in warning


def test_modes_that_take_turns_are_no_fault(rng, run):
    frames, triggers = np.arange(0, 1200, 0.5), merged(random_times(rng, 2, 1200))
    recorded(1, frames[frames % 300 < 100], "img16").write(run)
    recorded(1, triggers[triggers % 300 >= 100]).write(run)
    verdict = judge(run)
    assert verdict["verdict"] == "good" and "modes alternate" in verdict["summary"]
    turns = [spell("other_mode", start, start + 100, 5) for start in range(0, 1200, 300)]
    assert spells(verdict, 1) == turns


def test_a_pulse_each_second_is_known_in_every_short_turn(rng, run):
    times = merged(random_times(rng, 0.25, 4 * HOUR), np.arange(4 * HOUR))
    recorded(1, times[times % 80 < 63]).write(run)
    assert "high_rate" not in [reason for reason, *_ in spells(judge(run), 1)]


@pytest.mark.parametrize(("idle", "grade"), [([], "good"), ([(900, 1200)], "mixed")], ids=str)
def test_starting_up_is_no_fault_and_each_idle_time_is_a_spell(idle, grade, rng, run):
    idle = [(0, 60), *idle, (1770, 1800)]
    recorded(1, merged(random_times(rng, 1, 1800))).write(run)
    tracks = {s: not any(start <= s < end for start, end in idle) for s in range(0, 1800, 10)}
    records = (record("MOUNT_1", s, tracking=int(is_on)) for s, is_on in tracks.items())
    (run / "hk.pff").write_text("".join(records))
    verdict = judge(run)
    assert verdict["verdict"] == grade
    assert spells(verdict, 1) == [spell("not_tracking", *span) for span in idle]


@pytest.fixture
def faulty(rng, run):
    times = np.arange(1200.0)
    recorded(1, times, "img16", sky=np.where(times < 1000, 200, 900)[:, None, None]).write(run)
    recorded(1, merged(random_times(rng, 1, 1200))).write(run)
    recorded(2, merged(random_times(rng, 1, 800))).write(run)
    recorded(3, merged([])).write(run)
    (run / "hk.pff").write_text(bias_records(range(0, 1200, 5), lambda second: 300 <= second < 400))
    return run


def test_files_stores_and_s3_agree(faulty, out, bucket):
    expected = judge(faulty)
    assert [it[0] for it in spells(expected, 1, "img16")] == ["bias_off", "bright_sky"]
    assert verdict_of("convert", faulty, out / "L0", out / "L1") == expected
    assert verdict_of("convert", faulty, out / "L0", out / "L1") == expected
    assert verdict_of("inspect", out / "L0") == verdict_of("inspect", out / "L1") == expected
    assert verdict_of("convert", faulty, bucket.url("L0"), env=bucket.env()) == expected
    assert verdict_of("inspect", bucket.url("L0"), env=bucket.env()) == expected
    kept = json.loads((out / "L0" / f"{faulty.name}.panoseti-meta/verdict.json").read_text())
    assert {key: kept[key] for key in KEYS} == expected


def test_the_table_selects_the_good_frames(faulty, out):
    verdict = verdict_of("convert", faulty, out)
    table = pd.read_csv(out / f"{faulty.name}.panoseti-meta/good_time.csv")
    for stream in verdict["good_time"]:
        its = table[(table["product"] == stream["product"]) & (table.module == stream["module"])]
        assert its.seconds.sum() == pytest.approx(stream["good_seconds"])
    good = table.query("product == 'img16' and module == 1")
    spans = pd.IntervalIndex.from_arrays(good.start_unix_t_ns, good.end_unix_t_ns, closed="both")
    movie = xr.open_zarr(next(out.glob("*img16*")))
    is_good = spans.get_indexer(movie.unix_t_ns.values) >= 0
    assert not is_good[300:400].any() and not is_good[1000:].any() and is_good.sum() > 880


@pytest.mark.parametrize("lost", ["*module_2*", "*-meta/hk.zarr", "*-meta/verdict.json"])
def test_a_good_night_is_unknown_once_a_part_is_gone(lost, rng, run, out):
    for module in (1, 2):
        recorded(module, merged(random_times(rng, 1, 300))).write(run)
    (run / "hk.pff").write_text(bias_records(range(0, 300, 5), lambda second: False))
    assert verdict_of("convert", run, out)["verdict"] == "good"
    shutil.move(next(out.glob(lost)), out.with_name("gone"))
    verdict = verdict_of("inspect", out)
    assert verdict["verdict"] == "unknown" and "not read" in verdict["summary"]


def test_stores_from_before_good_time_are_never_called_good(tmp_path):
    (archive,) = (archive for archive in LATER if archive.name.startswith("29c973f"))
    folder = Release(archive, tmp_path).folder
    (store, *_) = folder.glob(f"*/{NIGHT}.dp_ph256.module_?.zarr")
    runs = {run["name"]: run for run in pano_json("inspect", store.parent)["runs"]}
    assert "not read: the frames behind the stores" in runs[NIGHT]["summary"]
    assert {run["verdict"] for run in runs.values()} <= {"unknown", "mixed", "bad"}


@pytest.mark.parametrize(
    ("product", "picture", "verdict", "words"),
    [("img16", 1, "bad", "showed no sky throughout"), ("ph1024", 0, "bad", "dark")],
)
def test_a_camera_that_shows_one_picture_all_night_is_not_good(
    run, product, picture, verdict, words
):
    stream = make_stream(product, 600)
    stream.images[:] = picture * stream.images[0]
    stream.write(run)
    said = pano("inspect", run, "--scan").stdout
    assert f"{verdict}: " in said and words in said
