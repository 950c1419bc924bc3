"""Nights that only their cosmic rays can judge, on real pictures."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from released import LATER, NIGHT, Release
from support.binary import pano, pano_json
from support.housekeeping import quabo
from support.nights.pixels import pixels_of
from support.real_triggers import real_triggers
from support.timed import merged, random_times, recorded
from test_good_time import judge, spell, spells, warnings

DAY, LENGTH = 86_400, 1200


@pytest.fixture
def rng():
    return np.random.default_rng(30)


@pytest.fixture
def array(rng, lick_run):
    """Writes telescopes that share half of their showers. `light` is the chance of seeing one."""

    def write(run, light=lambda module, t: 1, noise_hz=0.2, modules=(1, 2, 3), day=0, ahead=None):
        shared = random_times(rng, 0.3, LENGTH)
        for module in modules:
            t = np.r_[shared[rng.random(len(shared)) < 0.7], random_times(rng, 0.2, LENGTH)]
            t = t[rng.random(len(t)) < light(module, t)] + (ahead or {}).get(module, 0)
            times = (day * DAY + seconds for seconds in (t, random_times(rng, noise_hz, LENGTH)))
            real_triggers(pixels_of(lick_run), module, *times).write(run)
        (run / "run_complete").touch()
        return run

    return write


def processed(runs, out, *flags, **options):
    return pano_json("process", runs, out, *flags, **options)["runs"]


@pytest.mark.parametrize(
    ("light", "noise_hz", "expected"),
    [
        (lambda module, t: 1, 4, []),
        (lambda module, t: np.where(t < 300, 1, 0.02), 0.2, [("low_rate", 300, LENGTH)]),
        (lambda module, t: (t < 400) | (t > 800), 4, [("low_rate", 400, 800)]),
    ],
    ids=["noisy and clear", "mostly cloud", "cloud under noise"],
)
def test_good_time_is_the_clear_time(light, noise_hz, expected, array, run):
    verdict = judge(array(run, light, noise_hz))
    assert verdict["verdict"] == (
        "good" if not expected else "bad" if expected[0][2] > 800 else "mixed"
    )
    assert spells(verdict, 1, "ph1024") == [spell(*each, within=30) for each in expected]
    for stream in verdict["good_time"]:
        assert stream["clear_hz"] == pytest.approx(0.41, rel=0.25)
        assert stream["cosmic_ray_hz"] == pytest.approx(0.41, rel=0.25)


@pytest.mark.parametrize(
    ("light", "grade", "words"),
    [
        ({1: 0, 2: 0, 3: 0}, "bad", "saw no cosmic rays"),
        ({2: 0}, "mixed", "20 min in at least two; module 2 saw too few cosmic rays throughout"),
        ({2: 0.27}, "mixed", "against the other telescopes, cosmic rays reach only"),
        ({1: 0.12, 2: 0.12, 3: 0.12}, "mixed", "where a clear sky gives over 0.08 Hz"),
    ],
    ids=["all closed", "one closed", "one dim", "all dim"],
)
def test_a_fault_that_lasts_all_night(light, grade, words, array, run):
    said = pano("inspect", array(run, lambda module, t: light.get(module, 1)), "--scan").stdout
    assert said.startswith(f"{grade}: ") and words in said


def test_a_site_s_own_level(array, run, tmp_path):
    array(run, lambda module, t: 0.12, modules=[1])
    (tmp_path / "config.toml").write_text("[good_time]\nleast_clear_hz = 0.02")
    assert judge(run)["verdict"] == "mixed" and judge(run, cwd=tmp_path)["verdict"] == "good"


def test_a_high_level_that_the_other_telescopes_lack_is_not_the_clear_one(rng, run):
    for module, extra_hz in [(1, 0), (2, 6), (3, 0)]:
        times = merged(random_times(rng, 0.5, 3600), random_times(rng, extra_hz, 1500, 900))
        recorded(module, times).write(run)
    assert spells(judge(run), 2) == [spell("high_rate", 900, 1500)]


@pytest.mark.parametrize("side", [1, 3], ids=["a pixel", "a patch"])
def test_a_hot_place_costs_time_only_if_it_fakes_showers(side, rng, lick_run, run):
    hot = random_times(rng, 8, 1000, 600)
    showers = random_times(rng, 0.5, 2400)
    noise = np.r_[random_times(rng, 12, 2400), hot]
    stream = real_triggers(pixels_of(lick_run), 1, showers, noise)
    stream.images[np.isin(merged(showers, noise), hot), 7 : 7 + side, 20 : 20 + side] += 300
    stream.images[np.isin(merged(showers, noise), hot), 7, 20] += 300
    stream.write(run)
    expected = [spell("high_rate", 600, 1000)] if side == 3 else []
    assert spells(judge(run), 1, "ph1024") == expected


def test_a_season(array, tmp_path, out):
    """The names sort against the times, and the dim night comes before a late, earlier one."""
    runs, dim = tmp_path / "runs", lambda module, t: 0.3
    for name, day, light in [("c", 1, lambda module, t: 1), ("=b", 2, dim), ("a", 3, dim)]:
        array(runs / f"{name}.pffd", light, day=day)
    for path in list(runs.glob("*/start_*")):
        day = {"c": 26, "=": 27, "a": 28}[path.parent.name[0]]
        path.rename(path.with_name(path.name.replace("07-25", f"07-{day}")))
    config = {"gain": 60, "pulse_height": {"pe_threshold": 14.5}}
    (runs / "a.pffd/data_config.json").write_text(json.dumps(config))
    late = shutil.move(runs / "c.pffd", tmp_path)
    assert [run["verdict"] for run in processed(runs, out)] == ["good", "good"]
    stores = {path: path.read_bytes() for path in out.glob("*/*.zarr/**/zarr.json")}

    shutil.move(late, runs)
    mail = pano("process", runs, out, "--complete-only").stdout
    assert "against earlier nights, cosmic rays reach only" in mail and "of the usual" in mail
    assert pano("process", runs, out, "--complete-only").stdout == ""
    assert stores == {path: path.read_bytes() for path in stores}
    # Another threshold has no earlier night.
    expected = {"c.pffd": "good", "=b.pffd": "mixed", "a.pffd": "good"}
    pano("convert", runs, out / "L0", out / "L1")
    assert {run["name"]: run["verdict"] for run in pano_json("inspect", out)["runs"]} == expected

    table = pd.read_csv(out / "nights.csv")
    assert list(table.run) == ["c.pffd"] * 3 + ["'=b.pffd"] * 3 + ["a.pffd"] * 3
    assert list(table.verdict[::3]) == list(expected.values())
    assert list(table.clear_hz) == pytest.approx([0.41] * 3 + [0.123] * 6, rel=0.3)
    assert list(table.showers / table.good_seconds) == pytest.approx(table.shower_rate_hz, rel=0.01)


@pytest.mark.parametrize(("ahead", "words"), [(120e-6, "come 120 µs after"), (5, "shares no")])
def test_pairs_are_evidence(ahead, words, array, run, out):
    (report,) = processed(array(run, ahead={2: ahead}), out)
    assert report["verdict"] == "mixed" and "module 2" in report["warnings"][0]
    assert words in report["warnings"][0]
    counts = [pair["count"] for pair in report["events"]["coincidences"]["by_pair"]]
    assert (min(counts) > 140) == (ahead < 1)
    kept = json.loads((out / "L0" / f"{run.name}.panoseti-meta/verdict.json").read_text())
    assert kept["verdict"] == pano_json("inspect", out)["runs"][0]["verdict"] == "mixed"


def test_a_short_gap_in_overcast_is_the_good_time(rng, run):
    for module in (1, 2):
        times = merged(random_times(rng, 0.1, 1200), random_times(rng, 0.7, 590, 500))
        recorded(module, times).write(run)
    verdict = judge(run)
    for module in (1, 2):
        (before, after) = spells(verdict, module)
        assert (before[0], after[0]) == ("low_rate", "low_rate")
        assert (before[2], after[1]) == pytest.approx((500, 590), abs=15)
    assert verdict["verdict"] == "bad"


def test_a_locked_clock_that_slips_in_the_run(rng, run, out):
    shared = merged(random_times(rng, 0.5, 1200))
    recorded(1, shared).write(run)
    recorded(2, shared + 0.003 * (shared > 600)).write(run)
    (report,) = processed(run, out)
    assert report["verdict"] == "mixed" and "is lost from 04:44:4" in report["warnings"][0]


def test_two_telescopes_are_held_to_what_they_shared_before(rng, tmp_path, out):
    for night, (name, ahead) in enumerate({"a": 0, "b": 0.3, "c": 0}.items()):
        shared = merged(random_times(rng, 0.5, 1200)) + 86_400 * night
        (run := tmp_path / f"runs/{name}.pffd").mkdir(parents=True)
        for module in (1, 2):
            recorded(module, shared + ahead * module).write(run)
    first, second, third = processed(run.parent, out)
    assert first["verdict"] == third["verdict"] == "good"
    assert second["verdict"] == "mixed" and "share 0 showers" in second["warnings"][0]

    # The warning goes with the night that it rested on.
    shutil.rmtree(tmp_path / "runs/a.pffd")
    pano("forget", out, "a.pffd")
    assert [report["warnings"] for report in processed(run.parent, out)] == [[], []]


def test_noise_in_step_with_the_mains_is_expected_by_chance(rng, run, out):
    for module in (1, 2):
        cycles = rng.choice(60 * 1200, 6000, replace=False) / 60
        recorded(module, merged(cycles + rng.normal(0, 4e-4, 6000) + 1), locked=False).write(run)
    found = pano_json("events", run, out)["runs"][0]["coincidences"]
    assert found["count"] == pytest.approx(found["expected_by_chance"], rel=0.2)


@pytest.mark.parametrize("hz", [0.4, 50])
def test_retriggers_and_repeated_frames_are_no_showers(hz, rng, run, out):
    first = merged(random_times(rng, hz, 6000 / hz))
    again = [first[::3] + 14e-6, first[::9] + 28e-6, first[::30] + 300e-6, first[::20]]
    recorded(1, merged(first, *again), "ph1024").write(run)
    (report,) = processed(run, out)
    (stream,) = report["events"]["streams"]
    assert stream["showers"] == pytest.approx(6000, rel=0.02)
    assert report["good_time"][0]["cosmic_ray_hz"] == pytest.approx(hz, rel=0.03)
    assert report["verdict"] == "good" and list(stream["set_aside"]) == ["retrigger"]
    assert pano("inspect", out).stdout.count("triggered again") == 1


def test_a_board_whose_clock_is_late_doubles_no_shower(rng, run, out):
    first = merged(random_times(rng, 1, 600))
    stream = recorded(1, merged(first, first + 3e-7))
    stream.quabo_num[:] = np.arange(1200) % 2
    stream.write(run)
    (report,) = processed(run, out)
    assert report["events"]["streams"][0]["showers"] == pytest.approx(600, rel=0.03)
    assert any("clocks differ by about 300 ns" in warning for warning in report["warnings"])


@pytest.mark.parametrize("product", ["ph1024", "img16"])
def test_a_file_under_another_module_s_name(product, rng, run):
    (path,) = recorded(
        1, np.arange(300.0) if product == "img16" else merged(random_times(rng, 1, 300)), product
    ).write(run)
    assert judge(run)["verdict"] == "good"
    shutil.copy(path, path.with_name(path.name.replace("module_1", "module_2")))
    assert "one is a copy" in warnings(run)[0]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda images: images[np.arange(1000).clip(max=300)], ("no_sky", 300, 999)),
        (lambda images: images[np.arange(1000) % 2], ("no_sky", 0, 999)),
        (lambda images: images.byteswap(), ("no_sky", 0, 999)),
        (lambda images: (images > 245).astype("<u2"), ("dark", 0, 999)),
    ],
    ids=["frozen", "two pictures", "swapped bytes", "nearly no counts"],
)
def test_a_movie_without_a_sky(change, expected, run):
    movie = recorded(1, np.arange(1000.0), "img16", sky=180 if expected[0] == "no_sky" else 200)
    movie.images = change(movie.images)
    movie.write(run)
    assert spells(judge(run), 1, "img16") == [spell(*expected, within=4)]


@pytest.mark.parametrize(("product", "frames"), [("img16", 1), ("ph1024", 5)])
def test_too_little_to_tell(product, frames, run):
    recorded(1, np.arange(float(frames)), product).write(run)
    verdict = judge(run)
    assert verdict["verdict"] == "unknown" and "too little data" in verdict["summary"]


def test_random_bytes_show_no_cosmic_rays(rng, run):
    stream = recorded(1, merged(random_times(rng, 2, 1000)), "ph1024")
    stream.images = rng.integers(-32768, 32768, stream.images.shape).astype("<i2")
    stream.write(run)
    assert judge(run)["verdict"] == "bad"


def interleaved(run, root, **modes):
    states = [{"duration_seconds": 20, "movie_mode_config": name} for name in modes]
    image = {
        name: {"quabo_sample_size": bits, "integration_time_usec": usec}
        for name, (bits, usec) in ({"image": root} | modes).items()
    }
    interleave = {"enable": True, "states": states}
    (run / "data_config.json").write_text(json.dumps(image | {"interleave": interleave}))


@pytest.mark.parametrize(
    ("img8", "img16", "absent"),
    [((0, 2, 4), (0, 1, 3), None), ((0, 2, 5), (0, 1, 3), "4"), ((2, 4, 5), (0, 1, 3), "0")],
)
def test_both_kinds_of_movie_share_one_counter(img8, img16, absent, run):
    times = np.arange(0, 600, 0.25)
    for turn, (product, seqnos) in enumerate({"img8": img8, "img16": img16}.items()):
        stream = recorded(1, times[times // 20 % 2 == turn], product, sky=30)
        for path, seqno in reversed(list(zip(stream.write(run, 3), seqnos, strict=True))):
            path.rename(run / stream.file_name(seqno))
    interleaved(run, (8, 250_000), image=(8, 250_000), image_16=(16, 250_000))
    assert [f"no seqno {absent};" in line for line in warnings(run)] == ([True] if absent else [])


def test_the_root_mode_until_the_interleaver_starts(run):
    recorded(1, np.arange(0, 200, 0.5), "img16").write(run)
    recorded(1, np.arange(201, 900, 0.5), "img8", sky=30).write(run)
    interleaved(run, (16, 500_000), image_8=(8, 500_000))
    assert judge(run)["verdict"] == "good"


def test_two_exposures_in_one_file(run):
    steps = np.tile(np.r_[[0.02] * 1000, [0.1] * 200], 4)
    recorded(1, steps.cumsum() + 0.001, "img16", sky=5000 * steps[:, None, None]).write(run)
    interleaved(run, (16, 20_000), image=(16, 20_000), image_slow=(16, 100_000))
    said = pano("inspect", run, "--scan").stdout
    assert said.startswith("good: ") and "different exposures" in said


def test_forced_triggers_and_failed_starts_are_no_fault(array, tmp_path, out):
    run = array(tmp_path / "runs/a.pffd", modules=[1])
    (run / "start_2024-07-25T04:00:46Z.dp_ped1024.bpp_2.module_1.seqno_0.pff").write_bytes(b"{}")
    (tmp_path / "runs/_aborted/b.pffd").mkdir(parents=True)
    assert [run["verdict"] for run in processed(tmp_path / "runs", out)] == ["good"]


def test_the_housekeeping_of_a_hundred_telescopes(rng, run, out):
    recorded(100, merged(random_times(rng, 1, 600))).write(run)
    off = {f"HVMON{chip}": 0 for chip in range(4)}
    records = (
        quabo(board, second, **(off if board >= 400 and second >= 300 else {}))
        for second in range(0, 620, 20)
        for board in range(4, 404)
    )
    (run / "hk.pff").write_text("".join(records))
    assert spells(judge(run), 100) == [spell("bias_off", 280, 600)]


@pytest.mark.parametrize("release", LATER, ids=lambda archive: archive.name[:7])
def test_process_judges_an_earlier_release_s_stores_anew(release, tmp_path, out):
    folder = Release(release, tmp_path).folder
    old = next(folder.glob(f"*/{NIGHT}.dp_ph256.module_?.zarr")).parent
    for path in old.glob(f"{NIGHT}.*"):
        if path.is_dir() and "_L1" not in path.name:
            shutil.copytree(path, out / "L0" / path.name)
    (before,) = pano_json("inspect", out / "L0")["runs"]
    assert before["verdict"] != "good" and "not read: the frames behind" in before["summary"]
    chunks = {
        path: path.read_bytes() for path in out.glob("L0/*.zarr/images/c/**/0") if path.is_file()
    }
    (tmp_path / "no runs").mkdir()
    pano("process", tmp_path / "no runs", out)
    (scanned,) = pano_json("inspect", out / "L0", "--scan")["runs"]
    for level in ("L0", "L1"):
        (after,) = pano_json("inspect", out / level)["runs"]
        assert after["good_time"] == scanned["good_time"]
        assert "the frames behind" not in after["summary"]
    assert chunks and chunks == {path: path.read_bytes() for path in chunks}
    assert pano("process", tmp_path / "no runs", out, "--complete-only").stdout == ""


def test_lick(lick_run, out):
    mail = pano("process", lick_run, out).stdout
    for words in ("sky: steady", "module 1 stopped", "had a burst at", "coincidences: 3 in good"):
        assert words in mail
    assert (
        mail.count("a quarter of its camera is blank") == 2 and "bursts" not in mail.split("\n")[2]
    )
    table = pd.read_csv(out / "nights.csv")
    # By the cleaning of `events`, there are 853 and 825.
    assert list(table.cosmic_ray_hz * table.good_seconds) == pytest.approx([853, 825], rel=0.05)
    assert table.good_seconds[1] > 2700 and list(table.working_share) == [0.75, 0.75]


def test_palomar_s_last_minutes_are_a_spell(real_run, run):
    run.mkdir()
    shutil.copy(next(real_run.glob("*ph1024*")), run)
    (stream,) = judge(run)["good_time"]
    last = stream["spells"][-1]
    assert last["reason"] == "low_rate" and "07:53:30" < last["start"][11:19] < "07:55:17"
    assert last["end"][11:19] == "07:58:17" and stream["clear_hz"] == pytest.approx(0.36, abs=0.03)
